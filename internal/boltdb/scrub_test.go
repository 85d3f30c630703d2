package boltdb

import (
	"bytes"
	"context"
	"errors"
	"os"
	"strconv"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
)

func TestScrubErasesWhatWasDeletedOnceNoReaderNeedsIt(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	db, err := bolt.Open(t.TempDir()+"/test.db", 0o600, &bolt.Options{NoSync: true, InitialMmapSize: 16 << 20, FreelistType: bolt.FreelistMapType})
	check(err)
	defer db.Close()
	name, private := []byte("records"), bytes.Repeat([]byte("private "), 3000) // several pages
	check(db.Update(func(tx *bolt.Tx) error {
		bucket, err := tx.CreateBucket(name)
		for i := range 500 {
			err = errors.Join(err, bucket.Put([]byte(strconv.Itoa(i)), []byte("stays")))
		}
		return errors.Join(err, bucket.Put([]byte("goes"), private))
	}))
	reader, err := db.Begin(false)
	check(err)
	check(db.Update(func(tx *bolt.Tx) error { return tx.Bucket(name).Delete([]byte("goes")) }))

	waiting, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
	defer cancel()
	err, intact := Scrub(waiting, db), bytes.Equal(reader.Bucket(name).Get([]byte("goes")), private)
	check(reader.Rollback())
	if !errors.Is(err, context.DeadlineExceeded) || !intact {
		t.Fatalf("a scrub beside an older reader returned %v; the reader's data is intact: %v", err, intact)
	}

	check(Scrub(t.Context(), db))
	content, err := os.ReadFile(db.Path())
	if check(err); bytes.Contains(content, []byte("private")) {
		t.Error("the file still holds the deleted record")
	}
	check(db.View(func(tx *bolt.Tx) error {
		if kept := tx.Bucket(name).Stats().KeyN; kept != 500 {
			t.Errorf("%d records are left of 500", kept)
		}
		return <-tx.Check()
	}))
}
