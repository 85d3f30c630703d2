package gate

import (
	"net/http"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
)

// A Passage is one request's way through the gate. All that it needs is in this
// one allocation.
type Passage struct {
	gate       *Gate
	writer     http.ResponseWriter
	credential credential
	caller     *auth.Caller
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
	later  *Passage
	isOpen bool
	// sharesConnection is set from HTTP/2 on.
	sharesConnection bool

	context lazyContext
	watched watched

	// ending keeps a cut from landing on the connection's next request.
	ending sync.Mutex
	left   bool
	cut    atomic.Bool

	roomForRules  [2]*Rule
	roomForValues [6]string
}

// Open reports whether the request goes on to the app.
func (p *Passage) Open() bool { return p.isOpen }

// Writer returns what the app's answer must be written to.
func (p *Passage) Writer() http.ResponseWriter { return p.writer }

// Caller returns who sent the request, or nil.
func (p *Passage) Caller() *auth.Caller { return p.lastIdentified().caller }

// Assertion returns the value of X-User-Assertion, if there is one.
func (p *Passage) Assertion() string { return p.lastIdentified().assertion }

// lastIdentified lets the first gate's placeholders, which the server asks first, speak for the gates after it.
func (p *Passage) lastIdentified() *Passage {
	found := p
	for next := p.later; next != nil; next = next.later {
		if next.caller != nil {
			found = next
		}
	}
	return found
}

func (p *Passage) open(r *http.Request, corsOrigin string) {
	p.isOpen, p.sharesConnection = true, r.ProtoMajor > 1
	p.context.Context, p.context.passage = r.Context(), p
	// In place, because the server's placeholders keep reading this very request.
	*r = *r.WithContext(&p.context)
	if corsOrigin != "" {
		allowOrigin(p.writer.Header(), corsOrigin)
		p.writer = corsWriter{ResponseWriter: p.writer, origin: corsOrigin}
	}
	if p.caller == nil {
		return
	}
	if r.ProtoMajor > 2 {
		p.writer = stoppingWriter{ResponseWriter: p.writer, passage: p}
	}
	p.gate.watch.add(p)
}

// Leave must be called when the app is done. If the request was cut it aborts the
// handler, so that half an answer cannot pass for a whole one.
func (p *Passage) Leave() {
	if p.caller == nil {
		return
	}
	p.gate.watch.remove(p)
	p.ending.Lock()
	p.left = true
	p.ending.Unlock()
	if p.cut.Load() {
		panic(http.ErrAbortHandler)
	}
}

// end stops a request in both directions, even one that waits on a slow client
// and never looks at its context.
func (p *Passage) end() {
	p.ending.Lock()
	defer p.ending.Unlock()
	if p.left || p.cut.Swap(true) {
		return
	}
	// Closing is not enough: once a client has sent a byte too many, the server no longer notices it.
	defer p.context.cancel()
	if own := p.ownConnection(); own != nil {
		_ = own.Close()
		return
	}
	controller, past := http.NewResponseController(innermost(p.writer)), time.Unix(1, 0)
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
func (p *Passage) ownConnection() *connection {
	if p.sharesConnection {
		return nil
	}
	return connectionOf(p.context.Context)
}

// A stoppingWriter is for HTTP/3, where the server's next write would lift the deadline that end set.
type stoppingWriter struct {
	http.ResponseWriter
	passage *Passage
}

func (w stoppingWriter) Write(data []byte) (int, error) {
	if w.passage.cut.Load() {
		return 0, http.ErrAbortHandler
	}
	return w.ResponseWriter.Write(data)
}

func (w stoppingWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }
