package gate

import (
	"context"
	"sync"
	"sync/atomic"
)

type requestStateKey struct{}

// A lazyContext behaves like context.WithCancel, but allocates only once something waits on it or cancels it. The server cancels its
// parent after the request, which frees it. A request that can be cancelled through its connection never allocates.
type lazyContext struct {
	context.Context
	state       *RequestState
	once        sync.Once
	cancellable atomic.Pointer[cancellable]
}

type cancellable struct {
	context.Context
	cancel context.CancelFunc
}

func (c *lazyContext) prepare() {
	c.once.Do(func() {
		if own := c.state.ownConnection(); own == nil || own.cancel == nil {
			ctx, cancel := context.WithCancel(c.Context)
			c.cancellable.Store(&cancellable{Context: ctx, cancel: cancel})
		}
	})
}

func (c *lazyContext) cancel() {
	c.prepare()
	if made := c.cancellable.Load(); made != nil {
		made.cancel()
	} else {
		c.state.ownConnection().cancel()
	}
}

func (c *lazyContext) current() context.Context {
	if made := c.cancellable.Load(); made != nil {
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
	if _, ours := key.(requestStateKey); ours {
		return c.state
	}
	return c.current().Value(key)
}
