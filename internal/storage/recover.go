package storage

import (
	"context"
	"errors"
	"fmt"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/deployment"
)

// ForgetLostSecrets lets a gateway start without the secrets that the settings no longer have.
func ForgetLostSecrets(ctx context.Context, settings Settings) (err error) {
	if settings.Postgres == "" && !settings.HasBoltFile() {
		return fmt.Errorf("there is no %s; check data_dir", settings.BoltFile())
	}
	s := new(Stores)
	defer func() { err = errors.Join(err, s.Close()) }()
	if err := s.openAccounts(ctx, settings, zap.NewNop()); err != nil {
		return err
	}
	return deployment.ForgetLostSecrets(ctx, s.Accounts, s.Keys)
}

// TakeOverRedis gives an empty account store the id of the installation whose Redis has outlived its accounts.
func TakeOverRedis(ctx context.Context, settings Settings, installation string, logger *zap.Logger) error {
	s := new(Stores)
	defer s.Close()
	if err := s.openAccounts(ctx, settings, logger); err != nil {
		return err
	}
	sessions, err := s.acquireRedis(settings, installation)
	if err != nil {
		return err
	}
	if err := sessions.Ping(ctx); err != nil {
		return err
	}
	return s.Accounts.Update(ctx, func(tx account.Tx) error { return deployment.Adopt(tx, installation) })
}
