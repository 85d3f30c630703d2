package boltdb

import (
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// A migration takes the file from one format to the next.
type migration struct {
	// oldest is the oldest format whose release may use the file afterwards.
	oldest int
	apply  func(*bolt.Tx) error
}

// A history lists migrations in order. The first takes format 1 to format 2.
type history []migration

// A released migration never changes.
var migrations = history{
	// Format 2 changes no record. It excludes the release of format 1, which erases fields that it does not know.
	{oldest: 2, apply: func(*bolt.Tx) error { return nil }},
}

func (h history) latest() int { return len(h) + 1 }

func (h history) newFileStamp() formats.Stamp {
	stamp := formats.Stamp{Format: h.latest()}
	for _, step := range h {
		stamp.Oldest = max(stamp.Oldest, step.oldest)
	}
	return stamp
}

// Format returns the file's format.
func Format(db *bolt.DB) (int, error) {
	stamp, err := migrations.stampOf(db)
	return stamp.Format, err
}

func (h history) stampOf(db *bolt.DB) (stamp formats.Stamp, err error) {
	err = View(db, func(tx *bolt.Tx) error {
		stamp, err = readStamp(tx, h.latest())
		return err
	})
	return stamp, err
}

// Migrate brings an older file to this release's format, and keeps a copy of it first.
// Each migration is one transaction, so after a crash the next call carries on from the last that committed.
func Migrate(db *bolt.DB) (formats.Migration, error) { return migrations.run(db) }

func (h history) run(db *bolt.DB) (formats.Migration, error) {
	stamp, err := h.stampOf(db)
	done := formats.Migration{From: stamp.Format, To: stamp.Format}
	isNew := stamp.Format == 0
	if err != nil || isNew || stamp.Format >= h.latest() {
		return done, err
	}
	done.Copy, err = keepCopy(db, stamp.Format)
	if err != nil {
		return done, fmt.Errorf("%s must be copied before it is migrated to format %d: %w; "+
			"it is unchanged, so make room for a second copy in its folder, check that the folder is writable, and start again", db.Path(), h.latest(), err)
	}
	for _, step := range h[stamp.Format-1:] {
		stamp = formats.Stamp{Format: stamp.Format + 1, Oldest: max(stamp.Oldest, step.oldest)}
		if err := Update(db, func(tx *bolt.Tx) error { return step.applyAndStamp(tx, stamp) }); err != nil {
			return done, fmt.Errorf("migrating %s to format %d: %w; fix that and start again (%s is the file as it was)", db.Path(), stamp.Format, err, done.Copy)
		}
		done.To = stamp.Format
	}
	return done, nil
}

func (m migration) applyAndStamp(tx *bolt.Tx, stamp formats.Stamp) error {
	if err := m.apply(tx); err != nil {
		return err
	}
	for _, store := range storeNames(tx) {
		if err := tx.Bucket(formatsBucket).Put([]byte(store), encodeStamp(stamp)); err != nil {
			return err
		}
	}
	return nil
}
