package storage

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
)

// handoverPoll is how often a new config checks whether the one before it has released the bbolt file.
const handoverPoll = 10 * time.Millisecond

// adviseOnMoved adds the cause and the remedy to boltdb.ErrMoved.
func adviseOnMoved(err error) error {
	if !errors.Is(err, boltdb.ErrMoved) {
		return err
	}
	return fmt.Errorf("%w, and postgres is unset or empty, probably because --envfile is missing; set postgres again. "+
		"To go back to bbolt, run gatehouse auth backup with postgres set, then gatehouse auth restore without it, into an empty data_dir", err)
}

// refuseEmptyPostgres is for a data folder that has a bbolt file.
func refuseEmptyPostgres(settings Settings) error {
	probe := new(Stores)
	defer probe.Close()
	if _, err := probe.acquireEmbedded(settings); errors.Is(err, boltdb.ErrMoved) {
		return errMovedElsewhere(settings)
	}
	return fmt.Errorf("PostgreSQL is empty, and %s holds an installation; stop the gateway and run: gatehouse auth move-to-postgres. "+
		"To start a new installation instead, move that file aside", settings.BoltFile())
}

func errMovedElsewhere(settings Settings) error {
	return fmt.Errorf("PostgreSQL is empty, and %s was already moved to a PostgreSQL database, so it is out of date; set postgres to that database. "+
		"If it is lost, move the file aside, and restore a backup with: gatehouse auth restore FILE", settings.BoltFile())
}

// MarkLeftoverFile marks the bbolt file that the accounts in PostgreSQL came from,
// if the move did not: it was cut off, or its release made no mark.
func (s *Stores) MarkLeftoverFile(ctx context.Context, settings Settings, logger *zap.Logger) {
	if settings.Postgres == "" || !settings.HasBoltFile() {
		return
	}
	mark := func() {
		marked, err := markIfInstallation(ctx, settings, s.installation)
		switch {
		case err != nil:
			logger.Warn("cannot check that the bbolt file is marked as moved; if it is not, a start without postgres would serve its old accounts",
				zap.String("file", settings.BoltFile()), zap.Error(err))
		case marked:
			logger.Info("marked the bbolt file as moved to PostgreSQL", zap.String("file", settings.BoltFile()))
		}
	}
	if !isEmbeddedOpen(settings) {
		mark()
		return
	}
	// This is a reload from the file. It can still fail, and then the old config goes on serving.
	ctx, stop := context.WithCancel(ctx)
	var marker sync.WaitGroup
	marker.Go(func() {
		for isEmbeddedOpen(settings) {
			select {
			case <-ctx.Done():
				return
			case <-time.After(handoverPoll):
			}
		}
		mark()
	})
	s.releases = append(s.releases, func() error {
		stop()
		marker.Wait()
		return nil
	})
}

// markIfInstallation opens the file by itself, so that its lock keeps any config from serving it meanwhile.
func markIfInstallation(ctx context.Context, settings Settings, installation string) (marked bool, _ error) {
	file, err := openEmbedded(boltdb.OpenUnmigrated, settings)
	if errors.Is(err, boltdb.ErrMoved) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	defer file.Close()
	id, err := account.Optional(account.Read(ctx, file.accounts, deployment.ID))
	if id == nil || *id != installation {
		return false, err
	}
	return true, boltdb.MarkMoved(file.db)
}
