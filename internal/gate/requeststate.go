package gate

import (
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// A RequestState is what one gate knows about one request. It embeds its own buffers and context, so that it takes a single allocation.
type RequestState struct {
	gate       *Gate
	writer     http.ResponseWriter
	credential presentedCredential
	principal  *auth.Principal
	assertion  string
	rules      []*Rule
	// policies are those of this gate and of the ones before it.
	policies []*Policy
	// ip is the client's IP address. It is set only if a rule has a network condition.
	ip netip.Addr
	// ipUnknown is set for a forward-auth request that does not name its client.
	ipUnknown bool
	// prefixes are what handle_path has stripped from the path. Public and optional settings are also matched with each one put back.
	prefixes []string
	// withoutExceptions leaves out the matchers of public and optional that have exceptions.
	withoutExceptions bool
	// later is the state of the same request at the next gate, if there is one.
	later   *RequestState
	allowed bool
	// sharesConnection is set for HTTP/2 and HTTP/3, where other requests use the same connection.
	sharesConnection bool

	context  lazyContext
	listNode listNode

	// finishMu orders abort and Finish, so that a late abort cannot hit the next request on the connection.
	finishMu sync.Mutex
	finished bool
	aborted  atomic.Bool

	ruleBuffer  [2]*Rule
	valueBuffer [6]string
}

// Allowed reports whether the request goes on to the app.
func (state *RequestState) Allowed() bool { return state.allowed }

// Writer returns the writer for the app's response.
func (state *RequestState) Writer() http.ResponseWriter { return state.writer }

// Principal returns who sent the request, or nil.
func (state *RequestState) Principal() *auth.Principal { return state.lastIdentified().principal }

// Assertion returns the value of X-User-Assertion, if there is one.
func (state *RequestState) Assertion() string { return state.lastIdentified().assertion }

// lastIdentified returns the state of the last gate that found a principal. Caddy asks the first gate
// for placeholders, so that gate has to answer for the later ones.
func (state *RequestState) lastIdentified() *RequestState {
	found := state
	for next := state.later; next != nil; next = next.later {
		if next.principal != nil {
			found = next
		}
	}
	return found
}

// allow marks the request as allowed and, if it has a principal, starts rechecking it.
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
	// The rechecks last until Finish. Caddy's proxy does not return before a WebSocket closes, so they cover its whole life.
	state.gate.rechecker.add(state)
}

// Finish must be called when the app is done. If the request was aborted, it panics with
// http.ErrAbortHandler, so that the client cannot mistake a partial response for a complete one.
func (state *RequestState) Finish() {
	if state.principal == nil {
		return
	}
	state.gate.rechecker.remove(state)
	state.finishMu.Lock()
	state.finished = true
	state.finishMu.Unlock()
	if state.aborted.Load() {
		panic(http.ErrAbortHandler)
	}
}

// abort stops a request in both directions, even one that waits on a slow client
// and never looks at its context.
func (state *RequestState) abort() {
	state.finishMu.Lock()
	defer state.finishMu.Unlock()
	if state.finished {
		return
	}
	if alreadyAborted := state.aborted.Swap(true); alreadyAborted {
		return
	}
	// net/http notices a closed connection by a background read, which it stops once a client
	// has sent any byte beyond its request. So the context is cancelled too.
	defer state.context.cancel()
	if own := state.ownConnection(); own != nil {
		_ = own.Close()
		return
	}
	controller, past := http.NewResponseController(innermost(state.writer)), time.Unix(1, 0)
	_ = controller.SetWriteDeadline(past)
	_ = controller.SetReadDeadline(past)
}

// innermost returns the protocol's own writer. Unlike Caddy's wrappers, it lets another goroutine set a deadline safely.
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

// A stoppingWriter fails every write after an abort. HTTP/3 needs it, because the server's next write
// would lift the deadline that abort set.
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
