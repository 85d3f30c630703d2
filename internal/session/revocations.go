package session

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account"
)

// Users share marks; one who shares with a revoked user only loses a cache entry.
const userMarks = 1 << 16

// A Mark orders a read of the stores against revocations.
type Mark uint64

// Revocations records whose cached sessions are out of date. One value serves
// every cache in a process, so that a revocation crosses a reload.
type Revocations struct {
	seed    maphash.Seed
	writing sync.Mutex
	latest  atomic.Uint64
	all     atomic.Uint64
	users   [userMarks]atomic.Uint64
}

// NewRevocations returns an empty record.
func NewRevocations() *Revocations { return &Revocations{seed: maphash.MakeSeed()} }

// Mark is taken before reading the stores. What was read may be cached under it:
// a revocation that the read could have missed has a later mark.
func (r *Revocations) Mark() Mark { return Mark(r.latest.Load()) }

// Revoke outdates all that is cached about a user. Call it after the store has the change.
func (r *Revocations) Revoke(user account.UserID) { r.advance(r.markOf(user)) }

// RevokeAll outdates everything cached.
func (r *Revocations) RevokeAll() { r.advance(&r.all) }

func (r *Revocations) advance(mark *atomic.Uint64) {
	r.writing.Lock()
	defer r.writing.Unlock()
	mark.Store(r.latest.Add(1))
}

func (r *Revocations) markOf(user account.UserID) *atomic.Uint64 {
	return &r.users[maphash.String(r.seed, string(user))%userMarks]
}
