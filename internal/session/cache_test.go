package session

import (
	"context"
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
)

var (
	noon    = time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)
	evening = noon.Add(6 * time.Hour)
	token   = secret.Hash("token")
)

func TestWhatEndsACachedValue(t *testing.T) {
	for name, test := range map[string]struct {
		during, after func(*Revocations)
		at            time.Time
		kept          bool
	}{
		"nothing":                       {at: noon, kept: true},
		"its time":                      {at: evening},
		"a revocation":                  {at: noon, after: func(r *Revocations) { r.Revoke("ada") }},
		"a revocation of all":           {at: noon, after: (*Revocations).RevokeAll},
		"a revocation during the read":  {at: noon, during: func(r *Revocations) { r.Revoke("ada") }},
		"one of all during the read":    {at: noon, during: (*Revocations).RevokeAll},
		"not another user's revocation": {at: noon, kept: true, after: revokeAnother},
	} {
		t.Run(name, func(t *testing.T) {
			revocations := NewRevocations()
			revocations.Revoke("ada")
			cache, mark := NewCache[string](revocations), revocations.Mark()
			if test.during != nil {
				test.during(revocations)
			}
			cache.Put(token, "ada", mark, noon, evening, "value")
			if test.after != nil {
				test.after(revocations)
			}
			if value, ok := cache.Get(token, test.at); ok != test.kept || ok != (value == "value") {
				t.Fatalf("got %q, %t", value, ok)
			}
		})
	}
}

func revokeAnother(r *Revocations) {
	if r.markOf("bob") != r.markOf("ada") {
		r.Revoke("bob")
	}
}

func TestACrowdedSetNeverAnswersForAnotherToken(t *testing.T) {
	cache := NewCache[string](NewRevocations())
	id := func(n int) secret.Digest { return secret.Digest{31: byte(n)} }
	for n := range 3 * cacheWays {
		cache.Put(id(n), "ada", 0, noon, evening, fmt.Sprint(n))
	}
	hits := 0
	for n := range 4 * cacheWays {
		if value, ok := cache.Get(id(n), noon); ok && value != fmt.Sprint(n) {
			t.Fatalf("token %d got the value of %s", n, value)
		} else if ok {
			hits++
		}
	}
	if hits != cacheWays {
		t.Fatalf("a set of %d holds %d", cacheWays, hits)
	}
}

func TestACacheAnswersOnlyWhileEveryLeaseHolds(t *testing.T) {
	var first, second Lease
	cache := NewCache[string](NewRevocations(), &first, &second)
	cache.Put(token, "ada", 0, noon, evening, "value")
	works := func(context.Context) error { return nil }
	expect := func(why string, at time.Time, want bool) {
		t.Helper()
		if _, ok := cache.Get(token, at); ok != want {
			t.Fatalf("%s: the cache answers: %t", why, ok)
		}
	}
	_ = first.Renew(t.Context(), noon.Add(time.Minute), works)
	expect("one lease never held", noon, false)
	_ = second.Renew(t.Context(), noon, works)
	expect("both hold", noon.Add(LeaseTime-1), true)
	expect("one ran out", noon.Add(LeaseTime), false)
	_ = second.Renew(t.Context(), noon.Add(LeaseTime), func(context.Context) error { return errors.New("no answer") })
	expect("its check failed", noon.Add(LeaseTime), false)
}

func TestALeaseReportsAnOutageOnceAndItsEnd(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	down := errors.New("down")
	answers, reports := []error{nil, down, down, nil}, []error(nil)
	new(Lease).Keep(ctx, func(context.Context) (err error) {
		if len(answers) == 0 {
			stop()
			return ctx.Err()
		}
		err, answers = answers[0], answers[1:]
		return err
	}, func(err error) { reports = append(reports, err) })
	if got := fmt.Sprint(reports); got != "[down <nil>]" {
		t.Fatalf("reported %s", got)
	}
}
