// Package boltaccounts keeps accounts in bbolt.
package boltaccounts

import (
	"context"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

// Store is an account.Store.
type Store struct {
	db *bolt.DB
}

// New prepares the database, which stays the caller's to close.
func New(db *bolt.DB) (*Store, error) {
	buckets := slices.Concat(users.Buckets(), orgs.Buckets(), emailTokens.Buckets(), outbox.Buckets(), events.Buckets(),
		sessionTombstones.Buckets(), [][]byte{eventCounts, settings})
	if err := boltdb.Prepare(db, "accounts", buckets...); err != nil {
		return nil, err
	}
	return &Store{db: db}, nil
}

// View implements account.Store.
func (s *Store) View(_ context.Context, read func(account.Tx) error) error {
	return boltdb.View(s.db, func(raw *bolt.Tx) error { return read(tx{raw}) })
}

// Update implements account.Store.
func (s *Store) Update(_ context.Context, write func(account.Tx) error) error {
	return boltdb.Update(s.db, func(raw *bolt.Tx) error { return write(tx{raw}) })
}

type tx struct {
	raw *bolt.Tx
}

func (t tx) under(index []byte, part string) [][]byte {
	return boltdb.Under(t.raw.Bucket(index), boltdb.Key(part), boltdb.All)
}

func one(key []byte) [][]byte { return [][]byte{key} }

func each[T any](list []T, key func(T) []byte) [][]byte {
	keys := make([][]byte, len(list))
	for i, item := range list {
		keys[i] = key(item)
	}
	return keys
}

// Scrub implements account.Scrubber.
func (s *Store) Scrub(ctx context.Context) error { return boltdb.Scrub(ctx, s.db) }
