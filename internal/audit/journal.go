package audit

import (
	"context"
	"errors"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
)

// DefaultRetention is how long events are kept unless the operator says otherwise.
const DefaultRetention = 90 * 24 * time.Hour

const (
	// Failures have their own cap, so that failed sign-ins by strangers cannot push other events out.
	maxStoredFailures = 100_000
	maxStoredOthers   = 1_000_000
	// maxQueued is how many events of each outcome wait for a store that is down.
	maxQueued = 10_000

	// minGap and maxGap are the times between writes. Failures wait for the longer one.
	minGap       = 100 * time.Millisecond
	maxGap       = time.Second
	trimEvery    = time.Minute
	writeTimeout = 10 * time.Second
)

// A Journal stores events in batches, so that no request waits for the disk.
type Journal struct {
	store  account.Store
	logger *zap.Logger
	now    func() time.Time
	urgent chan struct{}
	// writing is held during a write, which keeps batches in order.
	writing sync.Mutex

	mu       sync.Mutex
	queue    []account.Event
	failures int // in the queue
	lost     int
	closed   bool
}

// NewJournal returns a journal that writes when it is flushed, and while it runs.
func NewJournal(store account.Store, logger *zap.Logger, now func() time.Time) *Journal {
	return &Journal{store: store, logger: logger, now: now, urgent: make(chan struct{}, 1)}
}

// Record implements Recorder.
func (j *Journal) Record(event Event) {
	if event.Kind == RegistrationRequested {
		return // any stranger can cause it, and it concerns no account yet
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	stored := account.Event{
		At: account.Timestamp(j.now()), Kind: string(event.Kind), User: event.User, Actor: event.Actor,
		Org: event.Org, Provider: event.Provider, Address: event.IP, Reason: event.Reason,
	}
	switch {
	case stored.Failed() && j.failures < maxQueued:
		j.queue = append(j.queue, stored)
		j.failures++
	case !stored.Failed() && len(j.queue)-j.failures < maxQueued:
		j.queue = append(j.queue, stored)
		select {
		case j.urgent <- struct{}{}:
		default:
		}
	default:
		j.lost++
	}
	// A request can outlive a reload, and the store stays open for the next config.
	if j.closed {
		go func() {
			if err := j.Flush(context.Background()); err != nil {
				j.logger.Warn("an audit event came too late to be stored", zap.Error(err))
			}
		}()
	}
}

// Close stores what is queued. A later event is stored by itself, if the store still takes it.
func (j *Journal) Close() error {
	j.mu.Lock()
	j.closed = true
	j.mu.Unlock()
	return j.Flush(context.Background())
}

// Flush implements Flusher. What it cannot store stays queued.
func (j *Journal) Flush(ctx context.Context) error {
	j.writing.Lock()
	defer j.writing.Unlock()
	j.mu.Lock()
	batch, failures := j.queue, j.failures
	j.mu.Unlock()
	if len(batch) == 0 {
		return nil
	}
	// A write that is cut off may still be committed, and would then be repeated.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	if err := j.store.Update(ctx, func(tx account.Tx) error { return addEvents(tx, batch) }); err != nil {
		return err
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	j.queue = append([]account.Event(nil), j.queue[len(batch):]...)
	j.failures -= failures
	if j.lost > 0 {
		j.logger.Error("audit events are in the log alone: too many were waiting for the store", zap.Int("count", j.lost))
		j.lost = 0
	}
	return nil
}

// addEvents stores events, except those of a user who was purged while they were queued.
func addEvents(tx account.Tx, events []account.Event) error {
	exists := map[account.UserID]bool{"": true}
	for _, event := range events {
		if _, checked := exists[event.User]; !checked {
			_, err := tx.User(event.User)
			if err != nil && !errors.Is(err, account.ErrNotFound) {
				return err
			}
			exists[event.User] = err == nil
		}
		if !exists[event.User] && event.Kind != string(UserPurged) {
			continue
		}
		if err := tx.AddEvent(event); err != nil {
			return err
		}
	}
	return nil
}

// Trim deletes the events that are older than retention, or beyond the caps.
func (j *Journal) Trim(ctx context.Context, retention time.Duration) error {
	cutoff := j.now().Add(-retention)
	// The second trim runs even if the first fails.
	return errors.Join(j.trim(ctx, true, cutoff, maxStoredFailures), j.trim(ctx, false, cutoff, maxStoredOthers))
}

func (j *Journal) trim(ctx context.Context, failures bool, cutoff time.Time, keep int) error {
	return account.Drain(ctx, j.store, func(tx account.Tx, limit int) (int, error) { return tx.TrimEvents(failures, cutoff, keep, limit) })
}

// Run writes and trims until ctx ends. Close comes after it.
func (j *Journal) Run(ctx context.Context, retention time.Duration) {
	var trimming sync.WaitGroup
	defer trimming.Wait()
	trimming.Go(func() {
		for {
			if err := j.Trim(ctx, retention); err != nil && ctx.Err() == nil {
				j.logger.Error("cannot trim the audit log", zap.Error(err))
			}
			pause(ctx, trimEvery, nil)
			if ctx.Err() != nil {
				return
			}
		}
	})
	failing := false
	for {
		pause(ctx, maxGap-minGap, j.urgent)
		if ctx.Err() != nil {
			return
		}
		err := j.Flush(ctx)
		if err != nil && !failing {
			j.logger.Error("cannot store audit events; will try again", zap.Error(err))
		}
		failing = err != nil
		pause(ctx, minGap, nil)
	}
}

// pause waits until the time has passed, wake receives a value, or ctx ends.
func pause(ctx context.Context, length time.Duration, wake <-chan struct{}) {
	select {
	case <-ctx.Done():
	case <-wake:
	case <-time.After(length):
	}
}
