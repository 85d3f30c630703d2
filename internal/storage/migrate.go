package storage

import (
	"context"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/formats"
)

// A migrator is the bbolt file or the PostgreSQL database, whichever holds the accounts.
type migrator interface {
	NeedsMigration(ctx context.Context) (bool, error)
	Migrate(ctx context.Context) (formats.Migration, error)
}

func (e embeddedStores) NeedsMigration(context.Context) (bool, error) {
	format, err := boltdb.Format(e.db)
	return format < formats.Current, err
}

func (e embeddedStores) Migrate(context.Context) (formats.Migration, error) {
	return boltdb.Migrate(e.db)
}

// NeedsMigration reports whether the accounts are in an older format than this release's.
func (s *Stores) NeedsMigration(ctx context.Context) (bool, error) {
	return s.migrator.NeedsMigration(ctx)
}

// Migrate brings the accounts to this release's format. Call it only in a gateway that
// is about to serve, after every other check: older releases may be unable to use the
// store afterwards. Commands never call it, since older nodes may be running.
func (s *Stores) Migrate(ctx context.Context, logger *zap.Logger) error {
	done, err := s.migrator.Migrate(ctx)
	if err != nil || done.From == done.To {
		return err
	}
	logger = logger.With(zap.Int("from_format", done.From), zap.Int("to_format", done.To))
	if done.Copy == "" {
		logger.Info("migrated the PostgreSQL tables")
	} else {
		logger.Info("migrated the bbolt file, and kept a copy of it as it was; delete the copy once you will not go back", zap.String("copy", done.Copy))
	}
	return nil
}
