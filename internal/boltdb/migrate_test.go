package boltdb

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/formats"
)

// stamped returns the folder of a closed file that holds the notes, with the given text as its format.
func stamped(t *testing.T, stamp string) string {
	db := filled(t)
	must(t, Update(db, func(tx *bolt.Tx) error { return tx.Bucket(formatsBucket).Put([]byte("notes"), []byte(stamp)) }))
	folder := filepath.Dir(db.Path())
	must(t, db.Close())
	return folder
}

func contentOf(t *testing.T, folder string) []byte {
	t.Helper()
	content, err := os.ReadFile(filepath.Join(folder, FileName))
	must(t, err)
	return content
}

// expectFile checks a closed file's stamp, and that every note starts with a text.
func expectFile(t *testing.T, folder, name, stamp, noteStart string) {
	t.Helper()
	db, err := openChecked(filepath.Join(folder, name), bolt.Options{ReadOnly: true})
	must(t, err)
	defer db.Close()
	must(t, View(db, func(tx *bolt.Tx) error {
		if got := string(tx.Bucket(formatsBucket).Get([]byte("notes"))); got != stamp {
			t.Errorf("%s has the format %q; want %q", name, got, stamp)
		}
		for n := range noteCount {
			if note, err := notes.Get(tx, noteID(n)); err != nil || !strings.HasPrefix(note, noteStart) {
				t.Fatalf("note %d of %s is %.20q, %v; want %q first", n, name, note, err, noteStart)
			}
		}
		return <-tx.Check()
	}))
}

func expectFolder(t *testing.T, folder string, want ...string) {
	t.Helper()
	entries, err := os.ReadDir(folder)
	must(t, err)
	var names []string
	for _, entry := range entries {
		names = append(names, entry.Name())
	}
	if !slices.Equal(names, want) {
		t.Errorf("the folder holds %q; want %q", names, want)
	}
}

// nextRelease has one more migration, which puts "3" before every note and calls halfway in the middle.
func nextRelease(halfway func() error) migrationList {
	return append(slices.Clone(migrations), migration{minCompatible: formats.Accounts, apply: func(tx *bolt.Tx) error {
		for n := range noteCount {
			note, err := notes.Get(tx, noteID(n))
			if err == nil && n == noteCount/2 {
				err = halfway()
			}
			if err != nil {
				return err
			}
			if err := notes.Put(tx, noteID(n), "3"+note); err != nil {
				return err
			}
		}
		return nil
	}})
}

func carryOn() error { return nil }

func migrateWith(h migrationList, folder string) (formats.MigrationResult, error) {
	db, err := OpenUnmigrated(folder)
	if err != nil {
		return formats.MigrationResult{}, err
	}
	defer db.Close()
	return h.run(db)
}

func TestTheMigrationsLeadToTheCurrentFormat(t *testing.T) {
	if migrations.latest() != formats.Accounts {
		t.Errorf("they lead to format %d, and formats.Current is %d", migrations.latest(), formats.Accounts)
	}
	for i, step := range migrations {
		if step.minCompatible < 1 || step.minCompatible > i+2 {
			t.Errorf("format %d declares %d as its oldest", i+2, step.minCompatible)
		}
	}
}

func TestANewFileIsCurrentAndHasNoCopy(t *testing.T) {
	db := filled(t)
	folder := filepath.Dir(db.Path())
	_, err := Migrate(db)
	must(t, errors.Join(err, db.Close()))
	expectFile(t, folder, FileName, "2", "x")
	expectFolder(t, folder, FileName)
}

func TestMigrationsRunInOrderAfterACopyIsKept(t *testing.T) {
	folder := stamped(t, "1")
	must(t, os.WriteFile(filepath.Join(folder, partialCopyName), []byte("left by a crash"), 0o600))
	result, err := migrateWith(nextRelease(carryOn), folder)
	want := formats.MigrationResult{From: 1, To: 3, CopyPath: filepath.Join(folder, "gatehouse.db.format1")}
	if err != nil || result != want || !slices.Equal(KeptCopies(folder), []string{want.CopyPath}) {
		t.Fatalf("got %+v, %v, and the copies %q", result, err, KeptCopies(folder))
	}
	_, err = migrateWith(nextRelease(carryOn), folder)
	must(t, err)
	expectFile(t, folder, FileName, "3 oldest 2", "3x")
	expectFile(t, folder, "gatehouse.db.format1", "1", "x")
	expectFolder(t, folder, FileName, "gatehouse.db.format1")
}

