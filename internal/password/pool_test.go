package password

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestASaturatedPoolRefusesAtOnceAndRecovers(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const workers, admitted = 2, 2 * (1 + waitingPerWorker)
		pool, release, answers := NewPool(cheap, workers), make(chan struct{}), make(chan error)
		var begun atomic.Int32
		job := func(Hasher) error {
			begun.Add(1)
			<-release
			return t.Context().Err()
		}
		for range admitted {
			go func() { answers <- pool.Do(t.Context(), job) }()
		}
		synctest.Wait()
		start := time.Now()
		if err := pool.Do(t.Context(), job); !errors.Is(err, ErrBusy) || time.Since(start) > 0 || begun.Load() != workers {
			t.Errorf("got %v after %v, with %d jobs running", err, time.Since(start), begun.Load())
		}
		for range admitted - workers {
			if err := <-answers; !errors.Is(err, ErrBusy) || time.Since(start) != maxWait {
				t.Errorf("a waiting job got %v after %v", err, time.Since(start))
			}
		}
		gone, hangUp := context.WithCancel(t.Context())
		hangUp()
		if err := pool.Do(gone, job); !errors.Is(err, context.Canceled) {
			t.Errorf("a client that hung up got %v", err)
		}

		close(release)
		if err := errors.Join(<-answers, <-answers, pool.Do(t.Context(), job)); err != nil || begun.Load() != workers+1 {
			t.Errorf("got %v, and %d jobs ran", err, begun.Load())
		}
	})
}

func TestAWorkerRestsOnlyDuringAFlood(t *testing.T) {
	const work = 10 * time.Millisecond
	for jobs, wantGap := range map[int]time.Duration{waitingPerWorker / 2: work, waitingPerWorker: 2 * work} {
		synctest.Test(t, func(t *testing.T) {
			pool, begun := NewPool(cheap, 1), make(chan time.Time, jobs)
			var clients sync.WaitGroup
			for range jobs {
				clients.Go(func() {
					_ = pool.Do(t.Context(), func(Hasher) error {
						begun <- time.Now()
						time.Sleep(work)
						return nil
					})
				})
			}
			clients.Wait()
			if first, second := <-begun, <-begun; second.Sub(first) != wantGap || len(begun) != jobs-2 {
				t.Errorf("of %d jobs %d ran, the second %v after the first", jobs, len(begun)+2, second.Sub(first))
			}
		})
	}
}
