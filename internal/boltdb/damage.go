package boltdb

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"

	bolt "go.etcd.io/bbolt"
)

// errDamaged means that the file is not as it was written.
var errDamaged = errors.New("the database is damaged")

func damaged(path, symptom string) error {
	return fmt.Errorf("%s: %w (%s); stop Gatehouse, move the file aside, and restore a backup with: gatehouse auth restore FILE", path, errDamaged, symptom)
}

// View is db.View, with errDamaged where bbolt would panic.
func View(db *bolt.DB, read func(*bolt.Tx) error) error {
	return guard(db.Path(), func() error { return db.View(read) })
}

// Update is db.Update, with errDamaged where bbolt would panic.
func Update(db *bolt.DB, write func(*bolt.Tx) error) error {
	return guard(db.Path(), func() error {
		// After a panic db.Update reads the file again, and a second panic leaves its lock held.
		tx, err := db.Begin(true)
		if err != nil {
			return err
		}
		defer func() { _ = tx.Rollback() }() // does nothing after a commit
		if err := write(tx); err != nil {
			return err
		}
		return tx.Commit()
	})
}

// Batch is db.Batch, with errDamaged where bbolt would panic.
func Batch(db *bolt.DB, write func(*bolt.Tx) error) error {
	return guard(db.Path(), func() error {
		// The batch runs in a goroutine of bbolt's.
		return db.Batch(func(tx *bolt.Tx) error { return guard(db.Path(), func() error { return write(tx) }) })
	})
}

// guard catches bbolt's own panics, and reads beyond the end of the mapped file.
func guard(path string, use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		cause := recover()
		if cause == nil {
			return
		}
		if _, fault := cause.(interface{ Addr() uintptr }); !fault && !boltPanicked() {
			panic(cause)
		}
		err = damaged(path, fmt.Sprint(cause))
	}()
	return use()
}

// boltPanicked reports whether the panic being recovered began in bbolt.
func boltPanicked() bool {
	callers := make([]uintptr, 32)
	const own = 3 // Callers, this function and the deferred one
	frames := runtime.CallersFrames(callers[:runtime.Callers(own, callers)])
	for {
		frame, more := frames.Next()
		if !more || !strings.HasPrefix(frame.Function, "runtime.") {
			return strings.HasPrefix(frame.Function, "go.etcd.io/bbolt")
		}
	}
}

// spotCheckKeys covers the whole of a small database, and keeps a large one's start quick.
const spotCheckKeys = 2000

func spotCheck(tx *bolt.Tx) error {
	path := tx.DB().Path()
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.Size() < tx.Size() {
		return damaged(path, "it has been cut short")
	}
	return tx.ForEach(func(name []byte, bucket *bolt.Bucket) error {
		if bucket == nil {
			return damaged(path, "a bucket cannot be found")
		}
		var previous []byte
		seen := 0
		for key := range From(bucket, nil) {
			if bytes.Compare(previous, key) >= 0 {
				return damaged(path, fmt.Sprintf("the keys of %.40q are out of order", name))
			}
			previous, seen = key, seen+1
			if seen == spotCheckKeys {
				break
			}
		}
		return nil
	})
}
