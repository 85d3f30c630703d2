package gate

import (
	"context"
	"sync"
	"sync/atomic"
)

type passageKey struct{}

// A lazyContext is context.WithCancel, paid for only once something waits on it.
// The server cancels its parent after the request, which frees it. A request with
// its own connection is cancelled through that, and never pays.
type lazyContext struct {
	context.Context
	passage *Passage
	making  sync.Once
	made    atomic.Pointer[cancellable]
}

type cancellable struct {
	context.Context
	cancel context.CancelFunc
}

func (c *lazyContext) prepare() {
	c.making.Do(func() {
		if own := c.passage.ownConnection(); own == nil || own.cancel == nil {
			ctx, cancel := context.WithCancel(c.Context)
			c.made.Store(&cancellable{Context: ctx, cancel: cancel})
		}
	})
}

func (c *lazyContext) cancel() {
	c.prepare()
	if made := c.made.Load(); made != nil {
		made.cancel()
	} else {
		c.passage.ownConnection().cancel()
	}
}

func (c *lazyContext) current() context.Context {
	if made := c.made.Load(); made != nil {
		return made.Context
	}
	return c.Context
}

func (c *lazyContext) Done() <-chan struct{} {
	c.prepare()
	return c.current().Done()
}

func (c *lazyContext) Err() error { return c.current().Err() }

func (c *lazyContext) Value(key any) any {
	if _, ours := key.(passageKey); ours {
		return c.passage
	}
	return c.current().Value(key)
}
