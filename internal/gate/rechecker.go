package gate

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// A stream must end within one second of the response to a revocation, so these two add up to less than that.
const (
	recheckEvery = 200 * time.Millisecond
	// checkTimeout limits one pass over a shard. Requests whose sessions the store has not confirmed by then are aborted.
	checkTimeout = 700 * time.Millisecond
)

const recheckShards = 64

// A rechecker rechecks the requests in flight at intervals, and aborts those that are no longer allowed. Its goroutine
// runs only while there are any, so it outlives a config reload, and they keep the rules under which they began.
type rechecker struct {
	stillAllowed func(context.Context, *RequestState) bool
	running      atomic.Bool
	shards       [recheckShards]shard
}

// A shard is a linked list of requests in flight. There are many, so that requests rarely contend for a lock.
type shard struct {
	sync.Mutex
	first    *RequestState
	checking atomic.Bool
	_        [40]byte // pads the shard to a cache line
}

// listNode is a request's place in a shard's list.
type listNode struct {
	shard          *shard
	previous, next *RequestState
}

func (r *rechecker) add(state *RequestState) {
	s := &r.shards[rand.IntN(recheckShards)] //nolint:gosec // spreading load needs no secrecy
	s.Lock()
	state.listNode = listNode{shard: s, next: s.first}
	if s.first != nil {
		s.first.listNode.previous = state
	}
	s.first = state
	s.Unlock()
	if !r.running.Load() && r.running.CompareAndSwap(false, true) {
		go r.run()
	}
}

func (*rechecker) remove(state *RequestState) {
	s := state.listNode.shard
	s.Lock()
	defer s.Unlock()
	previous, next := state.listNode.previous, state.listNode.next
	if previous != nil {
		previous.listNode.next = next
	} else {
		s.first = next
	}
	if next != nil {
		next.listNode.previous = previous
	}
	state.listNode.previous, state.listNode.next = nil, nil
}

func (r *rechecker) run() {
	ticker := time.NewTicker(recheckEvery)
	defer ticker.Stop()
	for range ticker.C {
		// running is cleared before the check, so that a request added meanwhile is either seen here or starts another run.
		r.running.Store(false)
		busy := r.checkAll()
		if !busy {
			return
		}
		if !r.running.CompareAndSwap(false, true) {
			return // add has started another run
		}
	}
}

// checkAll starts a check of each shard that needs one, and reports whether there was any.
func (r *rechecker) checkAll() (busy bool) {
	for i := range r.shards {
		s := &r.shards[i]
		if states := s.requests(); len(states) > 0 {
			busy = true
			if s.checking.CompareAndSwap(false, true) {
				go r.check(s, states)
			}
		}
	}
	return busy
}

func (r *rechecker) check(s *shard, states []*RequestState) {
	defer s.checking.Store(false)
	ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
	defer cancel()
	for _, state := range states {
		if !r.stillAllowed(ctx, state) {
			state.abort()
		}
	}
}

func (s *shard) requests() (all []*RequestState) {
	s.Lock()
	defer s.Unlock()
	for state := s.first; state != nil; state = state.listNode.next {
		all = append(all, state)
	}
	return all
}
