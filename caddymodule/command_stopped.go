package caddymodule

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/caddyserver/caddy/v2"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/command"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/storage"
)

// openStopped opens the stores of a gateway that does not run.
func openStopped(ctx context.Context, config *Config, admin adminAddress, needs command.Needs) (connection command.Connection, _ error) {
	s, err := config.resolve()
	if err != nil {
		return connection, fmt.Errorf("the gateway is stopped, and its config does not hold in this shell (--envfile loads variables): %w", err)
	}
	s.warnOfExposedAdmin(admin)
	unopened := func(err error) error {
		return command.Unopened{Err: err, Config: &s.auth, Sender: s.sender, Warnings: s.warnings}
	}
	connection = command.Connection{Stopped: true, Notices: unsetPlaceholders(config)}
	removeScratch := func() error { return nil }
	if _, err := os.Stat(s.stores.BoltFile()); s.stores.Postgres == "" && errors.Is(err, fs.ErrNotExist) {
		switch {
		case needs.Scratch:
			connection.Notices = append(connection.Notices, fmt.Sprintf("There is no database in %s yet; an empty one stands in for it.", s.stores.DataDir))
			if s.stores, err = s.stores.Scratch(); err != nil {
				return connection, err
			}
			removeScratch = func() error { return os.RemoveAll(s.stores.DataDir) }
		case needs.Create:
			connection.Notices = append(connection.Notices, fmt.Sprintf("Creating a new database in %s.", s.stores.DataDir))
		default:
			return connection, unopened(fmt.Errorf("%w in %s; check data_dir, and run this as the user that the gateway runs as", command.ErrNoDatabase, s.stores.DataDir))
		}
	}
	logger := caddy.Log()
	if logger.Core().Enabled(zap.InfoLevel) { // zap complains if the level is higher already
		logger = logger.WithOptions(zap.IncreaseLevel(zap.WarnLevel))
	}
	rt, err := openWithoutMigrating(ctx, s, logger)
	if errors.Is(err, redisstore.ErrMisconfigured) && needs.TakesOverRedisOf != "" && storage.TakeOverRedis(ctx, s.stores, needs.TakesOverRedisOf, logger) == nil {
		connection.Notices = append(connection.Notices, "Redis belongs to the installation that made the backup; this one takes its place.")
		rt, err = openWithoutMigrating(ctx, s, logger)
	}
	if errors.Is(err, boltdb.ErrLocked) {
		err = fmt.Errorf("%w; if that is the gateway, give the listen address of its admin API with --address", err)
	}
	if err != nil {
		return connection, unopened(errors.Join(err, removeScratch()))
	}
	connection.Conn, connection.Close = rt.rpcServer(), func() error { return errors.Join(rt.Close(), removeScratch()) }
	return connection, nil
}

// unsetPlaceholders warns of settings that the server may have, and this shell has not.
func unsetPlaceholders(c *Config) (notices []string) {
	for _, setting := range []struct{ name, written string }{{"data_dir", c.DataDir}, {"postgres", c.Postgres}, {"redis", c.Redis}, {"secret", c.Secret}} {
		if setting.written != "" && new(resolver).text(setting.name, setting.written) == "" {
			notices = append(notices, fmt.Sprintf("%s %s is empty in this shell, so the default is used.", setting.name, setting.written))
		}
	}
	return notices
}
