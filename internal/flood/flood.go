// Package flood keeps a burst of similar reports from filling a log or using up a quota.
package flood

import (
	"sync"
	"time"
)

// Window is how long the counts last.
const Window = time.Minute

// A Filter passes a limited number of reports each minute. It is safe for concurrent use.
type Filter[Subject comparable] struct {
	maxAlike, maxInAll int

	mu              sync.Mutex
	opened          time.Time
	alike           map[Subject]int
	passed, dropped int
}

// NewFilter returns one that passes maxAlike reports on each subject, and maxInAll on all of them.
func NewFilter[Subject comparable](maxAlike, maxInAll int) *Filter[Subject] {
	return &Filter[Subject]{maxAlike: maxAlike, maxInAll: maxInAll}
}

// Offer returns zero for a report that passes, and otherwise how many this minute has dropped.
func (f *Filter[Subject]) Offer(subject Subject, now time.Time) (dropped int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.alike == nil || now.Sub(f.opened).Abs() >= Window {
		f.opened, f.alike, f.passed, f.dropped = now, map[Subject]int{}, 0, 0
	}
	if f.passed >= f.maxInAll || f.alike[subject] >= f.maxAlike {
		f.dropped++
		return f.dropped
	}
	f.passed++
	f.alike[subject]++
	return 0
}
