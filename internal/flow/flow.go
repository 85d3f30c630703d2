// Package flow stores the state of a sign-in or an enrolment between its requests.
// The state is encrypted, expires, and is found by a token that only the person
// in that flow has.
package flow

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// bytesPerCost makes large state, such as a long return URL, use more of a quota.
const bytesPerCost = 384

// A Store holds the state of every kind of flow.
type Store struct {
	Backend session.FlowStore
	Keys    *secret.Keyring
	Limiter ratelimit.Limiter
}

// A Kind is one kind of flow, whose state is a T.
type Kind[T any] struct {
	// Name is part of the stored key, so changing it ends the flows that are in progress.
	Name     string
	Lifetime time.Duration
	// Expired is returned for a token that is unknown, used or expired.
	Expired errcode.Code
}

// Put stores state under a token, after charging the quotas for its size. It overwrites each quota's Cost.
func (k Kind[T]) Put(ctx context.Context, store Store, token string, state T, quotas ...ratelimit.Quota) error {
	key := k.key(token)
	encrypted, err := secret.SealJSON(store.Keys, key.String(), state)
	if err != nil {
		return err
	}
	for i := range quotas {
		quotas[i].Cost = 1 + len(encrypted)/bytesPerCost
	}
	if err := store.Limiter.Spend(ctx, quotas...); err != nil {
		return err
	}
	return store.Backend.Put(ctx, key, encrypted, k.Lifetime)
}

// Get returns the state, and leaves it in the store.
func (k Kind[T]) Get(ctx context.Context, store Store, token string) (T, error) {
	return k.read(ctx, store.Keys, token, store.Backend.Peek)
}

// Take returns the state and deletes it. Of several concurrent calls, only one gets it.
func (k Kind[T]) Take(ctx context.Context, store Store, token string) (T, error) {
	return k.read(ctx, store.Keys, token, store.Backend.Take)
}

func (k Kind[T]) read(ctx context.Context, keys *secret.Keyring, token string, fetch func(context.Context, secret.Digest) ([]byte, error)) (state T, err error) {
	key := k.key(token)
	encrypted, err := fetch(ctx, key)
	if errors.Is(err, session.ErrNotFound) {
		return state, k.Expired
	}
	if err != nil {
		return state, err
	}
	state, err = secret.OpenJSON[T](keys, key.String(), encrypted)
	if err != nil {
		return state, k.Expired.Because(err)
	}
	return state, nil
}

func (k Kind[T]) key(token string) secret.Digest { return secret.Hash(k.Name + "\x00" + token) }
