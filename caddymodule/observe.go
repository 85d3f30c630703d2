package caddymodule

import (
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/audit"
)

type observeSettings struct {
	SentryDSN      string
	AuditRetention time.Duration
}

func (r *resolver) observe() observeSettings {
	return observeSettings{SentryDSN: r.text("sentry_dsn", r.config.SentryDSN), AuditRetention: time.Duration(r.config.AuditRetention)}
}

// An observer is where events and errors go.
type observer struct {
	logger *zap.Logger
	audit  audit.Recorder
}

func newObserver(_ observeSettings, _ *stores, logger *zap.Logger) (*observer, error) {
	return &observer{logger: logger, audit: audit.Log{Logger: logger.Named("audit")}}, nil
}

func (*observer) Close() error { return nil }
