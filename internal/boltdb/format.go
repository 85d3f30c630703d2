package boltdb

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// formatsBucket maps the name of each store in the file to the file's version: "2", or "3 oldest 2".
// Both numbers are in one value, so that they are always overwritten together.
var formatsBucket = []byte("formats")

const oldestSeparator = " oldest "

func encodeVersion(version formats.Version) []byte {
	text := strconv.Itoa(version.Format)
	if version.MinCompatibleFormat() != version.Format {
		text += oldestSeparator + strconv.Itoa(version.MinCompatible)
	}
	return []byte(text)
}

func decodeVersion(text string) (version formats.Version, ok bool) {
	format, oldest, hasOldest := strings.Cut(text, oldestSeparator)
	var err error
	version.Format, err = strconv.Atoi(format)
	if err == nil && hasOldest {
		version.MinCompatible, err = strconv.Atoi(oldest)
	}
	return version, err == nil && version.Format > 0
}

func storeNames(tx *bolt.Tx) (names []string) {
	if bucket := tx.Bucket(formatsBucket); bucket != nil {
		for name := range From(bucket, nil) {
			names = append(names, string(name))
		}
	}
	return names
}

// readVersion returns the file's stamp, which is zero for a new file. It returns
// an error if a release whose format is own may not use one of the file's stores.
func readVersion(tx *bolt.Tx, supported int) (file formats.Version, _ error) {
	for _, store := range storeNames(tx) {
		text := strings.TrimSuffix(string(tx.Bucket(formatsBucket).Get([]byte(store))), movedSuffix)
		version, ok := decodeVersion(text)
		if !ok {
			return file, fmt.Errorf("%s holds %s in format %.40s, and this release reads format %d; upgrade Gatehouse", tx.DB().Path(), store, text, supported)
		}
		if err := version.Check(supported); err != nil {
			return file, fmt.Errorf("%s holds %s %w", tx.DB().Path(), store, err)
		}
		file = formats.Version{Format: max(file.Format, version.Format), MinCompatible: max(file.MinCompatible, version.MinCompatibleFormat())}
	}
	return file, nil
}

// Prepare adds a store and its buckets to the file. It writes only if it must, so
// a full disk does not prevent start-up, and it leaves a store in an older format for Migrate.
func Prepare(db *bolt.DB, store string, buckets ...[]byte) error {
	var version formats.Version
	var recorded, complete bool
	err := View(db, func(tx *bolt.Tx) (err error) {
		recorded = slices.Contains(storeNames(tx), store)
		complete = !slices.ContainsFunc(buckets, func(name []byte) bool { return tx.Bucket(name) == nil })
		version, err = readVersion(tx, formats.Accounts)
		return err
	})
	if err != nil {
		return err
	}
	if recorded && (complete || version.Format < formats.Accounts) {
		return nil
	}
	if version.Format == 0 {
		version = migrations.newFileVersion()
	}
	return Update(db, func(tx *bolt.Tx) error {
		for _, name := range append(buckets, formatsBucket) {
			if _, err := tx.CreateBucketIfNotExists(name); err != nil {
				return err
			}
		}
		return tx.Bucket(formatsBucket).Put([]byte(store), encodeVersion(version))
	})
}
