package storage

import (
	"context"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/formats"
)

// A migrator is the bbolt file or the PostgreSQL database, whichever holds the accounts.
type migrator interface {
	Format(ctx context.Context) (int, error)
	Migrate(ctx context.Context) (formats.MigrationResult, error)
}

func (e embeddedStores) Format(context.Context) (int, error) { return boltdb.Format(e.db) }

func (e embeddedStores) Migrate(context.Context) (formats.MigrationResult, error) {
	return boltdb.Migrate(e.db)
}

// Format returns the format that the accounts are stored in, which may be older or newer than this release's.
func (s *Stores) Format(ctx context.Context) (int, error) { return s.migrator.Format(ctx) }

// Migrate brings the accounts to this release's format. Call it only in a gateway that
// is about to serve, after every other check: older releases may be unable to use the
// store afterwards. Commands never call it, since older nodes may be running.
func (s *Stores) Migrate(ctx context.Context, logger *zap.Logger) error {
	result, err := s.migrator.Migrate(ctx)
	if err != nil || result.From == result.To {
		return err
	}
	logger = logger.With(zap.Int("from_format", result.From), zap.Int("to_format", result.To))
	if result.CopyPath == "" {
		logger.Info("migrated the PostgreSQL tables")
	} else {
		logger.Info("migrated the bbolt file, and kept a copy of it as it was; delete the copy once you will not go back", zap.String("copy", result.CopyPath))
	}
	return nil
}
