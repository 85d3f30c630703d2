package session

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// clockMargin keeps a sign-out until its session has expired by every node's clock.
const clockMargin = time.Hour

// WithSignOuts makes deletions final in a store that can lose writes, as Redis
// does in a fail-over: each is first recorded with the accounts.
func WithSignOuts(sessions Store, accounts account.Store, now func() time.Time) Store {
	return &signOutStore{Store: sessions, accounts: accounts, now: now}
}

type signOutStore struct {
	Store
	accounts account.Store
	now      func() time.Time
}

func (s *signOutStore) Get(ctx context.Context, id secret.Digest) (Session, error) {
	found, err := s.Store.Get(ctx, id)
	if err != nil {
		return Session{}, err
	}
	kept, err := s.notSignedOut(ctx, []Session{found})
	if err != nil {
		return Session{}, err
	}
	if len(kept) == 0 {
		return Session{}, ErrNotFound
	}
	return found, nil
}

func (s *signOutStore) List(ctx context.Context, user account.UserID) ([]Session, error) {
	found, err := s.Store.List(ctx, user)
	if err != nil || len(found) == 0 {
		return nil, err
	}
	return s.notSignedOut(ctx, found)
}

func (s *signOutStore) notSignedOut(ctx context.Context, sessions []Session) ([]Session, error) {
	ids := make([]secret.Digest, len(sessions))
	for i, one := range sessions {
		ids[i] = one.ID
	}
	ended, err := account.Read(ctx, s.accounts, func(tx account.Tx) ([]secret.Digest, error) { return tx.SignedOut(ids...) })
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(sessions, func(one Session) bool { return slices.Contains(ended, one.ID) }), nil
}

func (s *signOutStore) Delete(ctx context.Context, user account.UserID, ids ...secret.Digest) error {
	var signOuts []account.SignOut
	for _, id := range ids {
		found, err := s.Store.Get(ctx, id)
		if err == nil {
			signOuts = append(signOuts, account.SignOut{Session: id, User: user, KeepUntil: found.ExpiresAt.Add(clockMargin)})
		} else if !errors.Is(err, ErrNotFound) {
			return err
		}
	}
	err := s.accounts.Update(ctx, func(tx account.Tx) error {
		for _, signOut := range signOuts {
			if err := tx.PutSignOut(signOut); err != nil {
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

func (s *signOutStore) Sweep(ctx context.Context) error {
	err := account.Drain(ctx, s.accounts, func(tx account.Tx, limit int) (int, error) { return tx.SweepSignOuts(s.now(), limit) })
	if err != nil {
		return err
	}
	return s.Store.Sweep(ctx)
}
