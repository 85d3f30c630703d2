package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

const secretFileName = "secret"

// These outlive a config: bbolt's lock allows one handle, and a revocation must cross a reload.
var (
	handles     = caddy.NewUsagePool()
	revocations = session.NewRevocations()
)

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
		_, err = secret.NewKeyring(s.Secret, s.PreviousSecrets...)
		r.check("secret", err)
	}
	if s.Redis != "" {
		r.check("redis", redisstore.CheckURL(s.Redis))
	}
	return s
}

// stores is one config's hold on the stores.
type stores struct {
	accounts    account.Store
	sessions    session.Store
	keys        *secret.Keyring
	revocations *session.Revocations
	leases      []*session.Lease
	// releases undoes, in reverse, only what was really acquired.
	releases []func() error
}

func openStores(ctx context.Context, settings storeSettings, logger *zap.Logger) (*stores, error) {
	s := &stores{revocations: revocations}
	err := s.openDataDir(settings)
	if err == nil && settings.Redis != "" {
		err = s.openRedis(ctx, settings.Redis, logger)
	}
	if err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Close lets go of the handles. The last config to hold one closes it.
func (s *stores) Close() (err error) {
	for _, release := range slices.Backward(s.releases) {
		err = errors.Join(err, release())
	}
	return err
}

type handle[T io.Closer] struct {
	value T
}

func (h handle[T]) Destruct() error { return h.value.Close() }

// share returns the process's handle for a key, and opens it if there is none.
func share[T io.Closer](s *stores, key string, open func() (T, error)) (value T, err error) {
	held, _, err := handles.LoadOrNew(key, func() (caddy.Destructor, error) {
		opened, err := open()
		return handle[T]{opened}, err
	})
	if err != nil {
		return value, err
	}
	s.releases = append(s.releases, func() error {
		_, err := handles.Delete(key)
		return err
	})
	shared, _ := held.(handle[T])
	return shared.value, nil
}

type embeddedStores struct {
	io.Closer
	accounts account.Store
	sessions session.Store
}

func openEmbedded(dataDir string) (e embeddedStores, err error) {
	db, err := boltdb.Open(dataDir)
	if err != nil {
		return e, err
	}
	e.Closer = db
	if e.accounts, err = boltaccounts.New(db); err == nil {
		e.sessions, err = embedded.New(db, time.Now)
	}
	if err != nil {
		return e, errors.Join(err, db.Close())
	}
	return e, nil
}

func (s *stores) openDataDir(settings storeSettings) error {
	e, err := share(s, "bbolt "+settings.DataDir, func() (embeddedStores, error) { return openEmbedded(settings.DataDir) })
	if err != nil {
		return err
	}
	s.accounts, s.sessions = e.accounts, e.sessions
	current := settings.Secret
	if current == "" {
		if current, err = secret.LoadOrCreate(filepath.Join(settings.DataDir, secretFileName)); err != nil {
			return err
		}
	}
	if s.keys, err = secret.NewKeyring(current, settings.PreviousSecrets...); err != nil {
		return fmt.Errorf("the secret in %s: %w", settings.DataDir, err)
	}
	return nil
}

// openRedis succeeds while Redis is down: the gate says 503 until it is back.
func (s *stores) openRedis(ctx context.Context, url string, logger *zap.Logger) error {
	store, err := share(s, "redis "+url, func() (*redisstore.Store, error) { return redisstore.Open(url, time.Now) })
	if err != nil {
		return err
	}
	lease, check := new(session.Lease), store.Watch(revocations)
	if err := lease.Renew(ctx, time.Now(), check); errors.Is(err, redisstore.ErrFormat) {
		return err
	}
	s.sessions, s.leases = store, append(s.leases, lease)

	ctx, stop := context.WithCancel(context.WithoutCancel(ctx))
	var keeper sync.WaitGroup
	keeper.Go(func() {
		lease.Keep(ctx, check, func(err error) {
			if err != nil {
				logger.Error("Redis does not answer; requests that need a session get 503", zap.Error(err))
			} else {
				logger.Info("Redis answers again")
			}
		})
	})
	s.releases = append(s.releases, func() error {
		stop()
		keeper.Wait()
		return nil
	})
	return nil
}
