// Package ratelimit counts events against limits in fixed windows. The counters
// are in the session store, so that all nodes share them.
package ratelimit

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// A Limit allows Max events in each Window.
type Limit struct {
	// Name is part of the stored counter's key, so changing it starts the count again.
	Name   string
	Max    int
	Window time.Duration
}

// A Quota is a limit applied to one subject, such as a user or an IP address.
type Quota struct {
	Limit
	subject string
	// Cost is how much of the limit one event uses.
	Cost int
}

// For returns the quota of a subject.
func (l Limit) For(subject string) Quota { return Quota{Limit: l, subject: subject, Cost: 1} }

// Throttled is errcode.TooManyRequests, with how long to wait.
type Throttled struct {
	RetryAfter time.Duration
}

// Error returns the text of errcode.TooManyRequests.
func (Throttled) Error() string { return errcode.TooManyRequests.Error() }

// Unwrap returns errcode.TooManyRequests.
func (Throttled) Unwrap() error { return errcode.TooManyRequests }

// A Limiter keeps the counts.
type Limiter struct {
	Counters session.Counters
	// Keys hashes the subjects, so that the store holds no email or IP address.
	Keys *secret.Keyring
}

// Check returns Throttled if one of the quotas is used up. It counts nothing.
func (l Limiter) Check(ctx context.Context, quotas ...Quota) error {
	for _, quota := range quotas {
		tally, err := l.add(ctx, quota, 0)
		if err != nil {
			return err
		}
		if tally.Count >= quota.Max {
			return Throttled{RetryAfter: tally.ResetsIn}
		}
	}
	return nil
}

// Spend counts an event against every quota, or returns Throttled and counts it against none.
// Call it before the work that it limits, so that parallel requests cannot exceed the limit.
func (l Limiter) Spend(ctx context.Context, quotas ...Quota) error {
	for i, quota := range quotas {
		tally, err := l.add(ctx, quota, quota.Cost)
		if err != nil {
			return err
		}
		if tally.Count > quota.Max {
			l.Refund(ctx, quotas[:i+1]...)
			return Throttled{RetryAfter: tally.ResetsIn}
		}
	}
	return nil
}

// Refund undoes Spend. It ignores store errors, which only leave the limit stricter.
func (l Limiter) Refund(ctx context.Context, quotas ...Quota) {
	for _, quota := range quotas {
		_, _ = l.add(ctx, quota, -quota.Cost)
	}
}

// Reset sets the counts back to zero. Like Refund, it ignores store errors.
func (l Limiter) Reset(ctx context.Context, quotas ...Quota) {
	for _, quota := range quotas {
		_, _ = l.add(ctx, quota, -quota.Max)
	}
}

func (l Limiter) add(ctx context.Context, quota Quota, delta int) (session.Tally, error) {
	// A client that disconnects must still be counted.
	return l.Counters.Count(context.WithoutCancel(ctx), l.Keys.Tag(quota.Name+"\x00"+quota.subject), delta, quota.Window)
}
