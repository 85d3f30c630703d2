package testserver

import (
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// A Relay stands for the network between one client and a server of the test's.
type Relay struct {
	listener net.Listener
	target   string
	cut      atomic.Bool
	delay    atomic.Int64
	sends    atomic.Int64
}

// NewRelay passes connections on to target until the test ends.
func NewRelay(t testing.TB, target string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{listener: listener, target: target}
	t.Cleanup(func() {
		_ = listener.Close()
		r.Mend()
	})
	go func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			go r.serve(client)
		}
	}()
	return r
}

// Addr is what the client connects to.
func (r *Relay) Addr() string { return r.listener.Addr().String() }

// Cut holds all traffic back until Mend: connections stay open, and silent.
func (r *Relay) Cut() { r.cut.Store(true) }

// Slow delays whatever the client sends, until Mend.
func (r *Relay) Slow(delay time.Duration) { r.delay.Store(int64(delay)) }

// Mend undoes Cut and Slow.
func (r *Relay) Mend() {
	r.cut.Store(false)
	r.delay.Store(0)
}

// Sends counts the times that clients have sent something: about one a round trip.
func (r *Relay) Sends() int64 { return r.sends.Load() }

func (r *Relay) serve(client net.Conn) {
	defer client.Close()
	server, err := net.Dial("tcp", r.target)
	if err != nil {
		return
	}
	var wg sync.WaitGroup
	wg.Go(func() { r.pass(client, server, func() {}) })
	r.pass(server, client, func() {
		r.sends.Add(1)
		time.Sleep(time.Duration(r.delay.Load()))
	})
	wg.Wait()
}

func (r *Relay) pass(to io.WriteCloser, from io.Reader, before func()) {
	defer to.Close()
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		for before(); r.cut.Load(); {
			time.Sleep(10 * time.Millisecond)
		}
		if _, err := to.Write(buffer[:n]); err != nil {
			return
		}
	}
}
