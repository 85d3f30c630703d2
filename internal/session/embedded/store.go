// Package embedded keeps sessions in bbolt, and the rest of package session's
// records in memory.
package embedded

import (
	"context"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// sweepBatch keeps each sweeping transaction short, so that sign-ins get their turn.
const sweepBatch = 1000

var (
	byUser   = []byte("sessions by user")
	byExpiry = []byte("sessions by expiry")
)

var sessions = boltdb.Table[session.Session]{
	Bucket:  []byte("sessions"),
	Missing: session.ErrNotFound,
	Indexes: []boltdb.Index[session.Session]{
		{Bucket: byUser, Keys: func(s session.Session) [][]byte { return [][]byte{boltdb.Key(string(s.User))} }},
		{Bucket: byExpiry, Keys: func(s session.Session) [][]byte { return [][]byte{boltdb.TimeKey(s.ExpiresAt)} }},
	},
}

// Store is a session.Store.
type Store struct {
	*flowStore
	*counters
	db  *bolt.DB
	now func() time.Time
}

// New prepares the database, which stays the caller's to close.
func New(db *bolt.DB, now func() time.Time) (*Store, error) {
	if err := boltdb.Prepare(db, "sessions", sessions.Buckets()...); err != nil {
		return nil, err
	}
	return &Store{flowStore: newFlowStore(now), counters: newCounters(now), db: db, now: now}, nil
}

// Ping implements session.Store.
func (s *Store) Ping(context.Context) error {
	return boltdb.View(s.db, func(*bolt.Tx) error { return nil })
}

// Create implements session.Sessions.
func (s *Store) Create(_ context.Context, created session.Session) error {
	return boltdb.Update(s.db, func(tx *bolt.Tx) error { return sessions.Put(tx, created.ID[:], created) })
}

// Get implements session.Sessions.
func (s *Store) Get(_ context.Context, id secret.Digest) (found session.Session, err error) {
	err = boltdb.View(s.db, func(tx *bolt.Tx) error {
		found, err = sessions.Get(tx, id[:])
		return err
	})
	return found, err
}

// Update implements session.Sessions.
func (s *Store) Update(_ context.Context, id secret.Digest, edit func(*session.Session)) error {
	return boltdb.Batch(s.db, func(tx *bolt.Tx) error {
		found, err := sessions.Get(tx, id[:])
		if err != nil {
			return err
		}
		edit(&found)
		return sessions.Put(tx, id[:], found)
	})
}

// List implements session.Sessions.
func (s *Store) List(_ context.Context, user account.UserID) (found []session.Session, err error) {
	err = boltdb.View(s.db, func(tx *bolt.Tx) error {
		found, err = sessions.GetAll(tx, boltdb.Under(tx.Bucket(byUser), boltdb.Key(string(user)), boltdb.All))
		return err
	})
	return found, err
}

// Delete implements session.Sessions.
func (s *Store) Delete(_ context.Context, _ account.UserID, ids ...secret.Digest) error {
	return boltdb.Update(s.db, func(tx *bolt.Tx) error {
		for _, id := range ids {
			if err := sessions.Delete(tx, id[:]); err != nil {
				return err
			}
		}
		return nil
	})
}

// Sweep implements session.Sessions.
func (s *Store) Sweep(ctx context.Context) error {
	s.flowStore.sweep()
	s.counters.sweep()
	for swept := sweepBatch; swept == sweepBatch && ctx.Err() == nil; {
		err := boltdb.Update(s.db, func(tx *bolt.Tx) error {
			due := boltdb.Due(tx.Bucket(byExpiry), s.now(), sweepBatch)
			swept = len(due)
			return sessions.Delete(tx, due...)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Each visits every session, until visit returns an error.
func (s *Store) Each(visit func(session.Session) error) error {
	return boltdb.View(s.db, func(tx *bolt.Tx) error {
		for id := range boltdb.From(tx.Bucket(sessions.Bucket), nil) {
			found, err := sessions.Get(tx, id)
			if err == nil {
				err = visit(found)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
}
