package storage

import (
	"io"
	"sync"
)

// A pool shares one handle for each key, and closes it when its last reference is released.
// It opens and closes under its lock, so a key never has two handles. The zero value is empty.
type pool[K comparable, T io.Closer] struct {
	mu      sync.Mutex
	entries map[K]*poolEntry[T]
}

type poolEntry[T io.Closer] struct {
	handle     T
	references int
}

// acquire calls open if the key has no handle. Each call that succeeds needs one release.
func (p *pool[K, T]) acquire(key K, open func() (T, error)) (T, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if entry := p.entries[key]; entry != nil {
		entry.references++
		return entry.handle, nil
	}
	handle, err := open()
	if err != nil {
		return handle, err
	}
	if p.entries == nil {
		p.entries = map[K]*poolEntry[T]{}
	}
	p.entries[key] = &poolEntry[T]{handle: handle, references: 1}
	return handle, nil
}

func (p *pool[K, T]) release(key K) error {
	p.mu.Lock()
	defer p.mu.Unlock()
	entry := p.entries[key]
	entry.references--
	if entry.references > 0 {
		return nil
	}
	delete(p.entries, key)
	return entry.handle.Close()
}

func (p *pool[K, T]) has(key K) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.entries[key] != nil
}

func (p *pool[K, T]) isEmpty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return len(p.entries) == 0
}
