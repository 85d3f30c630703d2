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
	// cacheBytes bounds the memory that the values point to. Users control the size of their names and attributes.
	cacheBytes = 128 << 20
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
	invalidations *Invalidations
	leases        []*Lease
	pages         [cacheSize / pageSize]atomic.Pointer[page[V]]
	index         *[indexSets]set

	writing sync.Mutex
	// oldest is the start of the first page that is still kept, and next is the position that is written next.
	oldest, next position
	bytes        int
}

// A position counts the values that have been put, and is never used again.
type position uint64

type page[V any] struct {
	first position
	// until is the latest of its entries', and bytes their sum. Only writers use them.
	until   int64
	bytes   int
	entries [pageSize]entry[V]
}

// An entry does not change once the index names it.
type entry[V any] struct {
	id             secret.Digest
	generation     Generation
	userGeneration *atomic.Uint64
	until          int64
	value          V
}

// A set is one cache line of slots. A slot is a position, and below it a tag from the id.
type set [indexWays]atomic.Uint64

const tagBits = 16

// NewCache returns an empty cache, which answers only while all the leases are valid.
func NewCache[V any](invalidations *Invalidations, leases ...*Lease) *Cache[V] {
	// An empty slot names position zero, so the log begins after that page.
	return &Cache[V]{invalidations: invalidations, leases: leases, index: new([indexSets]set), oldest: pageSize, next: pageSize}
}

// Get returns a value that is still fresh, or nil. It must not be changed.
func (c *Cache[V]) Get(id secret.Digest, now time.Time) *V {
	// The leases are checked first, so that this sees every invalidation from the polls that renewed them.
	if !c.leasesValid(now) {
		return nil
	}
	slots, tag := c.placeOf(id)
	for way := range slots {
		if slot := slots[way].Load(); slot%(1<<tagBits) == tag {
			if e := c.entryAt(position(slot >> tagBits)); e != nil && e.id == id && c.isFresh(e, now) {
				return &e.value
			}
		}
	}
	return nil
}

// Validity says how long a value is kept: until a time, or until its user is invalidated after Generation.
type Validity struct {
	User       account.UserID
	Generation Generation
	Until      time.Time
	// Bytes is the size of what the value points to.
	Bytes int
}

// Put keeps a value. In a full cache it takes the place of the oldest.
func (c *Cache[V]) Put(id secret.Digest, value V, now time.Time, validity Validity) {
	if !c.leasesValid(now) { // every request misses, and would push out a value that is good again later
		return
	}
	c.writing.Lock()
	defer c.writing.Unlock()
	at := c.next
	if at%pageSize == 0 {
		c.dropOldPages(now)
		c.pageOf(at).Store(&page[V]{first: at})
	}
	last, until := c.pageOf(at).Load(), validity.Until.UnixNano()
	last.entries[at%pageSize] = entry[V]{id: id, generation: validity.Generation, userGeneration: c.invalidations.generationOf(validity.User), until: until, value: value}
	last.until, last.bytes = max(last.until, until), last.bytes+validity.Bytes
	c.next, c.bytes = c.next+1, c.bytes+validity.Bytes

	slots, tag := c.placeOf(id)
	slots.slotFor(tag).Store(uint64(at)<<tagBits | tag)
}

// Sweep frees what has expired in a cache that nothing is being put into.
func (c *Cache[V]) Sweep(now time.Time) {
	c.writing.Lock()
	defer c.writing.Unlock()
	c.dropOldPages(now)
}

// dropOldPages makes room for a page, and frees the full ones whose values have all expired.
func (c *Cache[V]) dropOldPages(now time.Time) {
	for ; c.oldest+pageSize <= c.next; c.oldest += pageSize {
		oldest := c.pageOf(c.oldest).Load()
		if c.next-c.oldest < cacheSize && c.bytes <= cacheBytes && now.UnixNano() < oldest.until {
			return
		}
		c.bytes -= oldest.bytes
		c.pageOf(c.oldest).Store(nil)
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

func (c *Cache[V]) leasesValid(now time.Time) bool {
	for _, lease := range c.leases {
		if !lease.validAt(now) {
			return false
		}
	}
	return true
}

func (c *Cache[V]) isFresh(e *entry[V], now time.Time) bool {
	return uint64(e.generation) >= max(e.userGeneration.Load(), c.invalidations.all.Load()) && now.UnixNano() < e.until
}
