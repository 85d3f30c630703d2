// Package boltdb opens the bbolt file that the embedded stores share.
package boltdb

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"iter"
	"os"
	"path/filepath"
	"strconv"
	"time"

	bolt "go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
)

// FileName is the database's name in the data folder.
const FileName = "gatehouse.db"

// lockWait lets a command that is just finishing let go of the file.
const lockWait = 2 * time.Second

// ErrLocked means that another process has the file open.
var ErrLocked = errors.New("another process has it open")

var formatsBucket = []byte("formats")

// Open opens the database in a data folder, and creates both if need be.
func Open(dataDir string) (*bolt.DB, error) {
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return nil, fmt.Errorf("creating data_dir: %w", err)
	}
	path := filepath.Join(dataDir, FileName)
	db, err := bolt.Open(path, 0o600, &bolt.Options{Timeout: lockWait, FreelistType: bolt.FreelistMapType})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("opening %s: %w; stop that process, or choose another data_dir", path, ErrLocked)
	}
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w", path, err)
	}
	return db, nil
}

// Prepare records a store's format and creates its buckets. It refuses a format
// other than the one given.
func Prepare(db *bolt.DB, store string, format int, buckets ...[]byte) error {
	return db.Update(func(tx *bolt.Tx) error {
		for _, name := range append(buckets, formatsBucket) {
			if _, err := tx.CreateBucketIfNotExists(name); err != nil {
				return err
			}
		}
		formats, want := tx.Bucket(formatsBucket), strconv.Itoa(format)
		if found := formats.Get([]byte(store)); found != nil && string(found) != want {
			return fmt.Errorf("%s holds %s in format %s, and this release reads format %s; upgrade Gatehouse", db.Path(), store, found, want)
		}
		return formats.Put([]byte(store), []byte(want))
	})
}

func get[T any](bucket *bolt.Bucket, key []byte, missing error) (record T, err error) {
	raw := bucket.Get(key)
	if raw == nil {
		return record, missing
	}
	if err := json.Unmarshal(raw, &record); err != nil {
		return record, fmt.Errorf("reading the stored %T: %w", record, err)
	}
	return record, nil
}

func put[T any](bucket *bolt.Bucket, key []byte, record T) error {
	raw, err := json.Marshal(record)
	if err != nil {
		return err
	}
	return bucket.Put(key, raw)
}

// Key joins parts so that no part can run into the next, and so that the key of
// the first parts is a prefix of the whole.
func Key(parts ...string) []byte {
	var key []byte
	for _, part := range parts {
		key = append(binary.AppendUvarint(key, uint64(len(part))), part...)
	}
	return key
}

// TimeKey makes a key that sorts by time.
func TimeKey(at time.Time) []byte {
	return binary.BigEndian.AppendUint64(nil, uint64(max(at.UnixMicro(), 0)))
}

// Due returns up to limit ids from an index of TimeKeys that are not after now, earliest first.
func Due(index *bolt.Bucket, now time.Time, limit int) (ids [][]byte) {
	end := TimeKey(now)
	for key := range From(index, nil) {
		if len(ids) == limit || bytes.Compare(key[:len(end)], end) > 0 {
			break
		}
		ids = append(ids, bytes.Clone(key[len(end):]))
	}
	return ids
}

// From walks a bucket in key order, starting at first. The bucket must not change meanwhile.
func From(bucket *bolt.Bucket, first []byte) iter.Seq2[[]byte, []byte] {
	return func(yield func(key, value []byte) bool) {
		cursor := bucket.Cursor()
		for key, value := cursor.Seek(first); key != nil && yield(key, value); {
			key, value = cursor.Next()
		}
	}
}

// Under returns what follows prefix in each key that starts with it.
func Under(index *bolt.Bucket, prefix []byte) (rests [][]byte) {
	for key := range From(index, prefix) {
		rest, ok := bytes.CutPrefix(key, prefix)
		if !ok {
			break
		}
		rests = append(rests, bytes.Clone(rest))
	}
	return rests
}

// Before walks the keys that sort before end, last first. The bucket must not change meanwhile.
func Before(bucket *bolt.Bucket, end []byte) iter.Seq[[]byte] {
	return func(yield func(key []byte) bool) {
		cursor := bucket.Cursor()
		key, _ := cursor.Seek(end)
		if key == nil {
			key, _ = cursor.Last()
		} else {
			key, _ = cursor.Prev()
		}
		for key != nil && yield(key) {
			key, _ = cursor.Prev()
		}
	}
}
