package gate

import (
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// A RequestState is one request's way through the gate. All that it needs is in this
// one allocation.
type RequestState struct {
	gate       *Gate
	writer     http.ResponseWriter
	credential presentedCredential
	principal  *auth.Principal
	assertion  string
	rules      []*Rule
	// policies are those of this gate and of the ones before it.
	policies []*Policy
	// ip is the client's. It is set only where a rule asks for it.
	ip netip.Addr
	// ipUnknown is set for a forward-auth request that does not name its client.
	ipUnknown bool
	// prefixes are what handle_path has cut off the path. Public and optional also take it with each of them.
	prefixes []string
	// withoutExceptions leaves out the matchers of public and optional that have exceptions.
	withoutExceptions bool
	// later is the same request's passage through another gate.
	later   *RequestState
	allowed bool
	// sharesConnection is set from HTTP/2 on.
	sharesConnection bool

	context lazyContext
	watched watched

	// ending keeps a cut from landing on the connection's next request.
	ending   sync.Mutex
	finished bool
	aborted  atomic.Bool

	roomForRules  [2]*Rule
	roomForValues [6]string
}

// Allowed reports whether the request goes on to the app.
func (state *RequestState) Allowed() bool { return state.allowed }

// Writer returns what the app's answer must be written to.
func (state *RequestState) Writer() http.ResponseWriter { return state.writer }

// Principal returns who sent the request, or nil.
func (state *RequestState) Principal() *auth.Principal { return state.lastIdentified().principal }

// Assertion returns the value of X-User-Assertion, if there is one.
func (state *RequestState) Assertion() string { return state.lastIdentified().assertion }

// lastIdentified lets the first gate's placeholders, which the server asks first, speak for the gates after it.
func (state *RequestState) lastIdentified() *RequestState {
	found := state
	for next := state.later; next != nil; next = next.later {
		if next.principal != nil {
			found = next
		}
	}
	return found
}

func (state *RequestState) allow(r *http.Request, corsOrigin string) {
	state.allowed = true
	state.sharesConnection = r.ProtoMajor > 1
	state.context.Context, state.context.state = r.Context(), state
	// In place, because the server's placeholders keep reading this very request.
	*r = *r.WithContext(&state.context)
	if corsOrigin != "" {
		allowOrigin(state.writer.Header(), corsOrigin)
		state.writer = corsWriter{ResponseWriter: state.writer, origin: corsOrigin}
	}
	if state.principal == nil {
		return
	}
	if r.ProtoMajor > 2 {
		state.writer = stoppingWriter{ResponseWriter: state.writer, state: state}
	}
	state.gate.watch.add(state)
}

// Finish must be called when the app is done. If the request was cut it aborts the
// handler, so that half an answer cannot pass for a whole one.
func (state *RequestState) Finish() {
	if state.principal == nil {
		return
	}
	state.gate.watch.remove(state)
	state.ending.Lock()
	state.finished = true
	state.ending.Unlock()
	if state.aborted.Load() {
		panic(http.ErrAbortHandler)
	}
}

// abort stops a request in both directions, even one that waits on a slow client
// and never looks at its context.
func (state *RequestState) abort() {
	state.ending.Lock()
	defer state.ending.Unlock()
	if state.finished {
		return
	}
	if alreadyAborted := state.aborted.Swap(true); alreadyAborted {
		return
	}
	// Closing is not enough: once a client has sent a byte too many, the server no longer notices it.
	defer state.context.cancel()
	if own := state.ownConnection(); own != nil {
		_ = own.Close()
		return
	}
	controller, past := http.NewResponseController(innermost(state.writer)), time.Unix(1, 0)
	_ = controller.SetWriteDeadline(past)
	_ = controller.SetReadDeadline(past)
}

// innermost returns the protocol's own writer. Unlike those that Caddy wraps around it, it takes a deadline from another goroutine.
func innermost(w http.ResponseWriter) http.ResponseWriter {
	for {
		wrapper, wraps := w.(interface{ Unwrap() http.ResponseWriter })
		if !wraps {
			return w
		}
		w = wrapper.Unwrap()
	}
}

// ownConnection returns the request's connection, or nil if closing it could end other requests.
func (state *RequestState) ownConnection() *connection {
	if state.sharesConnection {
		return nil
	}
	return connectionOf(state.context.Context)
}

// A stoppingWriter is for HTTP/3, where the server's next write would lift the deadline that end set.
type stoppingWriter struct {
	http.ResponseWriter
	state *RequestState
}

func (w stoppingWriter) Write(data []byte) (int, error) {
	if w.state.aborted.Load() {
		return 0, http.ErrAbortHandler
	}
	return w.ResponseWriter.Write(data)
}

func (w stoppingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
