package deployment

import (
	"context"
	"errors"
	"strings"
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

func openStores(t *testing.T) (account.Store, *embedded.Store) {
	db, err := boltdb.OpenAndMigrate(t.TempDir())
	must(t, err)
	t.Cleanup(func() { _ = db.Close() })
	accounts, err := boltaccounts.New(db)
	must(t, err)
	sessions, err := embedded.New(db, time.Now)
	must(t, err)
	return accounts, sessions
}

// lossyStore drops the name of each user that it is given.
type lossyStore struct{ account.Store }

type lossyTx struct{ account.Tx }

func (s lossyStore) Update(ctx context.Context, write func(account.Tx) error) error {
	return s.Store.Update(ctx, func(tx account.Tx) error { return write(lossyTx{tx}) })
}

func (tx lossyTx) PutUser(user account.User) error {
	user.Name = ""
	return tx.Tx.PutUser(user)
}

func TestAMoveCommitsOnlyAnExactCopyIntoAnEmptyStore(t *testing.T) {
	ctx := t.Context()
	from, _ := openStores(t)
	to, _ := openStores(t)
	must(t, from.Update(ctx, func(tx account.Tx) error { return tx.PutUser(account.User{ID: "ada", Email: "a", Name: "Ada"}) }))
	if _, err := MoveAccounts(ctx, from, lossyStore{to}); err == nil || !strings.Contains(err.Error(), "user number 1") {
		t.Fatalf("a bad copy gave %v", err)
	}
	for _, want := range []int{1, 0} {
		if copied, err := MoveAccounts(ctx, from, to); err != nil || copied["user"] != want {
			t.Fatalf("copied %v, %v; want %d users", copied, err, want)
		}
	}
	must(t, to.Update(ctx, func(tx account.Tx) error {
		return tx.PutUser(account.User{ID: "ada", Email: "a", State: account.Disabled})
	}))
	if _, err := MoveAccounts(ctx, from, to); !errors.Is(err, errNotEmpty) {
		t.Fatalf("a move over newer records gave %v", err)
	}
}

type forgetfulSessions struct{ session.Sessions }

func (forgetfulSessions) Create(context.Context, session.Session) error { return nil }

func TestLiveSessionsAreMovedAndReadBack(t *testing.T) {
	ctx := t.Context()
	_, from := openStores(t)
	_, to := openStores(t)
	must(t, errors.Join(from.Create(ctx, sessiontest.Sample("ada", time.Hour)), from.Create(ctx, sessiontest.Sample("ada", -time.Hour))))
	if _, err := MoveSessions(ctx, from, forgetfulSessions{to}, time.Now); !errors.Is(err, session.ErrNotFound) {
		t.Fatalf("a lost session gave %v", err)
	}
	if copied, err := MoveSessions(ctx, from, to, time.Now); err != nil || copied != 1 {
		t.Fatalf("copied %d, %v", copied, err)
	}
}
