package redisstore

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// indexSession adds a session to its user's index, drops the expired ones, and
// keeps the index for as long as its last session.
var indexSession = redis.NewScript(`
local id, now, lifetime = ARGV[1], tonumber(ARGV[2]), tonumber(ARGV[3])
redis.call('ZADD', KEYS[1], now + lifetime, id)
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
if redis.call('PTTL', KEYS[1]) < lifetime then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1`)

var swapIfUnchanged = redis.NewScript(`
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'KEEPTTL')
return 1`)

func (s *Store) sessionKey(id string) string         { return s.prefix + "session:" + id }
func (s *Store) indexKey(user account.UserID) string { return s.prefix + "user:" + string(user) }

// Create implements session.Sessions.
func (s *Store) Create(ctx context.Context, created session.Session) error {
	encoded, err := storedjson.Marshal(created)
	if err != nil {
		return err
	}
	now := s.now()
	lifetime := max(created.ExpiresAt.Sub(now), time.Millisecond)
	return s.call(ctx, func(ctx context.Context) error {
		// The index comes first, so that no session is ever missing from its user's list.
		err := indexSession.Run(ctx, s.client, []string{s.indexKey(created.User)}, created.ID.String(), now.UnixMilli(), lifetime.Milliseconds()).Err()
		if err != nil {
			return err
		}
		return s.client.Set(ctx, s.sessionKey(created.ID.String()), encoded, lifetime).Err()
	})
}

// Get implements session.Sessions.
func (s *Store) Get(ctx context.Context, id secret.Digest) (found session.Session, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		found, err = decode(s.client.Get(ctx, s.sessionKey(id.String())))
		return err
	})
	return found, err
}

func decode(reply *redis.StringCmd) (session.Session, error) {
	encoded, err := reply.Bytes()
	if err != nil {
		return session.Session{}, err
	}
	return storedjson.Unmarshal[session.Session](encoded)
}

// Update implements session.Sessions.
func (s *Store) Update(ctx context.Context, id secret.Digest, edit func(*session.Session)) error {
	key := s.sessionKey(id.String())
	return s.call(ctx, func(ctx context.Context) error {
		for {
			before := s.client.Get(ctx, key)
			found, err := decode(before)
			if err != nil {
				return err
			}
			edit(&found)
			after, err := storedjson.Marshal(found)
			if err != nil {
				return err
			}
			swapped, err := swapIfUnchanged.Run(ctx, s.client, []string{key}, before.Val(), after).Bool()
			if swapped || err != nil {
				return err
			}
		}
	})
}

// List implements session.Sessions.
func (s *Store) List(ctx context.Context, user account.UserID) (sessions []session.Session, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		ids, err := s.client.ZRange(ctx, s.indexKey(user), 0, -1).Result()
		if err != nil {
			return err
		}
		pipe := s.client.Pipeline()
		replies := make([]*redis.StringCmd, len(ids))
		for i, id := range ids {
			replies[i] = pipe.Get(ctx, s.sessionKey(id))
		}
		if _, err := pipe.Exec(ctx); err != nil && !errors.Is(err, redis.Nil) {
			return err
		}
		for _, reply := range replies {
			if found, err := decode(reply); err == nil {
				sessions = append(sessions, found)
			} else if !errors.Is(err, redis.Nil) {
				return err
			}
		}
		return nil
	})
	return sessions, err
}

// Delete implements session.Sessions.
func (s *Store) Delete(ctx context.Context, user account.UserID, ids ...secret.Digest) error {
	return s.call(ctx, func(ctx context.Context) error {
		pipe := s.client.Pipeline()
		for _, id := range ids {
			pipe.Del(ctx, s.sessionKey(id.String()))
			pipe.ZRem(ctx, s.indexKey(user), id.String())
		}
		_, err := pipe.Exec(ctx)
		return err
	})
}

// Sweep implements session.Sessions. Redis expires keys by itself.
func (s *Store) Sweep(context.Context) error { return nil }
