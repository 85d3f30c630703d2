package session

import (
	"encoding/binary"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	cacheSets = 1 << 15
	cacheWays = 8
	// CacheSize is the most sessions that a cache holds.
	CacheSize = cacheSets * cacheWays
)

// A Cache maps token hashes to what the gate needs. It has a fixed size, and
// reading it takes no lock.
type Cache[V any] struct {
	revocations *Revocations
	leases      []*Lease
	sets        [cacheSets][cacheWays]atomic.Pointer[entry[V]]
}

type entry[V any] struct {
	id      secret.Digest
	readAt  Mark
	revoked *atomic.Uint64
	until   int64
	value   V
}

// NewCache returns an empty cache, which answers only while all the leases hold.
func NewCache[V any](revocations *Revocations, leases ...*Lease) *Cache[V] {
	return &Cache[V]{revocations: revocations, leases: leases}
}

// Get returns a value that is still current.
func (c *Cache[V]) Get(id secret.Digest, now time.Time) (value V, ok bool) {
	// Leases come first: each vouches for the revocations recorded before it was renewed.
	for _, lease := range c.leases {
		if !lease.holds(now) {
			return value, false
		}
	}
	set := c.setOf(id)
	for way := range set {
		if e := set[way].Load(); e != nil && e.id == id && c.current(e, now) {
			return e.value, true
		}
	}
	return value, false
}

// Put keeps a value that was read after readAt, until the given time or its user's next revocation.
func (c *Cache[V]) Put(id secret.Digest, user account.UserID, readAt Mark, now, until time.Time, value V) {
	set := c.setOf(id)
	victim := rand.IntN(cacheWays) //nolint:gosec // eviction needs no secrecy
	for way := range set {
		e := set[way].Load()
		if e != nil && e.id == id {
			victim = way
			break
		}
		if e == nil || !c.current(e, now) {
			victim = way
		}
	}
	set[victim].Store(&entry[V]{id: id, readAt: readAt, revoked: c.revocations.markOf(user), until: until.UnixNano(), value: value})
}

func (c *Cache[V]) current(e *entry[V], now time.Time) bool {
	return uint64(e.readAt) >= max(e.revoked.Load(), c.revocations.all.Load()) && now.UnixNano() < e.until
}

func (c *Cache[V]) setOf(id secret.Digest) *[cacheWays]atomic.Pointer[entry[V]] {
	return &c.sets[binary.LittleEndian.Uint32(id[:])%cacheSets]
}
