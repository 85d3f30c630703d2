package ratelimit_test

import (
	"context"
	"errors"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
)

var (
	onePerHour     = ratelimit.Limit{Name: "one per hour", Max: 1, Window: time.Hour}
	threePerMinute = ratelimit.Limit{Name: "three per minute", Max: 3, Window: time.Minute}
)

// newLimiter returns a limiter on the embedded store, and a function that advances its clock.
func newLimiter(t *testing.T) (limiter ratelimit.Limiter, advance func(time.Duration)) {
	t.Helper()
	db, err := bolt.Open(filepath.Join(t.TempDir(), "test.db"), 0o600, &bolt.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	now := time.Date(2030, time.March, 4, 9, 0, 0, 0, time.UTC)
	store, err := embedded.New(db, func() time.Time { return now })
	if err != nil {
		t.Fatal(err)
	}
	keys, err := secret.NewKeyring(strings.Repeat("s", secret.MinLength))
	if err != nil {
		t.Fatal(err)
	}
	return ratelimit.Limiter{Counters: store, Keys: keys}, func(by time.Duration) { now = now.Add(by) }
}

// wantLeft uses a quota up, and fails the test unless it had room for that many events.
func wantLeft(t *testing.T, limiter ratelimit.Limiter, quota ratelimit.Quota, want int) {
	t.Helper()
	for i := range want {
		if err := limiter.Spend(t.Context(), quota); err != nil {
			t.Fatalf("event %d of %d: %v", i+1, want, err)
		}
	}
	if err := limiter.Spend(t.Context(), quota); !errors.Is(err, errcode.TooManyRequests) {
		t.Fatalf("after %d events: got %v, want %v", want, err, errcode.TooManyRequests)
	}
}

func TestAQuotaIsThrottledUntilItsWindowEnds(t *testing.T) {
	limiter, advance := newLimiter(t)
	quota := threePerMinute.For("ana")
	wantLeft(t, limiter, quota, 3)

	advance(59 * time.Second)
	want := ratelimit.Throttled{RetryAfter: time.Second}
	if err := limiter.Check(t.Context(), quota); !errors.Is(err, want) {
		t.Errorf("Check returned %#v, want %#v", err, want)
	}
	if err := limiter.Spend(t.Context(), quota); !errors.Is(err, want) {
		t.Errorf("Spend returned %#v, want %#v", err, want)
	}

	advance(time.Second)
	wantLeft(t, limiter, quota, 3)
}

func TestEachLimitAndSubjectHasItsOwnCount(t *testing.T) {
	limiter, _ := newLimiter(t)
	wantLeft(t, limiter, threePerMinute.For("ana"), 3)
	wantLeft(t, limiter, threePerMinute.For("ben"), 3)
	wantLeft(t, limiter, onePerHour.For("ana"), 1)
}

func TestCheckCountsNothing(t *testing.T) {
	limiter, _ := newLimiter(t)
	if err := limiter.Check(t.Context(), onePerHour.For("ana")); err != nil {
		t.Fatal(err)
	}
	wantLeft(t, limiter, onePerHour.For("ana"), 1)
}

func TestAThrottledEventCountsAgainstNoQuota(t *testing.T) {
	limiter, _ := newLimiter(t)
	before, tooCostly, after := threePerMinute.For("before"), onePerHour.For("ana"), threePerMinute.For("after")
	tooCostly.Cost = 2
	if err := limiter.Spend(t.Context(), before, tooCostly, after); !errors.Is(err, errcode.TooManyRequests) {
		t.Fatalf("got %v, want %v", err, errcode.TooManyRequests)
	}
	wantLeft(t, limiter, before, 3)
	wantLeft(t, limiter, onePerHour.For("ana"), 1)
	wantLeft(t, limiter, after, 3)
}

func TestRefundUndoesOneEventAndResetUndoesAll(t *testing.T) {
	limiter, _ := newLimiter(t)
	quota := threePerMinute.For("ana")
	wantLeft(t, limiter, quota, 3)
	limiter.Refund(t.Context(), quota)
	wantLeft(t, limiter, quota, 1)

	limiter.Reset(t.Context(), quota)
	limiter.Refund(t.Context(), quota) // the count is zero, so this must give no extra room
	wantLeft(t, limiter, quota, 3)
}

func TestParallelEventsCannotExceedTheLimit(t *testing.T) {
	limiter, _ := newLimiter(t)
	var allowed atomic.Int32
	var running sync.WaitGroup
	for range 50 {
		running.Go(func() {
			if err := limiter.Spend(t.Context(), threePerMinute.For("ana")); err == nil {
				allowed.Add(1)
			}
		})
	}
	running.Wait()
	if got := allowed.Load(); got != 3 {
		t.Errorf("%d events were allowed, want 3", got)
	}
}

// remoteCounters fails with err if that is set and, like a store on the network, when the context is cancelled.
type remoteCounters struct {
	session.Counters
	err error
}

func (c remoteCounters) Count(ctx context.Context, key secret.Digest, delta int, window time.Duration) (session.Tally, error) {
	if err := errors.Join(c.err, ctx.Err()); err != nil {
		return session.Tally{}, err
	}
	return c.Counters.Count(ctx, key, delta, window)
}

func TestACancelledRequestIsStillCounted(t *testing.T) {
	limiter, _ := newLimiter(t)
	limiter.Counters = remoteCounters{Counters: limiter.Counters}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := limiter.Spend(ctx, threePerMinute.For("ana")); err != nil {
		t.Fatal(err)
	}
	wantLeft(t, limiter, threePerMinute.For("ana"), 2)
}

func TestAStoreErrorAllowsNothing(t *testing.T) {
	limiter, _ := newLimiter(t)
	down := errors.New("the store is down")
	limiter.Counters = remoteCounters{err: down}
	if err := limiter.Check(t.Context(), onePerHour.For("ana")); !errors.Is(err, down) {
		t.Errorf("Check returned %v, want %v", err, down)
	}
	if err := limiter.Spend(t.Context(), onePerHour.For("ana")); !errors.Is(err, down) {
		t.Errorf("Spend returned %v, want %v", err, down)
	}
}
