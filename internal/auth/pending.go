package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A waitingRoom holds one kind of unfinished step, encrypted, under a token that
// only the person taking that step has.
type waitingRoom[T any] struct {
	name     string
	lifetime time.Duration
	// expired is the refusal for a token that names nothing.
	expired errcode.Code
}

func (w waitingRoom[T]) key(token string) secret.Digest { return secret.Hash(w.name + "\x00" + token) }

// heldUnit is how many bytes count as one event, so that a long return address counts as several.
const heldUnit = 384

// hold stores a value, if the quotas have room for one of its size.
func (w waitingRoom[T]) hold(ctx context.Context, s *Service, token string, value T, quotas ...quota) error {
	key := w.key(token)
	sealed, err := secret.SealJSON(s.deps.Keys, key.String(), value)
	if err != nil {
		return err
	}
	for i := range quotas {
		quotas[i].cost = 1 + len(sealed)/heldUnit
	}
	if err := s.spend(ctx, quotas...); err != nil {
		return err
	}
	return s.deps.Sessions.Put(ctx, key, sealed, w.lifetime)
}

func (w waitingRoom[T]) peek(ctx context.Context, s *Service, token string) (T, error) {
	return w.read(ctx, s, token, s.deps.Sessions.Peek)
}

// take returns the value to one caller only.
func (w waitingRoom[T]) take(ctx context.Context, s *Service, token string) (T, error) {
	return w.read(ctx, s, token, s.deps.Sessions.Take)
}

func (w waitingRoom[T]) read(ctx context.Context, s *Service, token string, fetch func(context.Context, secret.Digest) ([]byte, error)) (value T, err error) {
	key := w.key(token)
	sealed, err := fetch(ctx, key)
	if err != nil {
		return value, missingAs(w.expired, err)
	}
	if value, err = secret.OpenJSON[T](s.deps.Keys, key.String(), sealed); err != nil {
		return value, w.expired.Because(err)
	}
	return value, nil
}
