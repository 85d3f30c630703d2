package boltdb

import (
	"fmt"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// A migration takes the file from one format to the next.
type migration struct {
	// minCompatible is the lowest format that a release must support to use the file afterwards.
	minCompatible int
	apply         func(*bolt.Tx) error
}

// A migrationList lists migrations in order. The first takes format 1 to format 2.
type migrationList []migration

// Never edit a released migration; add a new one.
var migrations = migrationList{
	// Format 2 changes no record. It locks out format-1 releases, which erase fields that they do not know.
	{minCompatible: 2, apply: func(*bolt.Tx) error { return nil }},
}

func (h migrationList) latest() int { return len(h) + 1 }

func (h migrationList) newFileVersion() formats.Version {
	version := formats.Version{Format: h.latest()}
	for _, step := range h {
		version.MinCompatible = max(version.MinCompatible, step.minCompatible)
	}
	return version
}

// Format returns the file's format.
func Format(db *bolt.DB) (int, error) {
	version, err := migrations.versionOf(db)
	return version.Format, err
}

func (h migrationList) versionOf(db *bolt.DB) (version formats.Version, err error) {
	err = View(db, func(tx *bolt.Tx) error {
		version, err = readVersion(tx, h.latest())
		return err
	})
	return version, err
}

// Migrate brings an older file to this release's format, and keeps a copy of it first.
// Each migration is one transaction, so after a crash the next call carries on from the last that committed.
func Migrate(db *bolt.DB) (formats.MigrationResult, error) { return migrations.run(db) }

func (h migrationList) run(db *bolt.DB) (formats.MigrationResult, error) {
	version, err := h.versionOf(db)
	result := formats.MigrationResult{From: version.Format, To: version.Format}
	isNew := version.Format == 0
	if err != nil || isNew || version.Format >= h.latest() {
		return result, err
	}
	result.CopyPath, err = keepCopy(db, version.Format)
	if err != nil {
		return result, fmt.Errorf("%s must be copied before it is migrated to format %d: %w; "+
			"it is unchanged, so make room for a second copy in its folder, check that the folder is writable, and start again", db.Path(), h.latest(), err)
	}
	for _, step := range h[version.Format-1:] {
		version = formats.Version{Format: version.Format + 1, MinCompatible: max(version.MinCompatible, step.minCompatible)}
		if err := Update(db, func(tx *bolt.Tx) error { return step.applyAndRecord(tx, version) }); err != nil {
			return result, fmt.Errorf("migrating %s to format %d: %w; fix that and start again (%s is the file as it was)", db.Path(), version.Format, err, result.CopyPath)
		}
		result.To = version.Format
	}
	return result, nil
}

func (m migration) applyAndRecord(tx *bolt.Tx, version formats.Version) error {
	if err := m.apply(tx); err != nil {
		return err
	}
	for _, store := range storeNames(tx) {
		if err := tx.Bucket(formatsBucket).Put([]byte(store), encodeVersion(version)); err != nil {
			return err
		}
	}
	return nil
}
