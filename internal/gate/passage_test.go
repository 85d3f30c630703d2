package gate

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"
)

// A line stands for both the connection and the response, and notes what was done to them.
type line struct {
	plainServer
	http.ResponseWriter
	connection                  connection
	readsStopped, writesStopped bool
}

type connection struct {
	net.Conn
	closed bool
}

func (c *connection) Close() error { c.closed = true; return nil }

func (l *line) Connection(context.Context) net.Conn { return &l.connection }
func (l *line) SetReadDeadline(time.Time) error     { l.readsStopped = true; return nil }
func (l *line) SetWriteDeadline(time.Time) error    { l.writesStopped = true; return nil }

func TestACutStopsItsRequestAndNoOther(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	admit := func(version int) (*Passage, *line) {
		l, sent := &line{ResponseWriter: httptest.NewRecorder()}, request("/", "Cookie", cookie)
		parts := r.Parts
		parts.Server, sent.ProtoMajor = l, version
		return New(Config{}, parts).Admit(l, sent), l
	}
	for version := 1; version <= 3; version++ {
		p, l := admit(version)
		p.end()
		p.gate.watch.remove(p)
		if alone := version == 1; l.connection.closed != alone || l.readsStopped == alone || l.writesStopped == alone {
			t.Errorf("HTTP/%d: closed %v, reads stopped %v, writes stopped %v", version, l.connection.closed, l.readsStopped, l.writesStopped)
		}
		if _, err := p.Writer().Write([]byte("more")); version == 3 && !errors.Is(err, http.ErrAbortHandler) {
			t.Errorf("HTTP/3 can still write: %v", err)
		}
	}
	p, l := admit(1)
	p.Leave()
	if p.end(); l.connection.closed {
		t.Error("a late cut closed the connection of the next request")
	}
}
