package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

func (m *Metrics) time(store, operation string) *prometheus.Timer {
	return prometheus.NewTimer(m.storeTime.WithLabelValues(store, operation))
}

// TimeAccounts returns a store that times each transaction.
func (m *Metrics) TimeAccounts(store account.Store) account.Store { return timedAccounts{store, m} }

type timedAccounts struct {
	account.Store
	metrics *Metrics
}

func (t timedAccounts) View(ctx context.Context, read func(account.Tx) error) error {
	defer t.metrics.time("accounts", "read").ObserveDuration()
	return t.Store.View(ctx, read)
}

func (t timedAccounts) Update(ctx context.Context, write func(account.Tx) error) error {
	defer t.metrics.time("accounts", "write").ObserveDuration()
	return t.Store.Update(ctx, write)
}

// TimeSessions returns a store that times the calls which a request waits for.
func (m *Metrics) TimeSessions(store session.Store) session.Store { return timedSessions{store, m} }

type timedSessions struct {
	session.Store
	metrics *Metrics
}

func (t timedSessions) time(operation string) *prometheus.Timer {
	return t.metrics.time("sessions", operation)
}

func (t timedSessions) Create(ctx context.Context, created session.Session) error {
	defer t.time("write").ObserveDuration()
	return t.Store.Create(ctx, created)
}

func (t timedSessions) Get(ctx context.Context, id secret.Digest) (session.Session, error) {
	defer t.time("read").ObserveDuration()
	return t.Store.Get(ctx, id)
}

func (t timedSessions) Update(ctx context.Context, id secret.Digest, edit func(*session.Session)) error {
	defer t.time("write").ObserveDuration()
	return t.Store.Update(ctx, id, edit)
}

func (t timedSessions) List(ctx context.Context, user account.UserID) ([]session.Session, error) {
	defer t.time("read").ObserveDuration()
	return t.Store.List(ctx, user)
}

func (t timedSessions) Delete(ctx context.Context, user account.UserID, ids ...secret.Digest) error {
	defer t.time("write").ObserveDuration()
	return t.Store.Delete(ctx, user, ids...)
}

func (t timedSessions) Put(ctx context.Context, key secret.Digest, value []byte, lifetime time.Duration) error {
	defer t.time("pending").ObserveDuration()
	return t.Store.Put(ctx, key, value, lifetime)
}

func (t timedSessions) Peek(ctx context.Context, key secret.Digest) ([]byte, error) {
	defer t.time("pending").ObserveDuration()
	return t.Store.Peek(ctx, key)
}

func (t timedSessions) Take(ctx context.Context, key secret.Digest) ([]byte, error) {
	defer t.time("pending").ObserveDuration()
	return t.Store.Take(ctx, key)
}

func (t timedSessions) Count(ctx context.Context, key secret.Digest, delta int, window time.Duration) (session.Tally, error) {
	defer t.time("count").ObserveDuration()
	return t.Store.Count(ctx, key, delta, window)
}
