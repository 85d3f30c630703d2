package auth

import (
	"context"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account"
)

// A gatheringStore lets nobody write until everyone has done their reading.
type gatheringStore struct {
	account.Store
	missing  atomic.Int32
	gathered chan struct{}
}

func (s *gatheringStore) arrive() {
	if s.missing.Add(-1) == 0 {
		close(s.gathered)
	}
}

func (s *gatheringStore) Update(ctx context.Context, write func(account.Tx) error) error {
	s.arrive()
	<-s.gathered
	return s.Store.Update(ctx, write)
}

// race is atOnce at its worst: each call has made its checks before any of them writes.
func (r *rig) race(n int, call func(i int) error) []error {
	store := &gatheringStore{Store: r.deps.Accounts, gathered: make(chan struct{})}
	store.missing.Store(int32(n))
	r.deps.Accounts = store
	defer func() { r.deps.Accounts = store.Store }()
	return atOnce(n, func(i int) error {
		defer store.arrive() // one that never writes must not hold up the rest
		return call(i)
	})
}
