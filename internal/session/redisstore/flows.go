package redisstore

import (
	"context"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxPendingBytesPerMinute bounds what abandoned sign-ins can take from Redis,
// since each expires within minutes.
const maxPendingBytesPerMinute = 16 << 20

// count reads without writing when there is nothing to add, so that a full Redis can still answer.
var count = redis.NewScript(`
local delta = tonumber(ARGV[1])
local total = tonumber(redis.call('GET', KEYS[1]) or 0) + delta
if total <= 0 then
	if delta < 0 then redis.call('DEL', KEYS[1]) end
	return {0, 0}
end
if delta ~= 0 then redis.call('INCRBY', KEYS[1], ARGV[1]) end
if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return {total, redis.call('PTTL', KEYS[1])}`)

func (s *Store) pendingKey(key secret.Digest) string { return s.prefix + "pending:" + key.String() }

// Put implements session.Pending.
func (s *Store) Put(ctx context.Context, key secret.Digest, value []byte, lifetime time.Duration) error {
	stored, err := s.Count(ctx, secret.Hash("held bytes"), len(value), time.Minute)
	if err != nil {
		return err
	}
	if stored.Count > maxPendingBytesPerMinute {
		return session.ErrFull
	}
	return s.call(ctx, func(ctx context.Context) error {
		return s.client.Set(ctx, s.pendingKey(key), value, lifetime).Err()
	})
}

// Peek implements session.Pending.
func (s *Store) Peek(ctx context.Context, key secret.Digest) (value []byte, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		value, err = s.client.Get(ctx, s.pendingKey(key)).Bytes()
		return err
	})
	return value, err
}

// Take implements session.Pending.
func (s *Store) Take(ctx context.Context, key secret.Digest) (value []byte, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		value, err = s.client.GetDel(ctx, s.pendingKey(key)).Bytes()
		return err
	})
	return value, err
}

// Count implements session.Counters.
func (s *Store) Count(ctx context.Context, key secret.Digest, delta int, window time.Duration) (tally session.Tally, err error) {
	err = s.call(ctx, func(ctx context.Context) error {
		reply, err := count.Run(ctx, s.client, []string{s.prefix + "count:" + key.String()}, delta, window.Milliseconds()).Int64Slice()
		if err == nil {
			tally = session.Tally{Count: int(reply[0]), ResetsIn: time.Duration(reply[1]) * time.Millisecond}
		}
		return err
	})
	return tally, err
}
