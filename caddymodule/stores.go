package caddymodule

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

// revocations outlives a config, so that a revocation crosses a reload.
var revocations = session.NewRevocations()

// stores is one config's hold on the stores.
type stores struct {
	accounts    account.Store
	sessions    session.Store
	keys        *secret.Keyring
	revocations *session.Revocations
	leases      []*session.Lease
	// installation is the id that is kept with the accounts.
	installation string
	// settle is how long a revocation waits for other nodes.
	settle time.Duration
	// releases undoes, in reverse, only what was really acquired.
	releases []func() error
}

func openStores(ctx context.Context, settings storeSettings, logger *zap.Logger) (*stores, error) {
	s := &stores{revocations: revocations}
	if err := s.open(ctx, settings, logger); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *stores) open(ctx context.Context, settings storeSettings, logger *zap.Logger) (err error) {
	if err := s.openAccounts(ctx, settings, logger); err != nil {
		return err
	}
	s.installation, err = deployment.Join(ctx, s.accounts, s.keys)
	if err != nil || settings.Redis == "" {
		return settings.adviseOnSecret(err)
	}
	store, err := s.holdRedis(settings, s.installation)
	if err != nil {
		return err
	}
	s.sessions = session.WithSignOuts(store, s.accounts, time.Now)
	// A Redis that is only down stops no start: the gate says 503 until it is back.
	if err := s.keepLease(ctx, "Redis", store.Watch(revocations), logger); errors.Is(err, redisstore.ErrSetUp) {
		return err
	}
	return nil
}

func (s *stores) openAccounts(ctx context.Context, settings storeSettings, logger *zap.Logger) (err error) {
	if settings.Postgres != "" {
		err = s.openPostgres(ctx, settings, logger)
	} else {
		err = s.openDataDir(settings)
	}
	if err == nil {
		s.keys, err = settings.keyring()
	}
	return err
}

func (s *stores) openDataDir(settings storeSettings) error {
	e, err := s.holdEmbedded(settings)
	s.accounts, s.sessions = e.accounts, e.sessions
	return adviseOnMoved(err)
}

func (s *stores) openPostgres(ctx context.Context, settings storeSettings, logger *zap.Logger) error {
	store, err := s.holdPostgres(ctx, settings)
	if err != nil {
		return err
	}
	if _, err := account.Read(ctx, store, deployment.ID); errors.Is(err, account.ErrNotFound) && settings.hasBoltFile() {
		return refuseEmptyPostgres(settings)
	}
	s.accounts, s.settle = store, session.PropagationDelay
	return s.keepLease(ctx, "PostgreSQL", store.Watch(revocations), logger)
}

// keepLease makes the cache depend on a check until Close. It returns the result of the first.
func (s *stores) keepLease(ctx context.Context, store string, check func(context.Context) error, logger *zap.Logger) error {
	lease := new(session.Lease)
	s.leases = append(s.leases, lease)
	first := lease.Renew(ctx, time.Now(), check)

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var keeper sync.WaitGroup
	keeper.Go(func() {
		lease.Keep(ctx, check, func(err error) {
			if err != nil {
				logger.Error(store+" does not answer; requests that need a session get 503", zap.Error(err))
			} else {
				logger.Info(store + " answers again")
			}
		})
	})
	s.releases = append(s.releases, func() error {
		stop()
		keeper.Wait()
		return nil
	})
	return first
}

// Close lets go of the handles. The last config to hold one closes it.
func (s *stores) Close() (err error) {
	for _, release := range slices.Backward(s.releases) {
		err = errors.Join(err, release())
	}
	return err
}
