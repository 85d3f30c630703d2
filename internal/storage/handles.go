package storage

import (
	"context"
	"errors"
	"io"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

// handles outlives a config: bbolt's lock allows one handle, and a request can outlast its config.
var handles struct {
	embedded pool[string, embeddedStores]    // by data folder
	postgres pool[string, *pgaccounts.Store] // by URL
	redis    pool[redisstore.Config, *redisstore.Store]
}

// Reserve opens a new config's stores if another config is serving, and
// returns nil otherwise. Caddy may start a config's listeners before its other
// apps, so a reload that failed only in Start would take requests that it cannot serve.
func Reserve(ctx context.Context, settings Settings) (*Stores, error) {
	if handles.embedded.isEmpty() && handles.postgres.isEmpty() {
		return nil, nil
	}
	return Open(ctx, settings, zap.NewNop())
}

// Release undoes Reserve, even if that returned nil, and may be called again.
func (s *Stores) Release() {
	if s != nil {
		_ = s.Close()
	}
}

type embeddedStores struct {
	db       *bolt.DB
	accounts *boltaccounts.Store
	sessions *embedded.Store
}

func (e embeddedStores) Close() error { return e.db.Close() }

func openEmbedded(open func(dataDir string) (*bolt.DB, error), settings Settings) (e embeddedStores, err error) {
	if e.db, err = open(settings.DataDir); err != nil {
		return e, err
	}
	if e.accounts, err = boltaccounts.New(e.db); err != nil {
		return e, errors.Join(err, e.Close())
	}
	if e.sessions, err = embedded.New(e.db, time.Now); err != nil {
		return e, errors.Join(err, e.Close())
	}
	return e, nil
}

// share acquires the process's handle for a key until s is closed.
func share[K comparable, T io.Closer](s *Stores, from *pool[K, T], key K, open func() (T, error)) (T, error) {
	handle, err := from.acquire(key, open)
	if err != nil {
		return handle, err
	}
	s.releases = append(s.releases, func() error { return from.release(key) })
	return handle, nil
}

func (s *Stores) acquireEmbedded(settings Settings) (embeddedStores, error) {
	return share(s, &handles.embedded, settings.DataDir, func() (embeddedStores, error) { return openEmbedded(boltdb.OpenUnmigrated, settings) })
}

func isEmbeddedOpen(settings Settings) bool { return handles.embedded.has(settings.DataDir) }

func (s *Stores) acquirePostgres(ctx context.Context, settings Settings) (*pgaccounts.Store, error) {
	return share(s, &handles.postgres, settings.Postgres, func() (*pgaccounts.Store, error) { return pgaccounts.OpenUnmigrated(ctx, settings.Postgres) })
}

func (s *Stores) acquireRedis(settings Settings, installation string) (*redisstore.Store, error) {
	config := redisstore.Config{URL: settings.Redis, Prefix: settings.RedisPrefix, Installation: installation}
	return share(s, &handles.redis, config, func() (*redisstore.Store, error) { return redisstore.Open(config, time.Now) })
}
