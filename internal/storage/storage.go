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

// revocations outlives a config, so that a revocation crosses a reload.
var revocations = session.NewRevocations()

// Stores is one config's reference to the stores.
type Stores struct {
	Accounts    account.Store
	Sessions    session.Store
	Keys        *secret.Keyring
	Revocations *session.Revocations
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
	s := &Stores{Revocations: revocations}
	if err := s.open(ctx, settings, logger); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Stores) open(ctx context.Context, settings Settings, logger *zap.Logger) (err error) {
	if err := s.openAccounts(ctx, settings, logger); err != nil {
		return err
	}
	s.installation, err = deployment.Join(ctx, s.Accounts, s.Keys)
	if err != nil || settings.Redis == "" {
		return settings.adviseOnSecret(err)
	}
	store, err := s.acquireRedis(settings, s.installation)
	if err != nil {
		return err
	}
	s.Sessions = session.WithSignOuts(store, s.Accounts, time.Now)
	// A Redis that is only down stops no start: the gate says 503 until it is back.
	err = s.keepLease(ctx, "Redis", store.Watch(revocations), logger)
	if errors.Is(err, redisstore.ErrSetUp) {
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
	_, err = account.Read(ctx, store, deployment.ID)
	if errors.Is(err, account.ErrNotFound) && settings.HasBoltFile() {
		return refuseEmptyPostgres(settings)
	}
	s.Accounts, s.migrator, s.PropagationDelay = store, store, session.PropagationDelay
	return s.keepLease(ctx, "PostgreSQL", store.Watch(revocations), logger)
}

// keepLease makes the cache depend on a check until Close. It returns the result of the first.
func (s *Stores) keepLease(ctx context.Context, store string, check func(context.Context) error, logger *zap.Logger) error {
	lease := new(session.Lease)
	s.Leases = append(s.Leases, lease)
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

// Close releases the stores, and may be called again. The last config to release one closes it.
func (s *Stores) Close() (err error) {
	for _, release := range slices.Backward(s.releases) {
		err = errors.Join(err, release())
	}
	s.releases = nil
	return err
}
