// Package boltdb opens the bbolt file that the embedded stores share.
package boltdb

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FileName is the database's name in the data folder.
const FileName = "gatehouse.db"

// lockWait lets a command that is just finishing release the file.
const lockWait = 2 * time.Second

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("another process has it open")

// OpenAndMigrate is OpenUnmigrated and then Migrate, for a caller that has nothing to check in between.
func OpenAndMigrate(dataDir string) (*bolt.DB, error) {
	db, err := OpenUnmigrated(dataDir)
	if err != nil {
		return nil, err
	}
	if _, err := Migrate(db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// OpenUnmigrated opens the database in a data folder, and creates both if need be.
// It returns ErrMoved, and changes nothing, for a file that MarkMoved has marked.
func OpenUnmigrated(dataDir string) (*bolt.DB, error) {
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return nil, fmt.Errorf("creating data_dir: %w", err)
	}
	path := filepath.Join(dataDir, FileName)
	db, err := openChecked(path, bolt.Options{})
	if err != nil {
		return nil, err
	}
	err = View(db, func(tx *bolt.Tx) error {
		if isMoved(tx) {
			return fmt.Errorf("%s is out of date: %w", path, ErrMoved)
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func openChecked(path string, options bolt.Options) (*bolt.DB, error) {
	// bbolt would take an emptied file for a new installation, which anyone who reads the log can take over.
	if info, err := os.Stat(path); err == nil && info.Size() == 0 {
		return nil, damaged(path, "it is empty")
	}
	db, err := open(path, options)
	if err != nil {
		return nil, explain(path, err)
	}
	if err := View(db, spotCheck); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func open(path string, options bolt.Options) (db *bolt.DB, err error) {
	var file *os.File
	options.Timeout, options.FreelistType = lockWait, bolt.FreelistMapType
	options.OpenFile = func(name string, flag int, mode os.FileMode) (_ *os.File, err error) {
		file, err = os.OpenFile(name, flag, mode)
		return file, err
	}
	err = guard(path, func() (err error) {
		db, err = bolt.Open(path, 0o600, &options)
		return err
	})
	if errors.Is(err, errDamaged) {
		_ = file.Close() // bbolt panicked before it could
	}
	return db, err
}

func explain(path string, err error) error {
	_, system := errors.AsType[syscall.Errno](err)
	_, file := errors.AsType[*fs.PathError](err)
	switch {
	case errors.Is(err, errDamaged):
		return err
	case errors.Is(err, bolterrors.ErrTimeout):
		return fmt.Errorf("opening %s: %w; stop that process, or choose another data_dir", path, ErrLocked)
	case system || file:
		return fmt.Errorf("opening %s: %w", path, err)
	}
	return damaged(path, err.Error())
}
