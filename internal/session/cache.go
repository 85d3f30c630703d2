package session

import (
	"encoding/binary"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	// cacheSize is the most values that a cache holds.
	cacheSize = 1 << 18
	// A page is small, because a request under way keeps its whole page in memory.
	pageSize = 32
	// The index has twice as many slots as there are values, so that a set is seldom full.
	indexWays = 8
	indexSets = 2 * cacheSize / indexWays
)

// A Cache maps token hashes to what the gate needs. Reading it takes no lock.
//
// It is a log of pages in a ring, with an index of plain numbers. An allocation for
// each value would be simpler, but the garbage collector then visits them all in
// random order, which costs a tenth of the throughput at 100,000 sessions.
type Cache[V any] struct {
	revocations *Revocations
	leases      []*Lease
	pages       [cacheSize / pageSize]atomic.Pointer[page[V]]
	index       *[indexSets]set

	writing sync.Mutex
	// next is the position that is written next. No page before the one at oldest is left.
	oldest, next position
}

// A position counts the values that have been put, and is never used again.
type position uint64

type page[V any] struct {
	first position
	// until is the latest of its entries'. Only writers use it.
	until   int64
	entries [pageSize]entry[V]
}

// An entry does not change once the index names it.
type entry[V any] struct {
	id      secret.Digest
	readAt  Mark
	revoked *atomic.Uint64
	until   int64
	value   V
}

// A set is one cache line of slots. A slot is a position, and below it a tag from the id.
type set [indexWays]atomic.Uint64

const tagBits = 16

// NewCache returns an empty cache, which answers only while all the leases hold.
func NewCache[V any](revocations *Revocations, leases ...*Lease) *Cache[V] {
	// An empty slot names position zero, so the log begins after that page.
	return &Cache[V]{revocations: revocations, leases: leases, index: new([indexSets]set), oldest: pageSize, next: pageSize}
}

// Get returns a value that is still current, or nil. It must not be changed.
func (c *Cache[V]) Get(id secret.Digest, now time.Time) *V {
	// Leases come first: each vouches for the revocations recorded before it was renewed.
	if !c.trusted(now) {
		return nil
	}
	slots, tag := c.placeOf(id)
	for way := range slots {
		if slot := slots[way].Load(); slot%(1<<tagBits) == tag {
			if e := c.entryAt(position(slot >> tagBits)); e != nil && e.id == id && c.current(e, now) {
				return &e.value
			}
		}
	}
	return nil
}

// Put keeps a value that was read after readAt, until the given time or its user's
// next revocation. In a full cache it takes the place of the oldest.
func (c *Cache[V]) Put(id secret.Digest, user account.UserID, readAt Mark, now, until time.Time, value V) {
	if !c.trusted(now) { // every request misses, and would push out a value that is good again later
		return
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	at := c.next
	if at%pageSize == 0 {
		c.dropOldPages(now)
		c.pageOf(at).Store(&page[V]{first: at})
	}
	last := c.pageOf(at).Load()
	last.entries[at%pageSize] = entry[V]{id: id, readAt: readAt, revoked: c.revocations.markOf(user), until: until.UnixNano(), value: value}
	last.until = max(last.until, until.UnixNano())
	c.next++

	slots, tag := c.placeOf(id)
	slots.slotFor(tag).Store(uint64(at)<<tagBits | tag)
}

// dropOldPages makes room for a page, and frees those whose values have all expired.
func (c *Cache[V]) dropOldPages(now time.Time) {
	for ; c.oldest < c.next; c.oldest += pageSize {
		oldest := c.pageOf(c.oldest)
		if c.next-c.oldest < cacheSize && now.UnixNano() < oldest.Load().until {
			return
		}
		oldest.Store(nil)
	}
}

// slotFor returns the slot that has the tag, or else the one written longest ago.
func (s *set) slotFor(tag uint64) *atomic.Uint64 {
	oldest := &s[0]
	for way := range s {
		slot := s[way].Load()
		if slot%(1<<tagBits) == tag {
			return &s[way]
		}
		if slot < oldest.Load() {
			oldest = &s[way]
		}
	}
	return oldest
}

func (c *Cache[V]) placeOf(id secret.Digest) (slots *set, tag uint64) {
	return &c.index[binary.LittleEndian.Uint32(id[:])%indexSets], uint64(binary.LittleEndian.Uint16(id[len(id)-2:]))
}

func (c *Cache[V]) pageOf(at position) *atomic.Pointer[page[V]] {
	return &c.pages[at%cacheSize/pageSize]
}

// entryAt returns nil if the position's page has been dropped.
func (c *Cache[V]) entryAt(at position) *entry[V] {
	if found := c.pageOf(at).Load(); found != nil && found.first == at-at%pageSize {
		return &found.entries[at%pageSize]
	}
	return nil
}

func (c *Cache[V]) trusted(now time.Time) bool {
	for _, lease := range c.leases {
		if !lease.holds(now) {
			return false
		}
	}
	return true
}

func (c *Cache[V]) current(e *entry[V], now time.Time) bool {
	return uint64(e.readAt) >= max(e.revoked.Load(), c.revocations.all.Load()) && now.UnixNano() < e.until
}
