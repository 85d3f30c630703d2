// Package storage opens an installation's stores, shares them between the configs of
// one process, migrates them, and moves the accounts from bbolt to PostgreSQL.
package storage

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

// invalidations outlives a config, so that an invalidation also reaches the caches of the previous config.
var invalidations = session.NewInvalidations()

// Stores is one config's reference to the stores.
type Stores struct {
	Accounts      account.Store
	Sessions      session.Store
	Keys          *secret.Keyring
	Invalidations *session.Invalidations
	// Leases say whether the session cache may be used. There is one for each store that other nodes can change.
	Leases []*session.Lease
	// PropagationDelay is how long a revocation waits for other nodes.
	PropagationDelay time.Duration

	// installation is the id that is kept with the accounts.
	installation string
	migrator     migrator
	// releases undoes, in reverse, only what was really acquired.
	releases []func() error
}

// Open opens the stores and checks the secret. It migrates nothing: see Migrate.
func Open(ctx context.Context, settings Settings, logger *zap.Logger) (*Stores, error) {
	s := &Stores{Invalidations: invalidations}
	if err := s.open(ctx, settings, logger); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Stores) open(ctx context.Context, settings Settings, logger *zap.Logger) (err error) {
	if err := s.openAccounts(ctx, settings, logger); err != nil {
		return err
	}
	s.installation, err = deployment.CheckSecretsAndRegister(ctx, s.Accounts, s.Keys)
	if err != nil {
		return settings.adviseOnSecret(err)
	}
	if settings.Redis == "" {
		return nil
	}
	store, err := s.acquireRedis(settings, s.installation)
	if err != nil {
		return err
	}
	s.Sessions = session.WithTombstones(store, s.Accounts, time.Now)
	// A Redis that is only down does not prevent start-up: the gate says 503 until it is back.
	err = s.keepLease(ctx, "Redis", store.NewPoller(invalidations), logger)
	if errors.Is(err, redisstore.ErrMisconfigured) {
		return err
	}
	return nil
}

func (s *Stores) openAccounts(ctx context.Context, settings Settings, logger *zap.Logger) (err error) {
	if settings.Postgres != "" {
		err = s.openPostgres(ctx, settings, logger)
	} else {
		err = s.openDataDir(settings)
	}
	if err != nil {
		return err
	}
	s.Keys, err = settings.keyring()
	return err
}

func (s *Stores) openDataDir(settings Settings) error {
	e, err := s.acquireEmbedded(settings)
	if err != nil {
		return adviseOnMoved(err)
	}
	s.Accounts, s.Sessions, s.migrator = e.accounts, e.sessions, e
	return nil
}

func (s *Stores) openPostgres(ctx context.Context, settings Settings, logger *zap.Logger) error {
	store, err := s.acquirePostgres(ctx, settings)
	if err != nil {
		return err
	}
	// Only an empty database matters here. Any other error comes up again in the first poll, below.
	_, err = account.Read(ctx, store, deployment.ID)
	if errors.Is(err, account.ErrNotFound) && settings.HasBoltFile() {
		return refuseEmptyPostgres(settings)
	}
	s.Accounts, s.migrator, s.PropagationDelay = store, store, session.PropagationDelay
	return s.keepLease(ctx, "PostgreSQL", store.NewPoller(invalidations), logger)
}

// keepLease polls a store until Close, to renew a lease that the cache depends on. It returns the first poll's error.
func (s *Stores) keepLease(ctx context.Context, store string, poll func(context.Context) error, logger *zap.Logger) error {
	lease := new(session.Lease)
	s.Leases = append(s.Leases, lease)
	first := lease.Renew(ctx, time.Now(), poll)

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var keeper sync.WaitGroup
	keeper.Go(func() {
		lease.KeepAlive(ctx, poll, func(err error) {
			if err != nil {
				logger.Error(store+" cannot be used; requests that need a session get 503", zap.Error(err))
			} else {
				logger.Info(store + " can be used again")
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

// Close releases the stores, and may be called again. The last config to release one closes it.
func (s *Stores) Close() (err error) {
	for _, release := range slices.Backward(s.releases) {
		err = errors.Join(err, release())
	}
	s.releases = nil
	return err
}
