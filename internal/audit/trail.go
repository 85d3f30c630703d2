package audit

import (
	"context"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/flood"
)

// These limit how many failures are logged and stored each minute, since strangers can cause them.
const (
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
	Journal  *Journal
	counter  Counter
	failures *flood.Filter[account.Event]
}

// NewTrail returns a trail that logs and stores through the journal.
func NewTrail(counter Counter, journal *Journal) *Trail {
	return &Trail{Journal: journal, counter: counter, failures: flood.NewFilter[account.Event](maxRepeats, maxFailures)}
}

// Record implements Recorder.
func (t *Trail) Record(event Event) {
	recorded := event.Reason == "" || t.shouldRecord(event)
	t.counter.CountEvent(event, recorded)
	if recorded {
		Log{Logger: t.Journal.logger}.Record(event)
		t.Journal.Record(event)
	}
}

// Flush implements Flusher.
func (t *Trail) Flush(ctx context.Context) error { return t.Journal.Flush(ctx) }

// shouldRecord counts a failure, and reports whether it is within this minute's limits.
func (t *Trail) shouldRecord(failure Event) bool {
	alike := account.Event{Kind: string(failure.Kind), User: failure.User, Provider: failure.Provider, Address: failure.IP, Reason: failure.Reason}
	dropped := t.failures.Offer(alike, t.Journal.now())
	if dropped == 1 {
		t.Journal.logger.Warn("a flood of failures: for up to a minute, some are only counted", zap.String("client_ip", failure.IP))
	}
	return dropped == 0
}
