package storage

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/formats"
)

// MoveToPostgres copies a stopped bbolt installation into PostgreSQL and Redis, and marks its file as moved.
func MoveToPostgres(ctx context.Context, settings Settings) (transfer.Counts, error) {
	if settings.Postgres == "" {
		return nil, errors.New("add postgres, redis and secret to the config first")
	}
	if !settings.HasBoltFile() {
		return nil, fmt.Errorf("there is no %s to move; check data_dir", settings.BoltFile())
	}
	s := new(Stores)
	copied, err := s.moveToPostgres(ctx, settings)
	return copied, errors.Join(settings.adviseOnSecret(err), s.Close())
}

// acquireSource opens the file to move. One that is marked already is only read.
func (s *Stores) acquireSource(settings Settings) (embeddedStores, error) {
	source, err := s.acquireEmbedded(settings)
	if !errors.Is(err, boltdb.ErrMoved) {
		return source, err
	}
	source, err = openEmbedded(boltdb.OpenReadOnly, settings)
	if err != nil {
		return source, err
	}
	s.releases = append(s.releases, source.Close)
	return source, nil
}

// moveAccounts marks the file only after the commit, so that a move that fails leaves it in service.
func moveAccounts(ctx context.Context, settings Settings, source embeddedStores, target account.Store) (transfer.Counts, error) {
	if source.db.IsReadOnly() {
		err := deployment.CheckMoved(ctx, source.accounts, target)
		if errors.Is(err, deployment.ErrEmpty) {
			return nil, errMovedElsewhere(settings)
		}
		return transfer.Counts{}, err
	}
	copied, err := deployment.MoveAccounts(ctx, source.accounts, target)
	if err != nil {
		return nil, err
	}
	if err := boltdb.MarkMoved(source.db); err != nil {
		return nil, fmt.Errorf("the accounts are copied, but %s cannot be marked as moved; fix that, and run this again: %w", settings.BoltFile(), err)
	}
	return copied, nil
}

func (s *Stores) moveToPostgres(ctx context.Context, settings Settings) (transfer.Counts, error) {
	source, err := s.acquireSource(settings)
	if err != nil {
		return nil, err
	}
	format, err := boltdb.Format(source.db)
	if err != nil {
		return nil, err
	}
	if format > formats.Accounts {
		return nil, fmt.Errorf("%s is in format %d, and may hold kinds of record that this release would leave behind; move it with the newer release", settings.BoltFile(), format)
	}
	keys, err := settings.keyring()
	if err != nil {
		return nil, err
	}
	id, err := account.Read(ctx, source.accounts, func(tx account.Tx) (string, error) {
		if err := deployment.CheckSecrets(tx, keys); err != nil {
			return "", err
		}
		return deployment.ID(tx)
	})
	if err != nil {
		return nil, err
	}
	redis, err := s.acquireRedis(settings, id)
	if err != nil {
		return nil, err
	}
	wasOnRedis, err := redis.InUse(ctx)
	if err != nil {
		return nil, err
	}
	if wasOnRedis {
		if err := redis.Ping(ctx); err != nil { // it refuses another installation's prefix
			return nil, err
		}
	}
	target, err := s.acquirePostgres(ctx, settings)
	if err != nil {
		return nil, err
	}
	copied, err := moveAccounts(ctx, settings, source, target)
	// Any sessions in the file of a gateway that was on Redis are from before that, and must stay revoked.
	if err != nil || wasOnRedis {
		return copied, err
	}
	copied["session"], err = deployment.MoveSessions(ctx, source.sessions, redis, time.Now)
	return copied, err
}
