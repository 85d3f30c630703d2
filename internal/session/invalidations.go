package session

import (
	"hash/maphash"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/account"
)

// User ids are hashed into a table of this size. A collision only causes an extra cache miss.
const userSlots = 1 << 16

// A Generation is a counter that every invalidation raises. It tells whether a read of the stores began before or after one.
type Generation uint64

// Invalidations records whose cached sessions are stale. One value serves every cache
// in a process, so that an invalidation also reaches the caches of the previous config.
type Invalidations struct {
	seed    maphash.Seed
	writing sync.Mutex
	latest  atomic.Uint64
	all     atomic.Uint64
	users   [userSlots]atomic.Uint64
}

// NewInvalidations returns an empty record.
func NewInvalidations() *Invalidations { return &Invalidations{seed: maphash.MakeSeed()} }

// Current returns the generation to cache a value under. Call it before reading the stores:
// an invalidation that the read could have missed then has a later generation.
func (v *Invalidations) Current() Generation { return Generation(v.latest.Load()) }

// Invalidate makes everything cached about a user stale. Call it after the store has the change.
func (v *Invalidations) Invalidate(user account.UserID) { v.advance(v.generationOf(user)) }

// InvalidateAll makes everything cached stale. It signs nobody out.
func (v *Invalidations) InvalidateAll() { v.advance(&v.all) }

func (v *Invalidations) advance(slot *atomic.Uint64) {
	v.writing.Lock()
	defer v.writing.Unlock()
	slot.Store(v.latest.Add(1))
}

func (v *Invalidations) generationOf(user account.UserID) *atomic.Uint64 {
	return &v.users[maphash.String(v.seed, string(user))%userSlots]
}
