package embedded

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/sessiontest"
)

func open(t *testing.T, dir string) *Store {
	t.Helper()
	db, err := boltdb.OpenAndMigrate(dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	store, err := New(db, time.Now)
	if err != nil {
		t.Fatal(err)
	}
	return store
}

func TestConformance(t *testing.T) { sessiontest.Run(t, open(t, t.TempDir())) }

func TestSessionsSurviveARestart(t *testing.T) {
	dir, created := t.TempDir(), sessiontest.Sample("ada", time.Hour)
	before := open(t, dir)
	if err := errors.Join(before.Create(t.Context(), created), before.db.Close()); err != nil {
		t.Fatal(err)
	}
	if found, err := open(t, dir).Get(t.Context(), created.ID); err != nil || found.User != "ada" {
		t.Fatalf("got %+v, %v", found, err)
	}
}

func TestHeldValuesAreBoundedAndMakeRoomAsTheyExpire(t *testing.T) {
	now, value := time.Now(), make([]byte, 1<<20)
	room := newFlowStore(func() time.Time { return now })
	hold := func(n int) error { return room.Put(t.Context(), secret.Hash(fmt.Sprint(n)), value, time.Minute) }
	for n := range 63 {
		if err := hold(n); err != nil {
			t.Fatal(n, err)
		}
	}
	if err := hold(63); !errors.Is(err, session.ErrFull) {
		t.Fatalf("past the limit: %v", err)
	}
	now = now.Add(time.Minute)
	if room.sweep(); hold(63) != nil {
		t.Fatal("expired values still take room")
	}
}

func TestAFloodOfKeysDoesNotEraseAHighCount(t *testing.T) {
	counts, attacked := newCounters(time.Now), secret.Hash("attacked")
	_, _ = counts.Count(t.Context(), attacked, 9, time.Hour)
	for n := range maxCounters + 20_000 {
		_, _ = counts.Count(t.Context(), secret.Digest{byte(n), byte(n >> 8), byte(n >> 16)}, 1, time.Hour)
	}
	if tally, _ := counts.Count(t.Context(), attacked, 0, time.Hour); tally.Count != 9 || len(counts.windows) != maxCounters {
		t.Fatalf("the count is %d, among %d", tally.Count, len(counts.windows))
	}
}
