package session_test

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/sessiontest"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func openStores(t *testing.T) (session.Store, account.Store) {
	db, err := boltdb.OpenAndMigrate(t.TempDir())
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	sessions, err := embedded.New(db, time.Now)
	must(t, err)
	accounts, err := boltaccounts.New(db)
	must(t, err)
	return sessions, accounts
}

func TestConformanceWithSignOuts(t *testing.T) {
	sessions, accounts := openStores(t)
	sessiontest.Run(t, session.WithTombstones(sessions, accounts, time.Now))
}

func TestASignOutOutlastsAStoreThatForgotIt(t *testing.T) {
	forgetful, accounts := openStores(t)
	ctx, now, ended := t.Context(), time.Now(), sessiontest.Sample("ada", 48*time.Hour)
	store := session.WithTombstones(forgetful, accounts, func() time.Time { return now })
	must(t, errors.Join(store.Create(ctx, ended), store.Delete(ctx, ended.User, ended.ID), forgetful.Create(ctx, ended)))

	now = ended.ExpiresAt
	must(t, store.Sweep(ctx))
	if _, err := store.Get(ctx, ended.ID); !errors.Is(err, session.ErrNotFound) {
		t.Errorf("Get: %v", err)
	}
	if listed, err := store.List(ctx, ended.User); err != nil || len(listed) > 0 {
		t.Errorf("List: %v, %v", listed, err)
	}

	now = now.Add(2 * time.Hour)
	must(t, store.Sweep(ctx))
	if _, err := store.Get(ctx, ended.ID); err != nil {
		t.Errorf("the sign-out was kept long after its session expired: %v", err)
	}
}

var errDown = errors.New("down")

type downAccounts struct{}

func (downAccounts) View(context.Context, func(account.Tx) error) error   { return errDown }
func (downAccounts) Update(context.Context, func(account.Tx) error) error { return errDown }

func TestWithoutTheAccountsASessionIsNeitherBelievedNorHalfEnded(t *testing.T) {
	sessions, _ := openStores(t)
	ctx, live := t.Context(), sessiontest.Sample("ada", time.Hour)
	store := session.WithTombstones(sessions, downAccounts{}, time.Now)
	must(t, store.Create(ctx, live))
	if _, err := store.Get(ctx, live.ID); !errors.Is(err, errDown) {
		t.Errorf("Get: %v", err)
	}
	if err := store.Delete(ctx, live.User, live.ID); !errors.Is(err, errDown) {
		t.Errorf("Delete: %v", err)
	}
	_, err := sessions.Get(ctx, live.ID)
	must(t, err)
}
