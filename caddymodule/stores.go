package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

const secretFileName = "secret"

// revocations outlives a config, so that a revocation crosses a reload.
var revocations = session.NewRevocations()

type storeSettings struct {
	// DataDir is absolute.
	DataDir            string
	Secret             string
	PreviousSecrets    []string
	Redis, RedisPrefix string
	Postgres           string
}

func (r *resolver) stores() storeSettings {
	c := r.config
	s := storeSettings{
		Secret: r.text("secret", c.Secret), PreviousSecrets: r.list("previous_secret", c.PreviousSecrets),
		Redis: r.text("redis", c.Redis), RedisPrefix: r.text("redis_prefix", c.RedisPrefix), Postgres: r.text("postgres", c.Postgres),
	}
	var err error
	s.DataDir, err = filepath.Abs(cmp.Or(r.text("data_dir", c.DataDir), filepath.Join(caddy.AppDataDir(), appName)))
	r.check("data_dir", err)
	if s.Secret != "" {
		_, err = secret.NewKeyring(s.Secret)
		r.check("secret", err)
	}
	for _, previous := range s.PreviousSecrets {
		_, err = secret.NewKeyring(previous)
		r.check("previous_secret", err)
	}
	if s.Redis != "" {
		r.check("redis", redisstore.CheckURL(s.Redis))
	}
	if s.RedisPrefix != "" {
		r.check("redis_prefix", redisstore.CheckPrefix(s.RedisPrefix))
	}
	if s.Postgres == "" {
		return s
	}
	r.check("postgres", pgaccounts.CheckURL(s.Postgres))
	if s.Redis == "" {
		r.fail("postgres", "nodes that share accounts must share sessions too; add: redis redis://HOST:6379")
	}
	if s.Secret == "" {
		r.fail("postgres", "every node needs the same secret; add: secret {env.GATEHOUSE_SECRET}, set to the text of %s "+
			"if you are moving an installation, or else to the output of: openssl rand -base64 32", s.secretFile())
	}
	return s
}

func (s storeSettings) secretFile() string { return filepath.Join(s.DataDir, secretFileName) }
func (s storeSettings) boltFile() string   { return filepath.Join(s.DataDir, boltdb.FileName) }

func (s storeSettings) hasBoltFile() bool {
	_, err := os.Stat(s.boltFile())
	return err == nil
}

// keyring may generate the secret, so the data folder's lock comes first.
func (s storeSettings) keyring() (*secret.Keyring, error) {
	if s.Secret != "" {
		return secret.NewKeyring(s.Secret, s.PreviousSecrets...)
	}
	generated, err := secret.LoadOrCreate(s.secretFile())
	if err != nil {
		return nil, err
	}
	keys, err := secret.NewKeyring(generated, s.PreviousSecrets...)
	if err != nil {
		return nil, fmt.Errorf("the secret in %s: %w", s.secretFile(), err)
	}
	return keys, nil
}

// adviseOnSecret adds the remedy to deployment.ErrWrongSecret.
func (s storeSettings) adviseOnSecret(err error) error {
	if !errors.Is(err, deployment.ErrWrongSecret) {
		return err
	}
	return fmt.Errorf("%w; set secret to the one that the data was written with (a generated one is in %s). "+
		"To change it, keep the old one as previous_secret until you have run: gatehouse auth reseal. "+
		"If it is lost, see: gatehouse auth forget-secret --help", err, s.secretFile())
}

// stores is one config's hold on the stores.
type stores struct {
	accounts    account.Store
	sessions    session.Store
	keys        *secret.Keyring
	revocations *session.Revocations
	leases      []*session.Lease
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
	id, err := deployment.Join(ctx, s.accounts, s.keys)
	if err != nil || settings.Redis == "" {
		return settings.adviseOnSecret(err)
	}
	store, err := s.holdRedis(settings, id)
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
	return err
}

func (s *stores) openPostgres(ctx context.Context, settings storeSettings, logger *zap.Logger) error {
	store, err := s.holdPostgres(ctx, settings)
	if err != nil {
		return err
	}
	if _, err := account.Read(ctx, store, deployment.ID); errors.Is(err, account.ErrNotFound) && settings.hasBoltFile() {
		return fmt.Errorf("PostgreSQL is empty, and %s holds an installation; stop the gateway and run: gatehouse auth move-to-postgres. "+
			"To begin anew instead, move that file aside", settings.boltFile())
	}
	s.accounts, s.settle = store, session.SettleTime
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