func TestAnEarlierCopyIsNeverOverwritten(t *testing.T) {
	folder := stamped(t, "1")
	earlier := map[string]string{"gatehouse.db.format1": "gatehouse.db.format1.2", "gatehouse.db.format1.1": "gatehouse.db.format1.1"}
	for name := range earlier {
		must(t, os.WriteFile(filepath.Join(folder, name), []byte(name), 0o600))
	}
	_, err := migrateWith(migrations, folder)
	must(t, err)
	expectFile(t, folder, "gatehouse.db.format1", "1", "x")
	for was, is := range earlier {
		if content, err := os.ReadFile(filepath.Join(folder, is)); string(content) != was {
			t.Errorf("%s holds %q: %v", is, content, err)
		}
	}
}

func TestAFailedMigrationLeavesTheLastFormat(t *testing.T) {
	folder, failure := stamped(t, "1"), errors.New("no")
	if _, err := migrateWith(nextRelease(func() error { return failure }), folder); !errors.Is(err, failure) {
		t.Fatal(err)
	}
	expectFile(t, folder, FileName, "2", "x")
}

func TestAnOlderFileIsUnchangedUntilItIsMigrated(t *testing.T) {
	folder := stamped(t, "1")
	before := contentOf(t, folder)
	db, err := OpenUnmigrated(folder)
	must(t, err)
	must(t, errors.Join(Prepare(db, "notes", []byte("a bucket of a later format")), readAll(db), db.Close()))
	if !bytes.Equal(contentOf(t, folder), before) {
		t.Error("the file changed")
	}
}

func TestANewerFileIsUsedOnlyIfItAllowsThisRelease(t *testing.T) {
	for stamp, refusal := range map[string]string{
		"3 oldest 2": "",
		"9 oldest 1": "",
		"3":          "notes in format 3, and this release reads format 2",
		"99":         "notes in format 99, and this release reads format 2",
		"4 oldest 3": "notes in format 4, and",
		"3 oldest 0": "notes in format 3, and",
		"3 oldest x": "notes in format 3 oldest x, and",
		"0":          "notes in format 0, and",
	} {
		t.Run(stamp, func(t *testing.T) {
			folder := stamped(t, stamp)
			before := contentOf(t, folder)
			db, err := OpenAndMigrate(folder)
			if refusal == "" {
				must(t, err)
				must(t, errors.Join(Prepare(db, "notes", []byte("missing")), notesAreWritable(db), db.Close()))
				expectFile(t, folder, FileName, stamp, "x")
			} else if err == nil || !strings.Contains(err.Error(), refusal) || !bytes.Equal(contentOf(t, folder), before) {
				t.Errorf("got %v; want %q and an unchanged file", err, refusal)
			}
			expectFolder(t, folder, FileName)
		})
	}
}

func notesAreWritable(db *bolt.DB) error {
	return Update(db, func(tx *bolt.Tx) error { return notes.Put(tx, noteID(0), "x") })
}

func TestAMovedFileOfEitherFormatIsOnlyRead(t *testing.T) {
	for _, stamp := range []string{"1", "2"} {
		folder := stamped(t, stamp)
		db, err := OpenUnmigrated(folder)
		must(t, err)
		must(t, errors.Join(MarkMoved(db), MarkMoved(db), db.Close()))
		if _, err := OpenAndMigrate(folder); !errors.Is(err, ErrMoved) {
			t.Fatalf("format %s: %v", stamp, err)
		}
		db, err = OpenReadOnly(folder)
		must(t, err)
		must(t, errors.Join(Prepare(db, "notes", notes.Buckets()...), readAll(db), db.Close()))
		expectFile(t, folder, FileName, stamp+" (moved to PostgreSQL)", "x")
		expectFolder(t, folder, FileName)
	}
}
