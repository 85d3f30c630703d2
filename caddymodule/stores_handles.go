package caddymodule

import (
	"context"
	"errors"
	"io"
	"time"

	"github.com/caddyserver/caddy/v2"
	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

// handles outlives a config: bbolt's lock allows one handle, and a request can outlast its config.
var handles = caddy.NewUsagePool()

type handle[T io.Closer] struct {
	value T
}

func (h handle[T]) Destruct() error { return h.value.Close() }

// share returns the process's handle for a key, and opens it if there is none.
func share[K comparable, T io.Closer](s *stores, key K, open func() (T, error)) (value T, err error) {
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

// reserveStores opens a new config's stores if another config is serving, and
// returns nil otherwise. Caddy may start a config's listeners before its other
// apps, so a reload that failed only in Start would take requests that it cannot serve.
func reserveStores(ctx context.Context, settings storeSettings) (*stores, error) {
	serving := false
	handles.Range(func(_, _ any) bool {
		serving = true
		return false
	})
	if !serving {
		return nil, nil
	}
	return openStores(ctx, settings, zap.NewNop())
}

// release undoes reserveStores, and may be called again.
func (s *stores) release() {
	if s != nil {
		_ = s.Close()
		s.releases = nil
	}
}

type embeddedStores struct {
	db       *bolt.DB
	accounts *boltaccounts.Store
	sessions *embedded.Store
}

func (e embeddedStores) Close() error { return e.db.Close() }

func openEmbedded(open func(dataDir string) (*bolt.DB, error), settings storeSettings) (e embeddedStores, err error) {
	if e.db, err = open(settings.DataDir); err != nil {
		return e, err
	}
	if e.accounts, err = boltaccounts.New(e.db); err == nil {
		e.sessions, err = embedded.New(e.db, time.Now)
	}
	if err != nil {
		return e, errors.Join(err, e.Close())
	}
	return e, nil
}

func embeddedKey(settings storeSettings) string { return "bbolt " + settings.DataDir }

func (s *stores) holdEmbedded(settings storeSettings) (embeddedStores, error) {
	return share(s, embeddedKey(settings), func() (embeddedStores, error) { return openEmbedded(boltdb.Open, settings) })
}

func isEmbeddedHeld(settings storeSettings) bool {
	_, held := handles.References(embeddedKey(settings))
	return held
}

func (s *stores) holdPostgres(ctx context.Context, settings storeSettings) (*pgaccounts.Store, error) {
	return share(s, "postgres "+settings.Postgres, func() (*pgaccounts.Store, error) { return pgaccounts.Open(ctx, settings.Postgres) })
}

func (s *stores) holdRedis(settings storeSettings, installation string) (*redisstore.Store, error) {
	config := redisstore.Config{URL: settings.Redis, Prefix: settings.RedisPrefix, Installation: installation}
	return share(s, config, func() (*redisstore.Store, error) { return redisstore.Open(config, time.Now) })
}
