package session

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"sync"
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
		during, after func(*Invalidations)
		at            time.Time
		kept          bool
	}{
		"nothing":                       {at: noon, kept: true},
		"its time":                      {at: evening},
		"a revocation":                  {at: noon, after: func(r *Invalidations) { r.Invalidate("ada") }},
		"a revocation of all":           {at: noon, after: (*Invalidations).InvalidateAll},
		"a revocation during the read":  {at: noon, during: func(r *Invalidations) { r.Invalidate("ada") }},
		"one of all during the read":    {at: noon, during: (*Invalidations).InvalidateAll},
		"not another user's revocation": {at: noon, kept: true, after: revokeAnother},
	} {
		t.Run(name, func(t *testing.T) {
			invalidations := NewInvalidations()
			invalidations.Invalidate("ada")
			cache, generation := NewCache[string](invalidations), invalidations.Current()
			if test.during != nil {
				test.during(invalidations)
			}
			cache.Put(token, "value", noon, Validity{User: "ada", Generation: generation, Until: evening})
			if test.after != nil {
				test.after(invalidations)
			}
			if value := read(cache, token, test.at); (value == "value") != test.kept {
				t.Fatalf("got %q", value)
			}
		})
	}
}

func revokeAnother(r *Invalidations) {
	if r.generationOf("bob") != r.generationOf("ada") {
		r.Invalidate("bob")
	}
}

func read(cache *Cache[string], id secret.Digest, at time.Time) string {
	if value := cache.Get(id, at); value != nil {
		return *value
	}
	return ""
}

func TestACrowdedSetNeverAnswersForAnotherToken(t *testing.T) {
	for name, c := range map[string]struct{ differingByte, kept int }{"tags differ": {31, indexWays}, "tags are alike": {16, 1}} {
		cache := NewCache[string](NewInvalidations())
		id := func(n int) (id secret.Digest) {
			id[c.differingByte] = byte(n)
			return id
		}
		const put = 3 * indexWays
		for n := range put {
			cache.Put(id(n), fmt.Sprint(n), noon, Validity{User: "ada", Until: evening})
		}
		for n := range put + indexWays {
			want := ""
			if put-c.kept <= n && n < put {
				want = fmt.Sprint(n)
			}
			if got := read(cache, id(n), noon); got != want {
				t.Errorf("%s: token %d got %q, want %q", name, n, got, want)
			}
		}
	}
}

// spread gives each number a slot of its own.
func spread(n int) (id secret.Digest) {
	binary.LittleEndian.PutUint32(id[:], uint32(n))
	id[31] = byte(n / indexSets)
	return id
}

func pagesHeld[V any](cache *Cache[V]) (held int) {
	for i := range cache.pages {
		if cache.pages[i].Load() != nil {
			held++
		}
	}
	return held
}

func TestAFullCacheDropsTheOldestWhileItIsRead(t *testing.T) {
	const extra = 40 * pageSize
	cache := NewCache[int](NewInvalidations())
	put := func(from, to int) {
		for n := from; n < to; n++ {
			cache.Put(spread(n), n, noon, Validity{User: "ada", Until: evening})
		}
	}
	put(0, cacheSize)
	var writer sync.WaitGroup
	writer.Go(func() { put(cacheSize, cacheSize+extra) })
	for n := range 20 * extra {
		if got := cache.Get(spread(n%extra), noon); got != nil && *got != n%extra {
			t.Errorf("token %d got the value of %d", n%extra, *got)
		}
	}
	writer.Wait()
	for n := range cacheSize + extra {
		if got := cache.Get(spread(n), noon); (got != nil) != (n >= extra) || got != nil && *got != n {
			t.Fatalf("token %d got %v", n, got)
		}
	}
	if cache.entryAt(pageSize) != nil {
		t.Error("the first position names an entry of the page that took its place, which may be half written")
	}
	if cache.Put(token, 0, evening, Validity{User: "ada", Until: evening.Add(time.Minute)}); pagesHeld(cache) != 1 {
		t.Errorf("%d pages are held once all have expired", pagesHeld(cache))
	}
}

func TestPagesAreFreedOnceAllInThemHasExpired(t *testing.T) {
	cache := NewCache[string](NewInvalidations())
	const lasting = 8*pageSize + 3
	for n := range 10 * pageSize {
		until := noon.Add(time.Minute)
		if n == lasting {
			until = evening
		}
		cache.Put(spread(n), fmt.Sprint(n), noon, Validity{User: "ada", Until: until})
	}
	later := noon.Add(time.Minute)
	cache.Put(token, "value", later, Validity{User: "ada", Until: evening})
	if held := pagesHeld(cache); held != 3 || read(cache, spread(lasting), later) != fmt.Sprint(lasting) || read(cache, token, later) != "value" {
		t.Fatalf("%d pages are held, or a live value is lost", held)
	}
}

func TestALaterValueReplacesAnEarlier(t *testing.T) {
	cache := NewCache[string](NewInvalidations())
	cache.Put(token, "earlier", noon, Validity{User: "ada", Until: evening})
	cache.Put(token, "later", noon, Validity{User: "ada", Until: noon.Add(time.Minute)})
	if first, then := read(cache, token, noon), read(cache, token, noon.Add(time.Minute)); first != "later" || then != "" {
		t.Fatalf("got %q, then %q", first, then)
	}
}

func TestACacheAnswersOnlyWhileEveryLeaseHolds(t *testing.T) {
	var first, second Lease
	cache := NewCache[string](NewInvalidations(), &first, &second)
	works := func(context.Context) error { return nil }
	expect := func(why string, at time.Time, want bool) {
		t.Helper()
		if ok := cache.Get(token, at) != nil; ok != want {
			t.Fatalf("%s: the cache answers: %t", why, ok)
		}
	}
	_ = first.Renew(t.Context(), noon.Add(time.Minute), works)
	cache.Put(token, "value", noon, Validity{User: "ada", Until: evening})
	_ = second.Renew(t.Context(), noon, works)
	expect("one lease did not hold when it was put", noon, false)
	cache.Put(token, "value", noon, Validity{User: "ada", Until: evening})
	expect("both hold", noon.Add(LeaseTime-1), true)
	expect("one ran out", noon.Add(LeaseTime), false)
	_ = second.Renew(t.Context(), noon.Add(LeaseTime), func(context.Context) error { return errors.New("no answer") })
	expect("its check failed", noon.Add(LeaseTime), false)
}

func TestALeaseReportsAnOutageOnceAndItsEnd(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	down := errors.New("down")
	answers, reports := []error{nil, down, down, nil}, []error(nil)
	new(Lease).KeepAlive(ctx, func(context.Context) (err error) {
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

func TestLargeValuesPushOutTheOldest(t *testing.T) {
	const fitting, put = 3 * pageSize, 20 * pageSize
	cache := NewCache[int](NewInvalidations())
	for n := range put + 1 {
		cache.Put(spread(n), n, noon, Validity{Until: evening, Bytes: cacheBytes / fitting})
	}
	if cache.Get(spread(put-fitting), noon) == nil || cache.Get(spread(put-fitting-1), noon) != nil {
		t.Fatalf("%d pages are held", pagesHeld(cache))
	}
	cache.Sweep(evening)
	if cache.Put(token, 1, evening, Validity{Until: evening.Add(time.Minute)}); pagesHeld(cache) != 1 || cache.Get(token, evening) == nil {
		t.Fatalf("after a sweep %d pages are held, or the one being filled is lost", pagesHeld(cache))
	}
}
