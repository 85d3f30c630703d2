package gate

import (
	"context"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"
)

// Together these stay under the second within which a revocation ends a stream.
const (
	watchEvery = 200 * time.Millisecond
	// checkTimeout ends streams whose session no store can vouch for.
	checkTimeout = 700 * time.Millisecond
)

const watchShards = 64

// A watch checks the requests in flight again and again, and ends those that no
// longer hold. It runs only while there are any, so it outlives a reload as they do.
type watch struct {
	stillAllowed func(context.Context, *RequestState) bool
	running      atomic.Bool
	shards       [watchShards]shard
}

// A shard is a list of passages. There are many, so that requests share no lock.
type shard struct {
	sync.Mutex
	first    *RequestState
	checking atomic.Bool
	_        [40]byte // a cache line each
}

// watched is a passage's place in a shard.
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
		// Stepping down before looking means that a passage added meanwhile is seen here, or starts another run.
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
