// Package caddymodule makes Gatehouse a part of Caddy: the app and the handler,
// their Caddyfile syntax, and the commands.
package caddymodule

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/storage"
)

const (
	appName    = "gatehouse"
	sweepEvery = 5 * time.Minute
)

var errNotStarted = errors.New("gatehouse did not start")

func init() { caddy.RegisterModule(new(App)) }

// App holds the accounts and sessions that the handlers share.
type App struct {
	Config

	logger   *zap.Logger
	settings *settings
	admin    adminAddress
	// reserved holds the stores from Provision until Start. It is set only during a reload.
	reserved *storage.Stores
	// web is the HTTP app, if the config has one.
	web *caddyhttp.App
	// notes are log lines about routes that have no gate, but only redirect or deny.
	notes []string
	// onStart holds what the handlers must do once the stores are open.
	onStart []func(*runtime)

	// startDone is closed once runtime is set, or once it is certain that it never will be.
	startDone     chan struct{}
	markStartDone func()
	runtime       *runtime
	stopWorkers   context.CancelFunc
	workers       sync.WaitGroup
}

// CaddyModule implements caddy.Module.
func (*App) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: appName, New: func() caddy.Module { return new(App) }}
}

// Provision checks the settings. Outside a reload it opens no store, so that validate works beside a running server.
func (a *App) Provision(ctx caddy.Context) (err error) {
	a.logger, a.startDone = ctx.Logger(), make(chan struct{})
	a.markStartDone = sync.OnceFunc(func() { close(a.startDone) })
	if a.settings, err = a.resolve(); err != nil {
		return err
	}
	if err := a.checkAdmin(ctx); err != nil {
		return err
	}
	if err := a.provisionGates(ctx); err != nil {
		return err
	}
	if a.reserved, err = storage.Reserve(ctx, a.settings.stores); err != nil {
		return err
	}
	return a.registerMetrics(ctx)
}

// Start opens the stores, and starts the background work.
func (a *App) Start() (err error) {
	defer a.markStartDone()
	defer a.reserved.Release()
	ctx, cancel := context.WithCancel(context.Background())
	a.stopWorkers = cancel
	if a.runtime, err = openForServing(ctx, a.settings, a.web, a.logger); err != nil {
		return err
	}
	a.publishRelativeSocket()
	for _, start := range a.onStart {
		start(a.runtime)
	}
	a.workers.Go(func() { a.sweep(ctx) })
	a.workers.Go(func() { a.runtime.observer.audit.Journal.Run(ctx, a.settings.observe.auditRetention) })
	if outbox := a.runtime.outbox; outbox != nil {
		a.workers.Go(func() { outbox.Run(ctx, a.runtime.mailQueued) })
	} else {
		a.logger.Info("no mail is configured, so sign-up by password, password reset and email address changes are not offered; see the mail setting")
	}
	if len(a.onStart) == 0 {
		a.logger.Warn("nothing is protected, and the pages are not served: add the gatehouse directive to each site, as well as the global option")
	}
	for _, warning := range a.settings.warnings {
		a.logger.Warn(warning.Detail, zap.String("check", warning.Name))
	}
	for _, note := range a.notes {
		a.logger.Info(note)
	}
	a.offerFirstAdmin(ctx)
	return nil
}

func (a *App) sweep(ctx context.Context) {
	for {
		if err := a.runtime.services.Sweep(ctx); err != nil && ctx.Err() == nil {
			a.logger.Warn("cannot sweep expired records", zap.Error(err))
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(sweepEvery):
		}
	}
}

// Stop does nothing: apps stop in any order, and requests need the stores until the HTTP app has stopped.
func (*App) Stop() error { return nil }

// Cleanup releases what Start acquired. Caddy also calls it after a Provision or Start that failed.
func (a *App) Cleanup() error {
	defer a.reserved.Release()
	if a.markStartDone != nil {
		a.markStartDone()
	}
	if a.stopWorkers != nil {
		a.stopWorkers()
		a.workers.Wait()
	}
	if a.runtime == nil {
		return nil
	}
	return a.runtime.Close()
}

// running waits for Start: apps start in any order, so a request can come first.
func (a *App) running(ctx context.Context) (*runtime, error) {
	select {
	case <-a.startDone:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	if a.runtime == nil {
		return nil, errNotStarted
	}
	return a.runtime, nil
}

var (
	_ caddy.App          = (*App)(nil)
	_ caddy.Provisioner  = (*App)(nil)
	_ caddy.CleanerUpper = (*App)(nil)
)
