package boltdb

import (
	"bytes"
	"encoding/binary"
	"iter"
	"math"
	"time"

	bolt "go.etcd.io/bbolt"
)

// All is the limit that selects everything.
const All = math.MaxInt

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

// Under returns what follows prefix in up to limit keys that start with it.
func Under(index *bolt.Bucket, prefix []byte, limit int) (rests [][]byte) {
	for key := range From(index, prefix) {
		rest, ok := bytes.CutPrefix(key, prefix)
		if !ok || len(rests) == limit {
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
