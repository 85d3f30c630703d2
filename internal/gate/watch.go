package gate

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// A revocation must end a stream within one second, so these two add up to less than that.
const (
	watchEvery = 200 * time.Millisecond
	// checkTimeout limits a recheck. If the store has not confirmed a session by then, its requests are aborted.
	checkTimeout = 700 * time.Millisecond
)

const watchShards = 64

// A watch rechecks the requests in flight at intervals, and aborts those that are no longer allowed. Its
// goroutine runs only while there are any, so it outlives a config reload for as long as they do.
type watch struct {
	stillAllowed func(context.Context, *RequestState) bool
	running      atomic.Bool
	shards       [watchShards]shard
}

// A shard is a linked list of requests in flight. There are many, so that requests rarely contend for a lock.
type shard struct {
	sync.Mutex
	first    *RequestState
	checking atomic.Bool
	_        [40]byte // pads the shard to a cache line
}

// watched is a request's place in a shard's list.
type watched struct {
	shard          *shard
	previous, next *RequestState
}

func (w *watch) add(state *RequestState) {
	s := &w.shards[rand.IntN(watchShards)] //nolint:gosec // spreading load needs no secrecy
	s.Lock()
	state.watched = watched{shard: s, next: s.first}
	if s.first != nil {
		s.first.watched.previous = state
	}
	s.first = state
	s.Unlock()
	if !w.running.Load() && w.running.CompareAndSwap(false, true) {
		go w.run()
	}
}

func (*watch) remove(state *RequestState) {
	s := state.watched.shard
	s.Lock()
	defer s.Unlock()
	previous, next := state.watched.previous, state.watched.next
	if previous != nil {
		previous.watched.next = next
	} else {
		s.first = next
	}
	if next != nil {
		next.watched.previous = previous
	}
	state.watched.previous, state.watched.next = nil, nil
}

func (w *watch) run() {
	ticker := time.NewTicker(watchEvery)
	defer ticker.Stop()
	for range ticker.C {
		// running is cleared before the check, so that a request added meanwhile is either seen here or starts another run.
		w.running.Store(false)
		busy := w.checkAll()
		if !busy {
			return
		}
		if !w.running.CompareAndSwap(false, true) {
			return // add has started another run
		}
	}
}

// checkAll starts a check of each shard that needs one, and reports whether there was any.
func (w *watch) checkAll() (busy bool) {
	for i := range w.shards {
		s := &w.shards[i]
		if states := s.requests(); len(states) > 0 {
			busy = true
			if s.checking.CompareAndSwap(false, true) {
				go w.check(s, states)
			}
		}
	}
	return busy
}

func (w *watch) check(s *shard, states []*RequestState) {
	defer s.checking.Store(false)
	ctx, cancel := context.WithTimeout(context.Background(), checkTimeout)
	defer cancel()
	for _, state := range states {
		if !w.stillAllowed(ctx, state) {
			state.abort()
		}
	}
}

func (s *shard) requests() (all []*RequestState) {
	s.Lock()
	defer s.Unlock()
	for state := s.first; state != nil; state = state.watched.next {
		all = append(all, state)
	}
	return all
}
