package boltdb

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// formatsBucket maps the name of each store in the file to the file's stamp: "2", or "3 oldest 2".
// Both numbers are in one value, so that an oldest format cannot outlive the format that declared it.
var formatsBucket = []byte("formats")

const oldestSeparator = " oldest "

func encodeStamp(stamp formats.Stamp) []byte {
	text := strconv.Itoa(stamp.Format)
	if stamp.OldestAllowed() != stamp.Format {
		text += oldestSeparator + strconv.Itoa(stamp.Oldest)
	}
	return []byte(text)
}

func decodeStamp(text string) (stamp formats.Stamp, ok bool) {
	format, oldest, hasOldest := strings.Cut(text, oldestSeparator)
	var err error
	stamp.Format, err = strconv.Atoi(format)
	if err == nil && hasOldest {
		stamp.Oldest, err = strconv.Atoi(oldest)
	}
	return stamp, err == nil && stamp.Format > 0
}

func storeNames(tx *bolt.Tx) (names []string) {
	if bucket := tx.Bucket(formatsBucket); bucket != nil {
		for name := range From(bucket, nil) {
			names = append(names, string(name))
		}
	}
	return names
}

// readStamp returns the file's stamp, which is zero for a new file. It returns
// an error if a release whose format is own may not use one of the file's stores.
func readStamp(tx *bolt.Tx, own int) (file formats.Stamp, _ error) {
	for _, store := range storeNames(tx) {
		text := strings.TrimSuffix(string(tx.Bucket(formatsBucket).Get([]byte(store))), movedSuffix)
		stamp, ok := decodeStamp(text)
		if !ok {
			return file, fmt.Errorf("%s holds %s in format %.40s, and this release reads format %d; upgrade Gatehouse", tx.DB().Path(), store, text, own)
		}
		if err := stamp.Check(own); err != nil {
			return file, fmt.Errorf("%s holds %s %w", tx.DB().Path(), store, err)
		}
		file = formats.Stamp{Format: max(file.Format, stamp.Format), Oldest: max(file.Oldest, stamp.OldestAllowed())}
	}
	return file, nil
}

// Prepare adds a store and its buckets to the file. It writes only if it must, so
// a full disk stops no start, and it leaves a store in an older format for Migrate.
func Prepare(db *bolt.DB, store string, buckets ...[]byte) error {
	var stamp formats.Stamp
	var recorded, complete bool
	err := View(db, func(tx *bolt.Tx) (err error) {
		recorded = slices.Contains(storeNames(tx), store)
		complete = !slices.ContainsFunc(buckets, func(name []byte) bool { return tx.Bucket(name) == nil })
		stamp, err = readStamp(tx, formats.Current)
		return err
	})
	if err != nil {
		return err
	}
	if recorded && (complete || stamp.Format < formats.Current) {
		return nil
	}
	if stamp.Format == 0 {
		stamp = migrations.newFileStamp()
	}
	return Update(db, func(tx *bolt.Tx) error {
		for _, name := range append(buckets, formatsBucket) {
			if _, err := tx.CreateBucketIfNotExists(name); err != nil {
				return err
			}
		}
		return tx.Bucket(formatsBucket).Put([]byte(store), encodeStamp(stamp))
	})
}
