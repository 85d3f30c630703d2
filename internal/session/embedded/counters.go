package embedded

import (
	"context"
	"maps"
	"math"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

const (
	maxCounters    = 250_000
	evictionSample = 16
)

type counters struct {
	now func() time.Time

	mu      sync.Mutex
	windows map[secret.Digest]window
}

type window struct {
	count int
	ends  time.Time
}

func newCounters(now func() time.Time) *counters {
	return &counters{now: now, windows: map[secret.Digest]window{}}
}

// Count implements session.Counters.
func (c *counters) Count(_ context.Context, key secret.Digest, delta int, length time.Duration) (session.Tally, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	current, known := c.windows[key]
	if !now.Before(current.ends) {
		current = window{ends: now.Add(length)}
	}
	current.count += delta
	if current.count <= 0 {
		delete(c.windows, key)
		return session.Tally{}, nil
	}
	if !known && len(c.windows) >= maxCounters {
		c.evict()
	}
	c.windows[key] = current
	return session.Tally{Count: current.count, ResetsIn: current.ends.Sub(now)}, nil
}

// evict drops the lowest of a few counters, so that a flood of new keys pushes
// out its own entries and not the count against an account under attack.
func (c *counters) evict() {
	var victim secret.Digest
	lowest, seen := math.MaxInt, 0
	for key, candidate := range c.windows {
		if candidate.count < lowest {
			victim, lowest = key, candidate.count
		}
		seen++
		if seen == evictionSample {
			break
		}
	}
	delete(c.windows, victim)
}

func (c *counters) sweep() {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	maps.DeleteFunc(c.windows, func(_ secret.Digest, w window) bool { return !now.Before(w.ends) })
}
