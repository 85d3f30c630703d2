package boltdb

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"
)

const (
	// copyPrefix is followed by the copy's format, so that copies of different formats do not overwrite each other.
	copyPrefix = FileName + ".format"
	// partialCopyName is fixed, so that the next attempt removes what a crash left. The database's lock guards it.
	partialCopyName = ".gatehouse-copy.tmp"
)

// KeptCopies lists the copies that migrations left in a data folder, including an unfinished one.
func KeptCopies(dataDir string) (paths []string) {
	entries, _ := os.ReadDir(dataDir) // with PostgreSQL there may be no data folder
	for _, entry := range entries {
		if strings.HasPrefix(entry.Name(), copyPrefix) || entry.Name() == partialCopyName {
			paths = append(paths, filepath.Join(dataDir, entry.Name()))
		}
	}
	return paths
}

// keepCopy gives the copy its name only once all of it is on disk.
func keepCopy(db *bolt.DB, format int) (string, error) {
	folder := filepath.Dir(db.Path())
	partial, path := filepath.Join(folder, partialCopyName), filepath.Join(folder, copyPrefix+strconv.Itoa(format))
	if err := os.Remove(partial); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	defer os.Remove(partial) // it is gone already after the rename
	if err := writeCopy(db, partial); err != nil {
		return "", err
	}
	if err := setAside(path); err != nil {
		return "", err
	}
	if err := os.Rename(partial, path); err != nil {
		return "", err
	}
	return path, syncFolder(folder)
}

// setAside adds a number to the name of an earlier copy. It may be the only one of an installation that was since started anew.
func setAside(path string) error {
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	for n := 1; ; n++ {
		numbered := path + "." + strconv.Itoa(n)
		_, err := os.Lstat(numbered)
		if errors.Is(err, fs.ErrNotExist) {
			return os.Rename(path, numbered)
		}
		if err != nil {
			return err
		}
	}
}

func writeCopy(db *bolt.DB, path string) error {
	original, err := os.Stat(db.Path())
	if err != nil {
		return err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return err
	}
	defer file.Close() // Sync reports a failed write
	if err := copyOwner(file, original); err != nil {
		return err
	}
	err = View(db, func(tx *bolt.Tx) error {
		_, err := tx.WriteTo(file)
		return err
	})
	if err != nil {
		return err
	}
	return file.Sync()
}
