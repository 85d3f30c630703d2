package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// clockMargin keeps a tombstone until its session has expired by every node's clock.
const clockMargin = time.Hour

// WithTombstones makes deletions final in a store that can lose writes, as Redis
// does in a fail-over: each is first written as a tombstone in the account store.
func WithTombstones(sessions Store, accounts account.Store, now func() time.Time) Store {
	return &tombstoneStore{Store: sessions, accounts: accounts, now: now}
}

type tombstoneStore struct {
	Store
	accounts account.Store
	now      func() time.Time
}

func (s *tombstoneStore) Get(ctx context.Context, id secret.Digest) (Session, error) {
	found, err := s.Store.Get(ctx, id)
	if err != nil {
		return Session{}, err
	}
	kept, err := s.withoutTombstoned(ctx, []Session{found})
	if err != nil {
		return Session{}, err
	}
	if len(kept) == 0 {
		return Session{}, ErrNotFound
	}
	return found, nil
}

func (s *tombstoneStore) List(ctx context.Context, user account.UserID) ([]Session, error) {
	found, err := s.Store.List(ctx, user)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return s.withoutTombstoned(ctx, found)
}

func (s *tombstoneStore) withoutTombstoned(ctx context.Context, sessions []Session) ([]Session, error) {
	ids := make([]secret.Digest, len(sessions))
	for i, one := range sessions {
		ids[i] = one.ID
	}
	ended, err := account.Read(ctx, s.accounts, func(tx account.Tx) ([]secret.Digest, error) { return tx.TombstonedAmong(ids...) })
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(sessions, func(one Session) bool { return slices.Contains(ended, one.ID) }), nil
}

func (s *tombstoneStore) Delete(ctx context.Context, user account.UserID, ids ...secret.Digest) error {
	var tombstones []account.SessionTombstone
	for _, id := range ids {
		found, err := s.Store.Get(ctx, id)
		if err == nil {
			tombstones = append(tombstones, account.SessionTombstone{Session: id, User: user, KeepUntil: found.ExpiresAt.Add(clockMargin)})
		} else if !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	err := s.accounts.Update(ctx, func(tx account.Tx) error {
		for _, tombstone := range tombstones {
			if err := tx.PutSessionTombstone(tombstone); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		// The session stays, so that a second attempt finds it and tells the other nodes.
		return err
	}
	return s.Store.Delete(ctx, user, ids...)
}

func (s *tombstoneStore) Sweep(ctx context.Context) error {
	err := account.Drain(ctx, s.accounts, func(tx account.Tx, limit int) (int, error) { return tx.SweepSessionTombstones(s.now(), limit) })
	if err != nil {
		return err
	}
	return s.Store.Sweep(ctx)
}
