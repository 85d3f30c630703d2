package storage

import (
	"errors"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/deployment"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestConfigsShareTheFileUntilTheLastReleasesIt(t *testing.T) {
	ctx, settings := t.Context(), Settings{DataDir: t.TempDir()}
	if reserved, err := Reserve(ctx, settings); reserved != nil || err != nil || settings.HasBoltFile() {
		t.Fatalf("outside a reload, Reserve gave %v, %v", reserved, err)
	}
	first, err := Open(ctx, settings, zap.NewNop())
	must(t, err)
	second, err := Reserve(ctx, settings)
	must(t, err)
	if _, err := Reserve(ctx, Settings{DataDir: settings.DataDir, Secret: strings.Repeat("wrong", 9)}); !errors.Is(err, deployment.ErrWrongSecret) {
		t.Fatal(err)
	}
	must(t, errors.Join(first.Close(), first.Close()))
	_, err = account.Read(ctx, second.Accounts, deployment.ID)
	must(t, err)

	second.Release()
	if _, err := account.Read(ctx, second.Accounts, deployment.ID); err == nil || isEmbeddedOpen(settings) {
		t.Error("the file is still open")
	}
}

func TestANewerFileIsServedButNotMoved(t *testing.T) {
	settings := Settings{DataDir: t.TempDir()}
	stores, err := Open(t.Context(), settings, zap.NewNop())
	must(t, err)
	must(t, stores.Close())
	db, err := bolt.Open(settings.BoltFile(), 0o600, nil)
	must(t, err)
	must(t, db.Update(func(tx *bolt.Tx) error {
		return tx.Bucket([]byte("formats")).Put([]byte("accounts"), []byte("3 oldest 2"))
	}))
	must(t, db.Close())

	stores, err = Open(t.Context(), settings, zap.NewNop())
	must(t, err)
	must(t, errors.Join(stores.Migrate(t.Context(), zap.NewNop()), stores.Close()))

	settings.Postgres = "never reached"
	if _, err := MoveToPostgres(t.Context(), settings); err == nil || !strings.Contains(err.Error(), "move it with the newer release") {
		t.Error(err)
	}
}
