package boltaccounts

import (
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/accounttest"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

func TestConformance(t *testing.T) {
	accounttest.Run(t, func(t *testing.T) account.Store {
		db, err := boltdb.OpenAndMigrate(t.TempDir())
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { _ = db.Close() })
		store, err := New(db)
		if err != nil {
			t.Fatal(err)
		}
		return store
	})
}
