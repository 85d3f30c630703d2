package gate

import (
	"context"
	"errors"
	"net"
	"net/http"
	"testing"
	"time"
)

// A fakeConn stands for both the connection and the response, and records what was done to them.
type fakeConn struct {
	net.Conn
	closed, readsStopped, writesStopped bool
}

func (l *fakeConn) Close() error                     { l.closed = true; return nil }
func (l *fakeConn) SetReadDeadline(time.Time) error  { l.readsStopped = true; return nil }
func (l *fakeConn) SetWriteDeadline(time.Time) error { l.writesStopped = true; return nil }
func (l *fakeConn) Header() http.Header              { return http.Header{} }
func (l *fakeConn) Write(data []byte) (int, error)   { return len(data), nil }
func (l *fakeConn) WriteHeader(int)                  {}

// An unsharedWrapper is like Caddy's, which only the request's own goroutine may use.
type unsharedWrapper struct {
	http.ResponseWriter
	t *testing.T
}

func (w unsharedWrapper) Unwrap() http.ResponseWriter { return w.ResponseWriter }

func (w unsharedWrapper) SetWriteDeadline(time.Time) error {
	w.t.Error("an abort went through the server's wrapper")
	return nil
}

func TestACutStopsItsRequestAndNoOther(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	// The server's own context may or may not be one that can be cancelled.
	for _, base := range []context.Context{context.Background(), t.Context()} {
		authorize := func(version int) (state *RequestState, l *fakeConn, own, connection context.Context) {
			l = new(fakeConn)
			connection = ConnContext(base, l)
			sent := request("/", "Cookie", cookie).WithContext(connection)
			sent.ProtoMajor = version
			state = r.Authorize(unsharedWrapper{l, t}, sent)
			return state, l, sent.Context(), connection
		}
		for version := 1; version <= 3; version++ {
			state, l, own, connection := authorize(version)
			done, alone := own.Done(), version == 1
			state.abort()
			r.rechecker.remove(state)
			if l.closed != alone || l.readsStopped == alone || l.writesStopped == alone {
				t.Errorf("HTTP/%d: got %+v", version, l)
			}
			select {
			case <-done:
			default:
				t.Errorf("HTTP/%d: the request to the app goes on", version)
			}
			if !alone && connection.Err() != nil {
				t.Errorf("HTTP/%d: the connection's other requests are cancelled", version)
			}
			if _, err := state.Writer().Write([]byte("more")); version == 3 && !errors.Is(err, http.ErrAbortHandler) {
				t.Errorf("HTTP/3 can still write: %v", err)
			}
		}
		state, l, _, connection := authorize(1)
		state.Finish()
		if state.abort(); l.closed || connection.Err() != nil {
			t.Error("a late abort ended the connection of the next request")
		}
	}
}
