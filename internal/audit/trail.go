package audit

import (
	"context"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
)

// These bound what strangers can make the log and the store take in.
const (
	floodWindow = time.Minute
	// maxRepeats counts failures that are alike in all but their time.
	maxRepeats  = 60
	maxFailures = 1200
)

// A Counter sees every event, also those that a flood keeps from being recorded.
type Counter interface {
	CountEvent(event Event, recorded bool)
}

// A Trail is the Recorder of a running gateway: it counts, logs and stores.
type Trail struct {
	Counter Counter
	Journal *Journal

	mu       sync.Mutex
	opened   time.Time // the window
	repeats  map[account.Event]int
	failures int
	warned   bool
}

// Record implements Recorder.
func (t *Trail) Record(event Event) {
	recorded := event.Reason == "" || t.admit(event)
	t.Counter.CountEvent(event, recorded)
	if recorded {
		Log{Logger: t.Journal.logger}.Record(event)
		t.Journal.Record(event)
	}
}

// Flush implements Flusher.
func (t *Trail) Flush(ctx context.Context) error { return t.Journal.Flush(ctx) }

func (t *Trail) admit(failure Event) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	if now := t.Journal.now(); t.repeats == nil || now.Sub(t.opened).Abs() >= floodWindow {
		t.opened, t.repeats, t.failures, t.warned = now, map[account.Event]int{}, 0, false
	}
	alike := account.Event{Kind: string(failure.Kind), User: failure.User, Provider: failure.Provider, Address: failure.Address, Reason: failure.Reason}
	if t.failures < maxFailures && t.repeats[alike] < maxRepeats {
		t.failures++
		t.repeats[alike]++
		return true
	}
	if !t.warned {
		t.warned = true
		t.Journal.logger.Warn("a flood of failures: for up to a minute, some are only counted", zap.String("client_ip", failure.Address))
	}
	return false
}
