package password

import (
	"context"
	"errors"
	"runtime"
	"time"
)

const (
	maxWorkers       = 8
	waitingPerWorker = 128
	maxWait          = 10 * time.Second
)

// ErrBusy means that too many hashes are waiting their turn.
var ErrBusy = errors.New("password hashing is saturated")

// A Pool bounds the processor time and memory that hashing can take.
type Pool struct {
	hasher  Hasher
	working chan struct{}
	queued  chan struct{}
}

// DefaultWorkers leaves half of the processors to signed-in traffic.
func DefaultWorkers() int { return min(max(runtime.GOMAXPROCS(0)/2, 1), maxWorkers) }

// NewPool returns a pool that runs that many jobs at once.
func NewPool(hasher Hasher, workers int) *Pool {
	return &Pool{
		hasher:  hasher,
		working: make(chan struct{}, workers),
		queued:  make(chan struct{}, workers*(1+waitingPerWorker)),
	}
}

// Do runs job when a worker is free, or returns ErrBusy.
func (p *Pool) Do(ctx context.Context, job func(Hasher) error) error {
	select {
	case p.queued <- struct{}{}:
		defer func() { <-p.queued }()
	default:
		return ErrBusy
	}
	select {
	case p.working <- struct{}{}:
		defer p.release(time.Now())
		return job(p.hasher)
	case <-time.After(maxWait):
		return ErrBusy
	case <-ctx.Done():
		return ctx.Err()
	}
}

// release frees a worker. A queue that is more than half full is a flood, and then
// the worker first rests as long as it worked, which leaves more to signed-in traffic.
func (p *Pool) release(began time.Time) {
	if len(p.queued) <= cap(p.queued)/2 {
		<-p.working
		return
	}
	time.AfterFunc(time.Since(began), func() { <-p.working })
}
