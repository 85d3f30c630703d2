package boltdb

import (
	"bytes"
	"errors"
	"path/filepath"
	"slices"
	"strings"

	bolt "go.etcd.io/bbolt"
)

// ErrMoved means that the file's records now live in PostgreSQL, so the file is out of date.
var ErrMoved = errors.New("it was moved to PostgreSQL")

// movedSuffix follows each format in a moved file. A release that knows
// nothing of the mark takes it for another format, and refuses the file too.
const movedSuffix = " (moved to PostgreSQL)"

// MarkMoved makes Open refuse the file from now on.
func MarkMoved(db *bolt.DB) error {
	return Update(db, func(tx *bolt.Tx) error {
		for _, store := range storeNames(tx) {
			stamps := tx.Bucket(formatsBucket)
			stamp := strings.TrimSuffix(string(stamps.Get([]byte(store))), movedSuffix)
			if err := stamps.Put([]byte(store), []byte(stamp+movedSuffix)); err != nil {
				return err
			}
		}
		return nil
	})
}

// OpenReadOnly opens the database in a data folder, even one that was moved.
func OpenReadOnly(dataDir string) (*bolt.DB, error) {
	return openChecked(filepath.Join(dataDir, FileName), bolt.Options{ReadOnly: true})
}

func isMoved(tx *bolt.Tx) bool {
	return slices.ContainsFunc(storeNames(tx), func(store string) bool {
		return bytes.HasSuffix(tx.Bucket(formatsBucket).Get([]byte(store)), []byte(movedSuffix))
	})
}
