package boltdb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// A Table is a bucket of JSON records whose indexes and count always agree with it.
type Table[T any] struct {
	Bucket []byte
	// Missing is returned for a record that is not there.
	Missing error
	Indexes []Index[T]
}

// An Index is a bucket that maps keys derived from records to their ids.
type Index[T any] struct {
	Bucket []byte
	Keys   func(record T) [][]byte
	// Taken makes the index unique: it is returned when a key is another record's.
	// In any other index, the record's id is appended to each key.
	Taken error
}

// Buckets names all that the table needs.
func (t Table[T]) Buckets() [][]byte {
	names := [][]byte{t.Bucket}
	for _, index := range t.Indexes {
		names = append(names, index.Bucket)
	}
	return names
}

// Get returns one record.
func (t Table[T]) Get(tx *bolt.Tx, id []byte) (T, error) {
	return get[T](tx.Bucket(t.Bucket), id, t.Missing)
}

func get[T any](bucket *bolt.Bucket, key []byte, missing error) (record T, err error) {
	raw := bucket.Get(key)
	if raw == nil {
		return record, missing
	}
	if record, err = storedjson.Unmarshal[T](raw); err != nil {
		return record, damaged(bucket.Tx().DB().Path(), fmt.Sprintf("a stored %T cannot be read", record))
	}
	return record, nil
}

// GetAll returns the records that an index listed.
func (t Table[T]) GetAll(tx *bolt.Tx, ids [][]byte) ([]T, error) {
	records := make([]T, len(ids))
	for i, id := range ids {
		var err error
		if records[i], err = get[T](tx.Bucket(t.Bucket), id, errDangling); err != nil {
			return nil, err
		}
	}
	return records, nil
}

var errDangling = damaged(FileName, "an index names a record that is not there")

// Count returns the number of records without reading them.
func (t Table[T]) Count(tx *bolt.Tx) int { return int(tx.Bucket(t.Bucket).Sequence()) } //nolint:gosec // a count of records

// Put creates or replaces a record. If a unique key is taken, it changes nothing.
func (t Table[T]) Put(tx *bolt.Tx, id []byte, record T) error {
	raw, err := storedjson.Marshal(record)
	if err != nil {
		return err
	}
	// JSON replaces bytes that are not UTF-8, and the indexes must agree with what it kept.
	if bytes.Contains(raw, []byte(`\ufffd`)) {
		if record, err = storedjson.Unmarshal[T](raw); err != nil {
			return err
		}
	}
	for _, index := range t.Indexes {
		for _, key := range index.keys(id, &record) {
			if holder := tx.Bucket(index.Bucket).Get(key); index.Taken != nil && holder != nil && !bytes.Equal(holder, id) {
				return index.Taken
			}
		}
	}
	if err := t.reindex(tx, id, &record); err != nil {
		return err
	}
	return tx.Bucket(t.Bucket).Put(id, raw)
}

// Delete removes the records that are there.
func (t Table[T]) Delete(tx *bolt.Tx, ids ...[]byte) error {
	for _, id := range ids {
		if err := t.reindex(tx, id, nil); err != nil {
			return err
		}
		if err := tx.Bucket(t.Bucket).Delete(id); err != nil {
			return err
		}
	}
	return nil
}

// reindex moves the indexes and the count from the stored record to next, which is nil for none.
func (t Table[T]) reindex(tx *bolt.Tx, id []byte, next *T) error {
	records := tx.Bucket(t.Bucket)
	count := records.Sequence()
	var previous *T
	if stored, err := t.Get(tx, id); err == nil {
		previous, count = &stored, count-1
	} else if !errors.Is(err, t.Missing) {
		return err
	}
	if next != nil {
		count++
	}
	for _, index := range t.Indexes {
		if err := index.move(tx.Bucket(index.Bucket), id, index.keys(id, previous), index.keys(id, next)); err != nil {
			return err
		}
	}
	return records.SetSequence(count)
}

func (i Index[T]) keys(id []byte, record *T) [][]byte {
	if record == nil {
		return nil
	}
	keys := i.Keys(*record)
	if i.Taken == nil {
		for n := range keys {
			keys[n] = append(keys[n], id...)
		}
	}
	return keys
}

func (i Index[T]) move(bucket *bolt.Bucket, id []byte, from, to [][]byte) error {
	if slices.EqualFunc(from, to, bytes.Equal) {
		return nil
	}
	for _, key := range from {
		if err := bucket.Delete(key); err != nil {
			return err
		}
	}
	if i.Taken == nil {
		id = []byte{}
	}
	for _, key := range to {
		if err := bucket.Put(key, id); err != nil {
			return err
		}
	}
	return nil
}

// After returns up to limit records whose id sorts after the one given.
func (t Table[T]) After(tx *bolt.Tx, after []byte, limit int) ([]T, error) {
	var ids [][]byte
	for id := range From(tx.Bucket(t.Bucket), append(slices.Clip(after), 0)) {
		if len(ids) == limit {
			break
		}
		ids = append(ids, id)
	}
	return t.GetAll(tx, ids)
}
