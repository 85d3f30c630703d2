package session

import (
	"context"
	"sync/atomic"
	"time"
)

// LeaseTime is how long a cache may be used after a poll of its store began.
const LeaseTime = 500 * time.Millisecond

// PropagationDelay is how long after a revocation is committed another node may still
// not know of it: a lease, and a margin for clocks that run at different rates.
const PropagationDelay = LeaseTime + LeaseTime/50

const renewEvery = LeaseTime / 5

// A Lease is the time until which the cache may be used. Each successful poll of a store
// that other nodes can change extends it. A new Lease is expired until it is first renewed.
type Lease struct {
	end atomic.Pointer[time.Time]
}

// validAt reports whether the cache may answer at that moment.
func (l *Lease) validAt(now time.Time) bool {
	end := l.end.Load()
	// The monotonic clock stands still while a machine is suspended, and the wall clock can go back.
	return end != nil && now.Before(*end) && now.UnixNano() < end.UnixNano()
}

// Renew runs poll, which applies the invalidations that other nodes have published. If that
// works, the lease is valid for LeaseTime from when the poll began.
func (l *Lease) Renew(ctx context.Context, began time.Time, poll func(context.Context) error) error {
	if err := poll(ctx); err != nil {
		return err
	}
	l.end.Store(new(began.Add(LeaseTime)))
	return nil
}

// KeepAlive renews the lease until ctx ends. It calls report when polls start
// failing, and with nil when they work again.
func (l *Lease) KeepAlive(ctx context.Context, poll func(context.Context) error, report func(error)) {
	ticker := time.NewTicker(renewEvery)
	defer ticker.Stop()
	for failing := false; ; {
		err := l.Renew(ctx, time.Now(), poll)
		if ctx.Err() != nil {
			return
		}
		if failing != (err != nil) {
			failing = err != nil
			report(err)
		}
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		}
	}
}
