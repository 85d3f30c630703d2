package caddymodule

import (
	"context"
	"errors"
	"time"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/storage"
)

// These belong to the process, so that a reload neither doubles the limit on password hashing nor resets a counter.
var (
	hashers     = password.NewPool(password.OWASP, password.DefaultWorkers())
	gateCounts  gate.Counts
	cacheCounts auth.CacheCounts
)

// A runtime holds the open stores and the services built on them, for a running app or for one command.
type runtime struct {
	settings *settings
	stores   *storage.Stores
	scrubber account.Scrubber
	observer *observer
	services *auth.Services
	// operator and maintenance serve the commands.
	operator    *auth.Admin
	maintenance *maintenance.Service
	portal      *portal.Portal
	logger      *zap.Logger
	// outbox is nil without mail.
	outbox     *mail.Outbox
	mailQueued chan struct{}
}

// openForServing is for a gateway that is about to serve.
func openForServing(ctx context.Context, s *settings, web *caddyhttp.App, logger *zap.Logger) (*runtime, error) {
	rt, err := openWithoutMigrating(ctx, s, logger)
	if err != nil {
		return nil, err
	}
	if err := migrateStores(ctx, rt.stores, web, rt.logger); err != nil {
		return nil, errors.Join(err, rt.Close())
	}
	rt.stores.MarkLeftoverFile(ctx, s.stores, rt.logger)
	return rt, nil
}

func openWithoutMigrating(ctx context.Context, s *settings, logger *zap.Logger) (*runtime, error) {
	obs, err := newObserver(s.observe, logger)
	if err != nil {
		return nil, err
	}
	opened, err := storage.Open(ctx, s.stores, obs.logger)
	if err != nil {
		return nil, errors.Join(err, obs.Close())
	}
	rt := &runtime{settings: s, stores: opened, observer: obs, logger: obs.logger, mailQueued: make(chan struct{}, 1)}
	rt.scrubber, _ = opened.Accounts.(account.Scrubber) // before anything wraps the store
	obs.instrument(opened)
	if err := rt.assemble(); err != nil {
		return nil, errors.Join(err, rt.Close())
	}
	return rt, nil
}

func (rt *runtime) assemble() (err error) {
	s, opened := rt.settings, rt.stores
	if s.sender != nil {
		rt.outbox = &mail.Outbox{
			Store: opened.Accounts, Composer: s.theme.composer, Sender: s.sender, Keys: opened.Keys, Logger: rt.logger.Named("mail"), Now: time.Now,
		}
	}
	deps := auth.Dependencies{
		Accounts: opened.Accounts, Sessions: opened.Sessions, Invalidations: opened.Invalidations, Leases: opened.Leases,
		PropagationDelay: opened.PropagationDelay, Keys: opened.Keys, Scrubber: rt.scrubber, CacheCounts: &cacheCounts,
		Hashers: hashers, Outbox: rt.outbox, MailQueued: rt.mailQueued,
		Audit: rt.observer.audit, Logger: rt.logger, Now: time.Now, TimingPadding: auth.DefaultTimingPadding,
	}
	if rt.services, err = auth.New(s.auth, deps); err != nil {
		return err
	}
	rt.operator = rt.services.AsOperator()
	rt.maintenance = maintenance.New(rt.operator, &s.auth, deps, opened.Format)
	rt.portal, err = portal.New(portal.Dependencies{
		Authenticator: rt.services.Authenticator, SignIn: rt.services.SignIn, SignUp: rt.services.SignUp,
		SelfService: rt.services.SelfService, Orgs: rt.services.Orgs,
		Server: caddyServer{}, Translations: s.theme.translations, Theme: s.theme.pages, Logger: rt.logger,
	})
	return err
}

// Close releases the stores, even if the last audit events could not be stored.
func (rt *runtime) Close() error { return errors.Join(rt.observer.Close(), rt.stores.Close()) }
