package boltdb

import (
	"bytes"
	"context"
	"os"
	"time"

	bolt "go.etcd.io/bbolt"
)

const scrubRetry = 10 * time.Millisecond

// Scrub overwrites the file's free pages, where bbolt leaves all that was ever
// deleted or replaced. It waits until no reader still has use for them.
func Scrub(ctx context.Context, db *bolt.DB) error {
	for {
		done, err := tryScrub(db)
		if done || err != nil {
			return err
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(scrubRetry):
		}
	}
}

func tryScrub(db *bolt.DB) (done bool, _ error) {
	// A writer's beginning frees the pages that no reader needs, and its end counts those that one still does.
	probe, err := db.Begin(true)
	if err != nil {
		return false, err
	}
	probed := probe.ID()
	if err := probe.Rollback(); err != nil {
		return false, err
	}
	tx, err := db.Begin(true)
	if err != nil {
		return false, err
	}
	defer func() { _ = tx.Rollback() }()
	if tx.ID() != probed || db.Stats().PendingPageN > 0 {
		return false, nil
	}
	file, err := os.OpenFile(db.Path(), os.O_RDWR, 0)
	if err != nil {
		return false, err
	}
	defer file.Close() // Sync reports a failed write
	if err := guard(db.Path(), func() error { return zeroFreePages(tx, file) }); err != nil {
		return false, err
	}
	return true, file.Sync()
}

func zeroFreePages(tx *bolt.Tx, file *os.File) error {
	size := tx.DB().Info().PageSize
	zeros, content := make([]byte, size), make([]byte, size)
	for id := 0; ; id++ {
		page, err := tx.Page(id)
		if page == nil {
			return err
		}
		if page.Type != "free" {
			continue
		}
		at := int64(id) * int64(size)
		if _, err := file.ReadAt(content, at); err != nil {
			return err
		}
		if bytes.Equal(content, zeros) {
			continue
		}
		if _, err := file.WriteAt(zeros, at); err != nil {
			return err
		}
	}
}
