// Package sessiontest is the suite that every session.Store passes.
package sessiontest

import (
	"crypto/rand"
	"errors"
	"reflect"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/storedjson"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// Run tests a backend. The store runs on the real clock, as Redis has no other.
func Run(t *testing.T, store session.Store) {
	for name, test := range map[string]func(rig){
		"a session comes back whole":              wholeSession,
		"sessions are listed and deleted by user": listAndDelete,
		"unknown fields survive a change":         unknownFields,
		"no change is lost":                       changesTogether,
		"a change brings no session back":         changeAfterDelete,
		"expired sessions go":                     sessionsExpire,
		"a pending value is taken once":           takenOnce,
		"pending values expire":                   pendingExpires,
		"counting":                                counting,
		"no count is lost":                        countsTogether,
		"a window ends":                           windowEnds,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := rig{t, store}
			r.ok(store.Ping(t.Context()))
			test(r)
		})
	}
}

const (
	brief   = 50 * time.Millisecond
	callers = 8
)

type rig struct {
	*testing.T
	store session.Store
}

func (r rig) ok(err error) {
	r.Helper()
	if err != nil {
		r.Fatal(err)
	}
}

func (r rig) missing(err error) {
	r.Helper()
	if !errors.Is(err, session.ErrNotFound) {
		r.Fatalf("got %v; want ErrNotFound", err)
	}
}

func (r rig) together(call func() error) {
	var wg sync.WaitGroup
	for range callers {
		wg.Go(func() {
			if err := call(); err != nil {
				r.Error(err)
			}
		})
	}
	wg.Wait()
}

func newKey() secret.Digest   { return secret.Hash(rand.Text()) }
func newUser() account.UserID { return account.NewID[account.UserID]() }

// Sample returns a new session with every field set.
func Sample(user account.UserID, lifetime time.Duration) session.Session {
	now := account.Timestamp(time.Now())
	return session.Session{
		ID: newKey(), User: user, Epoch: now.Add(-time.Hour), Method: "google", CredentialCreatedAt: now.Add(-time.Minute),
		SecondFactor: true, Org: "acme", Parent: newKey(), Scope: "wiki.example.com",
		SignedInAt: now, LastSeen: now, ExpiresAt: now.Add(lifetime), IP: "2001:db8::1", UserAgent: "\"quoted\" \x00 浏览器",
	}
}

func (r rig) create(user account.UserID, lifetime time.Duration) session.Session {
	r.Helper()
	created := Sample(user, lifetime)
	r.ok(r.store.Create(r.Context(), created))
	return created
}

func (r rig) get(id secret.Digest) error {
	_, err := r.store.Get(r.Context(), id)
	return err
}

func (r rig) expectListed(user account.UserID, want ...session.Session) {
	r.Helper()
	found, err := r.store.List(r.Context(), user)
	r.ok(err)
	absent := func(one session.Session) bool {
		return !slices.ContainsFunc(found, func(other session.Session) bool { return reflect.DeepEqual(one, other) })
	}
	if len(found) != len(want) || slices.ContainsFunc(want, absent) {
		r.Fatalf("listed %+v\nwant %+v", found, want)
	}
}

func wholeSession(r rig) {
	created := r.create(newUser(), time.Hour)
	found, err := r.store.Get(r.Context(), created.ID)
	if r.ok(err); !reflect.DeepEqual(found, created) {
		r.Fatalf("got  %+v\nwant %+v", found, created)
	}
	r.missing(r.get(newKey()))
}

func listAndDelete(r rig) {
	user := newUser()
	first, second, third := r.create(user, time.Hour), r.create(user, time.Hour), r.create(user, time.Hour)
	other := r.create(user+"x", time.Hour)
	r.expectListed(user, first, second, third)
	r.ok(r.store.Delete(r.Context(), user))
	r.ok(r.store.Delete(r.Context(), user, first.ID, newKey(), third.ID))
	r.missing(r.get(first.ID))
	r.expectListed(user, second)
	r.expectListed(other.User, other)
	r.expectListed(newUser())
}

func changesTogether(r rig) {
	want := r.create(newUser(), time.Hour)
	r.together(func() error {
		return r.store.Update(r.Context(), want.ID, func(s *session.Session) { s.IP += "x" })
	})
	want.IP += strings.Repeat("x", callers)
	r.expectListed(want.User, want)
}

func changeAfterDelete(r rig) {
	created := r.create(newUser(), time.Hour)
	editing, deleted := make(chan struct{}), make(chan error)
	go func() {
		<-editing
		deleted <- r.store.Delete(r.Context(), created.User, created.ID)
	}()
	begin := sync.OnceFunc(func() { close(editing) })
	_ = r.store.Update(r.Context(), created.ID, func(*session.Session) {
		begin()
		time.Sleep(brief) // a store that holds no lock lets the deletion in here
	})
	r.ok(<-deleted)
	r.missing(r.store.Update(r.Context(), created.ID, func(*session.Session) {}))
	r.missing(r.get(created.ID))
}

