package authtest

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// A gatheringStore blocks every write until all the racing calls have reached their first write or returned.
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

// Update implements account.Store.
func (s *gatheringStore) Update(ctx context.Context, write func(account.Tx) error) error {
	s.arrive()
	<-s.gathered
	return s.Store.Update(ctx, write)
}

// Race is AtOnce in the worst order: every call has made its checks before any of them writes.
func (r *Rig) Race(n int, call func(i int) error) []error {
	store := &gatheringStore{Store: r.Deps.Accounts, gathered: make(chan struct{})}
	store.missing.Store(int32(n))
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) { deps.Accounts = store })
	defer r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) { deps.Accounts = store.Store })
	return AtOnce(n, func(i int) error {
		defer store.arrive() // one that never writes must not hold up the rest
		return call(i)
	})
}

// AtOnce runs n calls that start together, and returns their errors.
func AtOnce(n int, call func(i int) error) []error {
	errs, start := make([]error, n), make(chan struct{})
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() {
			<-start
			errs[i] = call(i)
		})
	}
	close(start)
	running.Wait()
	return errs
}

// CountNil returns how many of the calls succeeded.
func CountNil(errs []error) int {
	return len(slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return err != nil }))
}
