package embedded

import (
	"context"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

const (
	maxPendingBytes = 64 << 20
	// entryOverhead is about what the map uses for an entry besides its value.
	entryOverhead = 128
)

type flowStore struct {
	now func() time.Time

	mu     sync.Mutex
	values map[secret.Digest]pendingValue
	bytes  int
}

type pendingValue struct {
	value   []byte
	expires time.Time
}

func newFlowStore(now func() time.Time) *flowStore {
	return &flowStore{now: now, values: map[secret.Digest]pendingValue{}}
}

// Put implements session.Pending.
func (p *flowStore) Put(_ context.Context, key secret.Digest, value []byte, lifetime time.Duration) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.bytes+len(value)+entryOverhead > maxPendingBytes {
		return session.ErrFull
	}
	p.remove(key)
	p.values[key] = pendingValue{value: value, expires: p.now().Add(lifetime)}
	p.bytes += len(value) + entryOverhead
	return nil
}

// Peek implements session.Pending.
func (p *flowStore) Peek(_ context.Context, key secret.Digest) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.live(key)
}

// Take implements session.Pending.
func (p *flowStore) Take(_ context.Context, key secret.Digest) ([]byte, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	defer p.remove(key)
	return p.live(key)
}

func (p *flowStore) live(key secret.Digest) ([]byte, error) {
	if found, ok := p.values[key]; ok && p.now().Before(found.expires) {
		return found.value, nil
	}
	return nil, session.ErrNotFound
}

func (p *flowStore) remove(key secret.Digest) {
	if found, ok := p.values[key]; ok {
		p.bytes -= len(found.value) + entryOverhead
		delete(p.values, key)
	}
}

func (p *flowStore) sweep() {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := p.now()
	for key, found := range p.values {
		if !now.Before(found.expires) {
			p.remove(key)
		}
	}
}
