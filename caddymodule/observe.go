package caddymodule

import (
	"cmp"
	"context"
	"fmt"
	"net/url"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errorreport"
	"github.com/gatehouse/gatehouse/internal/metrics"
	"github.com/gatehouse/gatehouse/internal/storage"
)

// meters belongs to the process: Caddy's registry is new with each config.
var meters = metrics.New()

// shortestRetention catches 3m written for three months.
const shortestRetention = time.Hour

type observeSettings struct {
	// sentry has no DSN when it is off.
	sentry         errorreport.Options
	auditRetention time.Duration
}

func (r *resolver) observe() observeSettings {
	c := r.config
	s := observeSettings{
		sentry:         errorreport.Options{DSN: r.text("sentry_dsn", c.SentryDSN), Now: time.Now},
		auditRetention: cmp.Or(time.Duration(c.AuditRetention), audit.DefaultRetention),
	}
	if s.auditRetention < shortestRetention {
		r.fail("audit_retention", "choose 1h or more, like 90d; m means minutes")
	}
	if s.sentry.DSN == "" {
		return s
	}
	r.check("sentry_dsn", errorreport.CheckDSN(s.sentry.DSN))
	s.sentry.Providers = c.providerNames()
	secrets := append([]string{c.Secret, c.Mail.APIKey}, c.PreviousSecrets...)
	for _, provider := range c.Providers {
		secrets = append(secrets, provider.ClientSecret)
	}
	s.sentry.Secrets = r.list("sentry_dsn", secrets)
	for _, address := range r.list("sentry_dsn", []string{c.Redis, c.Postgres, c.Mail.URL}) {
		if parsed, err := url.Parse(address); err == nil {
			password, _ := parsed.User.Password()
			s.sentry.Secrets = append(s.sentry.Secrets, password, parsed.Query().Get("password"))
		}
	}
	return s
}

// An observer is where events and errors go.
type observer struct {
	// logger also reports errors to Sentry.
	logger *zap.Logger
	// reporter is nil without Sentry, and audit is nil until the stores are open.
	reporter *errorreport.Reporter
	audit    *audit.Trail
}

func newObserver(settings observeSettings, logger *zap.Logger) (*observer, error) {
	if settings.sentry.DSN == "" {
		return &observer{logger: logger}, nil
	}
	reporter, err := errorreport.New(settings.sentry)
	if err != nil {
		return nil, err
	}
	return &observer{logger: reporter.Watch(logger), reporter: reporter}, nil
}

// instrument wraps the stores so that their calls are timed, and sets up the audit log in the account store.
func (o *observer) instrument(opened *storage.Stores) {
	opened.Accounts, opened.Sessions = meters.TimeAccounts(opened.Accounts), meters.TimeSessions(opened.Sessions)
	o.audit = audit.NewTrail(meters, audit.NewJournal(opened.Accounts, o.logger.Named("audit"), time.Now))
}

// Close stores the events that are waiting, so it comes before the stores' Close.
func (o *observer) Close() error {
	if o.reporter != nil {
		defer o.reporter.Close()
	}
	if o.audit == nil {
		return nil
	}
	if err := o.audit.Journal.Close(); err != nil {
		return fmt.Errorf("storing the last audit events: %w", err)
	}
	return nil
}

func (a *App) registerMetrics(ctx caddy.Context) error {
	return meters.Register(ctx.GetMetricsRegistry(), metrics.Sources{
		Decisions: gateCounts.All(), Cache: &cacheCounts,
		OutboxDepth: func(ctx context.Context) (int, error) {
			rt, err := a.running(ctx)
			if err != nil {
				return 0, err
			}
			return account.Read(ctx, rt.stores.Accounts, account.Tx.CountMail)
		},
	})
}
