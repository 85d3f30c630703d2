package boltdb

import (
	"bytes"
	"errors"
	"path/filepath"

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
		formats, marked := tx.Bucket(formatsBucket), map[string]string{}
		for store := range From(formats, nil) {
			marked[string(store)] = formatOf(formats, string(store)) + movedSuffix
		}
		for store, format := range marked {
			if err := formats.Put([]byte(store), []byte(format)); err != nil {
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
	formats := tx.Bucket(formatsBucket)
	if formats == nil {
		return false
	}
	for store := range From(formats, nil) {
		if bytes.HasSuffix(formats.Get(store), []byte(movedSuffix)) {
			return true
		}
	}
	return false
}

func formatOf(formats *bolt.Bucket, store string) string {
	return string(bytes.TrimSuffix(formats.Get([]byte(store)), []byte(movedSuffix)))
}