func sessionsExpire(r rig) {
	user := newUser()
	kept, short := r.create(user, time.Hour), r.create(user, 10*brief)
	_ = r.store.Update(r.Context(), short.ID, func(s *session.Session) { s.Org = "changed" })
	testserver.Eventually(r, "the session to go", func() bool {
		r.ok(r.store.Sweep(r.Context()))
		return errors.Is(r.get(short.ID), session.ErrNotFound)
	})
	r.expectListed(user, kept)
}

func takenOnce(r rig) {
	key, value := newKey(), "\x00\xffsealed"
	r.ok(r.store.Put(r.Context(), key, []byte("replaced"), time.Hour))
	r.ok(r.store.Put(r.Context(), key, []byte(value), time.Hour))
	r.ok(r.store.Sweep(r.Context()))
	if peeked, err := r.store.Peek(r.Context(), key); string(peeked) != value {
		r.Fatalf("peeked %q, %v", peeked, err)
	}
	r.missing(r.get(key))
	var winners atomic.Int32
	r.together(func() error {
		taken, err := r.store.Take(r.Context(), key)
		if string(taken) == value {
			winners.Add(1)
		} else if errors.Is(err, session.ErrNotFound) {
			return nil
		}
		return err
	})
	if winners.Load() != 1 {
		r.Fatalf("%d callers took the value", winners.Load())
	}
}

func pendingExpires(r rig) {
	key := newKey()
	r.ok(r.store.Put(r.Context(), key, []byte("x"), brief))
	testserver.Eventually(r, "the value to go", func() bool {
		_, err := r.store.Peek(r.Context(), key)
		return errors.Is(err, session.ErrNotFound)
	})
	_, err := r.store.Take(r.Context(), key)
	r.missing(err)
}

func (r rig) count(key secret.Digest, delta int, window time.Duration) session.Tally {
	r.Helper()
	tally, err := r.store.Count(r.Context(), key, delta, window)
	r.ok(err)
	return tally
}

func counting(r rig) {
	key := newKey()
	for _, step := range []struct {
		delta, want    int
		window, leaves time.Duration
	}{
		{0, 0, time.Minute, 0},
		{-1, 0, time.Minute, 0},
		{2, 2, time.Hour, time.Hour},
		{1, 3, 9 * time.Hour, time.Hour}, // an open window is not stretched
		{0, 3, 9 * time.Hour, time.Hour},
		{-1, 2, 9 * time.Hour, time.Hour},
		{-5, 0, time.Hour, 0},
		{1, 1, 9 * time.Hour, 9 * time.Hour},
	} {
		tally := r.count(key, step.delta, step.window)
		if tally.Count != step.want || tally.ResetsIn > step.leaves || tally.ResetsIn < step.leaves-testserver.Patience {
			r.Fatalf("got %+v at %+v", tally, step)
		}
	}
}

func countsTogether(r rig) {
	key := newKey()
	r.together(func() error {
		_, err := r.store.Count(r.Context(), key, 1, time.Hour)
		return err
	})
	r.ok(r.store.Sweep(r.Context()))
	if tally := r.count(key, 0, time.Hour); tally.Count != callers {
		r.Fatalf("counted %d of %d", tally.Count, callers)
	}
}

func windowEnds(r rig) {
	key := newKey()
	r.count(key, 5, brief)
	testserver.Eventually(r, "the window to end", func() bool { return r.count(key, 0, brief).Count == 0 })
	if tally := r.count(key, 1, time.Hour); tally.Count != 1 {
		r.Fatalf("a new window began at %d", tally.Count)
	}
}

func unknownFields(r rig) {
	encoded, err := storedjson.Marshal(Sample(newUser(), time.Hour))
	r.ok(err)
	created, err := storedjson.Unmarshal[session.Session](append([]byte(`{"fromNextRelease":1,`), encoded[1:]...))
	r.ok(err)
	r.ok(r.store.Create(r.Context(), created))
	r.ok(r.store.Update(r.Context(), created.ID, func(s *session.Session) { s.Org = "other" }))
	found, err := r.store.Get(r.Context(), created.ID)
	r.ok(err)
	if found.Org != "other" || !slices.Equal(found.Unknown.Names(), []string{"fromNextRelease"}) {
		r.Errorf("got the organisation %q and the unknown fields %q", found.Org, found.Unknown.Names())
	}
}
