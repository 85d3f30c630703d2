package boltdb

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
)

var (
	errMissing = errors.New("missing")
	notes      = Table[string]{Bucket: []byte("notes"), Missing: errMissing}
	pageSize   = os.Getpagesize()
)

const noteCount = 400

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func noteID(n int) []byte { return fmt.Appendf(nil, "%04d", n) }

func filled(t *testing.T) *bolt.DB {
	db, err := OpenAndMigrate(t.TempDir())
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	must(t, Prepare(db, "notes", notes.Buckets()...))
	must(t, Update(db, func(tx *bolt.Tx) (err error) {
		for n := range noteCount {
			err = errors.Join(err, notes.Put(tx, noteID(n), strings.Repeat("x", 100)))
		}
		return err
	}))
	return db
}

// sound returns a database's bytes, without the unused end of its file.
func sound(t *testing.T) []byte {
	var image bytes.Buffer
	db := filled(t)
	must(t, View(db, func(tx *bolt.Tx) error { _, err := tx.WriteTo(&image); return err }))
	return image.Bytes()
}

func readAll(db *bolt.DB) error {
	return View(db, func(tx *bolt.Tx) (err error) {
		for n := 0; n < noteCount && err == nil; n++ {
			_, err = notes.Get(tx, noteID(n))
		}
		return err
	})
}

func openImage(t *testing.T, image []byte) (*bolt.DB, error) {
	path := filepath.Join(t.TempDir(), FileName)
	must(t, os.WriteFile(path, image, 0o600))
	db, err := OpenAndMigrate(filepath.Dir(path))
	if err == nil {
		t.Cleanup(func() { _ = db.Close() })
		return db, nil
	}
	if after, _ := os.ReadFile(path); !bytes.Equal(after, image) {
		t.Error("a file that was refused was also changed")
	}
	return nil, err
}

func expectAdvice(t *testing.T, err error) {
	t.Helper()
	if !errors.Is(err, errDamaged) || !strings.Contains(err.Error(), FileName) || !strings.Contains(err.Error(), "restore a backup") {
		t.Errorf("got %v; want advice", err)
	}
}

func TestADamagedFileIsRefusedWithAdvice(t *testing.T) {
	image := sound(t)
	for name, spoilt := range map[string][]byte{
		"empty":              {},
		"text":               []byte("not a database"),
		"long text":          bytes.Repeat([]byte("not a database "), 9000),
		"cut inside a page":  image[:pageSize+100],
		"cut after the head": image[:4*pageSize],
		"cut by a page":      image[:len(image)-pageSize],
		"zeroed head":        append(make([]byte, 2*pageSize), image[2*pageSize:]...),
		"zeroed body":        append(bytes.Clone(image[:2*pageSize]), make([]byte, len(image))...),
		"a key changed":      bytes.ReplaceAll(image, []byte(`0201"x`), []byte(`0001"x`)),
	} {
		t.Run(name, func(t *testing.T) {
			_, err := openImage(t, spoilt)
			expectAdvice(t, err)
		})
	}
}

func TestNoiseInAnyPageIsRefusedOrHarmless(t *testing.T) {
	image, noise, refused := sound(t), rand.NewChaCha8([32]byte{1}), 0
	for page := 2; page < len(image)/pageSize; page++ {
		spoilt := bytes.Clone(image)
		_, _ = noise.Read(spoilt[page*pageSize:][:pageSize])
		if db, err := openImage(t, spoilt); err != nil {
			expectAdvice(t, err)
			refused++
		} else if err := readAll(db); err != nil {
			t.Errorf("noise in page %d was found only after the start: %v", page, err)
		}
	}
	if refused == 0 {
		t.Error("the noise hit nothing")
	}
}

func TestDamageWhileOpenIsAnError(t *testing.T) {
	for name, spoil := range map[string]func(path string, content []byte) error{
		"cut short": func(path string, _ []byte) error { return os.Truncate(path, int64(2*pageSize)) },
		"a record changed": func(path string, content []byte) error {
			return os.WriteFile(path, bytes.ReplaceAll(content, []byte(`0201"x`), []byte(`0201?x`)), 0o600)
		},
		"zeroed": func(path string, content []byte) error {
			clear(content[2*pageSize:])
			return os.WriteFile(path, content, 0o600)
		},
	} {
		t.Run(name, func(t *testing.T) {
			db := filled(t)
			content, err := os.ReadFile(db.Path())
			must(t, errors.Join(err, spoil(db.Path(), content)))
			write := func(tx *bolt.Tx) error { return notes.Put(tx, noteID(201), "new") }
			expectAdvice(t, readAll(db))
			expectAdvice(t, Update(db, write))
			expectAdvice(t, Batch(db, write))
		})
	}
}

func TestOurOwnPanicIsNotCalledDamage(t *testing.T) {
	db := filled(t)
	defer func() {
		if cause := recover(); cause != "a bug" {
			t.Errorf("recovered %v", cause)
		}
	}()
	t.Error(View(db, func(*bolt.Tx) error { panic("a bug") }))
}

func TestASecondOpenerIsToldOfTheLock(t *testing.T) {
	t.Parallel()
	if _, err := OpenAndMigrate(filepath.Dir(filled(t).Path())); !errors.Is(err, ErrLocked) {
		t.Fatal(err)
	}
}
