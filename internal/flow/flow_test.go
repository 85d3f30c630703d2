package flow

import (
	"bytes"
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
	signIn = Kind[string]{Name: "sign-in", Lifetime: time.Minute, Expired: errcode.FlowInvalid}
	oauth  = Kind[string]{Name: "oauth", Lifetime: time.Minute, Expired: errcode.OAuthStateInvalid}
)

// newStore returns a flow store on the embedded store, and a function that advances its clock.
func newStore(t *testing.T) (store Store, advance func(time.Duration)) {
	t.Helper()
	db, err := bolt.Open(filepath.Join(t.TempDir(), "test.db"), 0o600, &bolt.Options{NoSync: true})
	wantError(t, err, nil)
	t.Cleanup(func() { _ = db.Close() })
	now := time.Date(2030, time.March, 4, 9, 0, 0, 0, time.UTC)
	sessions, err := embedded.New(db, func() time.Time { return now })
	wantError(t, err, nil)
	keys, err := secret.NewKeyring(strings.Repeat("s", secret.MinLength))
	wantError(t, err, nil)
	store = Store{Backend: sessions, Keys: keys, Limiter: ratelimit.Limiter{Counters: sessions, Keys: keys}}
	return store, func(by time.Duration) { now = now.Add(by) }
}

func wantError(t *testing.T, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Fatalf("got error %v, want %v", got, want)
	}
}

func errOf(_ string, err error) error { return err }

func TestGetLeavesTheStateAndTakeDeletesIt(t *testing.T) {
	store, _ := newStore(t)
	wantError(t, signIn.Put(t.Context(), store, "token", "state"), nil)
	if got, err := signIn.Get(t.Context(), store, "token"); err != nil || got != "state" {
		t.Fatalf("Get returned %q, %v", got, err)
	}
	if got, err := signIn.Take(t.Context(), store, "token"); err != nil || got != "state" {
		t.Fatalf("Take returned %q, %v", got, err)
	}
	wantError(t, errOf(signIn.Get(t.Context(), store, "token")), signIn.Expired)
}

func TestOnlyOneOfSeveralConcurrentTakesGetsTheState(t *testing.T) {
	store, _ := newStore(t)
	wantError(t, signIn.Put(t.Context(), store, "token", "state"), nil)
	var taken atomic.Int32
	var running sync.WaitGroup
	for range 20 {
		running.Go(func() {
			if _, err := signIn.Take(t.Context(), store, "token"); err == nil {
				taken.Add(1)
			}
		})
	}
	running.Wait()
	if got := taken.Load(); got != 1 {
		t.Errorf("the state was taken %d times, want once", got)
	}
}

func TestStateExpiresAfterItsLifetime(t *testing.T) {
	store, advance := newStore(t)
	wantError(t, signIn.Put(t.Context(), store, "token", "state"), nil)
	advance(signIn.Lifetime - time.Second)
	wantError(t, errOf(signIn.Get(t.Context(), store, "token")), nil)
	advance(time.Second)
	wantError(t, errOf(signIn.Get(t.Context(), store, "token")), signIn.Expired)
	wantError(t, errOf(signIn.Take(t.Context(), store, "token")), signIn.Expired)
}

func TestStateIsFoundOnlyByItsOwnKindAndToken(t *testing.T) {
	store, _ := newStore(t)
	wantError(t, signIn.Put(t.Context(), store, "token", "state"), nil)
	wantError(t, errOf(signIn.Take(t.Context(), store, "another token")), signIn.Expired)
	wantError(t, errOf(oauth.Take(t.Context(), store, "token")), oauth.Expired)
	wantError(t, errOf(signIn.Take(t.Context(), store, "token")), nil)
}

func TestStateIsEncryptedAndBoundToItsToken(t *testing.T) {
	const state = "a PKCE verifier"
	store, _ := newStore(t)
	wantError(t, signIn.Put(t.Context(), store, "token", state), nil)
	stored, err := store.Backend.Peek(t.Context(), signIn.key("token"))
	wantError(t, err, nil)
	if bytes.Contains(stored, []byte(state)) {
		t.Error("the state is stored in the clear")
	}
	wantError(t, store.Backend.Put(t.Context(), signIn.key("another token"), stored, time.Minute), nil)
	wantError(t, errOf(signIn.Get(t.Context(), store, "another token")), signIn.Expired)
}

func TestLargeStateUsesMoreOfAQuota(t *testing.T) {
	store, _ := newStore(t)
	quota := ratelimit.Limit{Name: "flows", Max: 4, Window: time.Hour}.For("ana")
	costsThree := strings.Repeat("x", 2*bytesPerCost)
	wantError(t, signIn.Put(t.Context(), store, "large", costsThree, quota), nil)
	wantError(t, signIn.Put(t.Context(), store, "small", "state", quota), nil)
	wantError(t, signIn.Put(t.Context(), store, "throttled", "state", quota), errcode.TooManyRequests)
	wantError(t, errOf(signIn.Get(t.Context(), store, "throttled")), signIn.Expired)
}

var errDown = errors.New("the store is down")

type unreachablePending struct{ session.FlowStore }

func (unreachablePending) Peek(context.Context, secret.Digest) ([]byte, error) { return nil, errDown }

func TestAStoreErrorIsNotReportedAsExpiry(t *testing.T) {
	_, err := signIn.Get(t.Context(), Store{Backend: unreachablePending{}}, "token")
	if !errors.Is(err, errDown) || errors.Is(err, signIn.Expired) {
		t.Errorf("got %v, want only %v", err, errDown)
	}
}
