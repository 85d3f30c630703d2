package pgaccounts

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/accounttest"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func open(t *testing.T, url string) *Store {
	t.Helper()
	store, err := OpenAndMigrate(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = store.Close() })
	return store
}

func update(t *testing.T, store *Store, write func(account.Tx) error) {
	t.Helper()
	if err := store.Update(t.Context(), write); err != nil {
		t.Fatal(err)
	}
}

func putUser(id account.UserID) func(account.Tx) error {
	return func(tx account.Tx) error { return tx.PutUser(account.User{ID: id, Email: account.Email(id)}) }
}

func expectError(t *testing.T, err error, part string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), part) {
		t.Fatalf("got %v; want an error with %q", err, part)
	}
}

func TestPostgres(t *testing.T) {
	server := testserver.Postgres(t)
	t.Run("conformance", func(t *testing.T) {
		accounttest.Run(t, func(t *testing.T) account.Store { return open(t, server.NewURL(t)) })
	})
	// These share the database's lock, so they take turns.
	for name, test := range map[string]func(*testing.T, *testserver.PostgresServer, string){
		"nodes start together, and write one at a time": startTogether,
		"a newer format is refused by name":             newerFormat,
		"a neighbouring release's tables are used":      neighbouringFormat,
		"format 1 is used as it is until Migrate":       olderFormat,
		"a failed migration changes nothing":            failedMigration,
		"constraints hold by themselves":                constraints,
		"the log names every changed user":              revocationLog,
		"a stalled writer loses the lock":               stalledWriter,
		"a failed statement fails the commit":           failedStatement,
		"a view keeps its caller's deadline":            viewDeadline,
		"a read-only server is refused":                 readOnly,
	} {
		t.Run(name, func(t *testing.T) { test(t, server, server.NewURL(t)) })
	}
}

func startTogether(t *testing.T, server *testserver.PostgresServer, url string) {
	nodes, errs := make([]account.Store, 6), make([]error, 6)
	var wg sync.WaitGroup
	for i := range nodes {
		wg.Go(func() {
			var store *Store
			if store, errs[i] = OpenAndMigrate(t.Context(), url); store != nil {
				nodes[i] = store
				t.Cleanup(func() { _ = store.Close() })
			}
		})
	}
	wg.Wait()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
	if formats := server.SQL(t, url, "select format from gatehouse_formats order by format"); formats != "1\n2" {
		t.Errorf("the formats applied are %q", formats)
	}
	accounttest.CountTogether(t, nodes...)
}

func constraints(t *testing.T, _ *testserver.PostgresServer, url string) {
	store := open(t, url)
	for _, statement := range []string{
		`insert into gatehouse_users values ('a', 'same', '', now(), '{}'), ('b', 'same', '', now(), '{}')`,
		`insert into gatehouse_identities values ('google', 'i', 'same', 'ada'), ('google', 'i', 'same', 'bob')`,
		`insert into gatehouse_identities values ('google', 'i', '1', 'ada'), ('google', 'i', '2', 'ada')`,
		`insert into gatehouse_api_tokens values ('same', 'ada'), ('same', 'bob')`,
	} {
		err := store.update(t.Context(), func(t *tx) error { return errors.Join(putUser("ada")(t), putUser("bob")(t), t.exec(statement)) })
		const uniqueViolation = "23505"
		if refusal, ok := errors.AsType[*pgconn.PgError](err); !ok || refusal.Code != uniqueViolation {
			t.Errorf("%s: %v", statement, err)
		}
	}
}

// forgotten lists the users revoked, with "*" for all.
type forgotten []account.UserID

func (f *forgotten) Invalidate(user account.UserID) { *f = append(*f, user) }
func (f *forgotten) InvalidateAll()                 { f.Invalidate("*") }

func revocationLog(t *testing.T, server *testserver.PostgresServer, url string) {
	writer := open(t, url)
	var seen forgotten
	check := open(t, url).NewPoller(&seen)
	expect := func(after string, want ...account.UserID) {
		t.Helper()
		if err := check(t.Context()); err != nil || !slices.Equal(seen, want) {
			t.Fatalf("after %s: got %q, %v; want %q", after, seen, err, want)
		}
		seen = nil
	}
	expect("the start", "*")
	update(t, writer, putUser("ada"))
	expect("a new user")
	update(t, writer, putUser("ada"))
	update(t, writer, func(tx account.Tx) error {
		return errors.Join(tx.PublishInvalidation("odd\x00id"), tx.PutSessionTombstone(account.SessionTombstone{User: "bob"}), tx.DeleteUser("eve"))
	})
	expect("changes", "ada", "odd\x00id", "bob", "eve")
	expect("nothing")
	_ = writer.Update(t.Context(), func(tx account.Tx) error {
		return errors.Join(putUser("ada")(tx), putUser("ada")(tx), account.ErrNotFound)
	})
	expect("a change that was rolled back")

	server.SQL(t, url, "delete from gatehouse_revocations where seq > 2")
	expect("the database was rolled back", "*")
	server.SQL(t, url, "delete from gatehouse_revocations where seq > 1")
	update(t, writer, putUser("ada"))
	expect("it was rolled back, and caught up", "*")

	server.SQL(t, url, fmt.Sprintf("insert into gatehouse_revocations (seq, user_id, writer_format) values (2 + %d, 'far', 2)", logLength))
	update(t, writer, putUser("ada"))
	server.SQL(t, url, "delete from gatehouse_revocations where seq < 2")
	expect("the log moved on", "*", "ada")

	server.SQL(t, url, "delete from gatehouse_revocations")
	err := check(t.Context())
	expectError(t, err, "was emptied")
	_, remedy, _ := strings.Cut(err.Error(), "fix it with: ")
	server.SQL(t, url, remedy)
	expect("the remedy", "*")
}

func stalledWriter(t *testing.T, _ *testserver.PostgresServer, url string) {
	stalled, other := open(t, url), open(t, url)
	err := stalled.Update(t.Context(), func(tx account.Tx) error {
		if err := putUser("ada")(tx); err != nil {
			t.Fatal(err)
		}
		update(t, other, putUser("bob"))
		return nil
	})
	expectError(t, err, "postgres")
	if _, err := account.Read(t.Context(), other, func(tx account.Tx) (account.User, error) { return tx.User("ada") }); !errors.Is(err, account.ErrNotFound) {
		t.Errorf("the stalled write: %v", err)
	}
}

func failedStatement(t *testing.T, _ *testserver.PostgresServer, url string) {
	store := open(t, url)
	err := store.Update(t.Context(), func(tx account.Tx) error {
		_ = putUser("ada")(tx)
		_, _ = tx.Orgs("", -1)
		return nil
	})
	expectError(t, err, "must not be negative")
	update(t, store, putUser("bob"))
}

func viewDeadline(t *testing.T, _ *testserver.PostgresServer, url string) {
	store := open(t, url)
	// The query would succeed within readTimeout, so only the caller's deadline can fail it.
	ctx, cancel := context.WithTimeout(t.Context(), readTimeout/6)
	defer cancel()
	err := store.view(ctx, func(t *tx) error {
		if _, err := t.count(`select 1 from pg_sleep($1)`, (readTimeout / 2).Seconds()); err != nil {
			return err
		}
		return errors.New("the query outlasted the deadline")
	})
	if !errors.Is(err, context.DeadlineExceeded) {
		t.Error(err)
	}
}

func readOnly(t *testing.T, _ *testserver.PostgresServer, url string) {
	open(t, url)
	_, err := OpenAndMigrate(t.Context(), url+"&default_transaction_read_only=on")
	expectError(t, err, "read only")
}

func TestABadURLIsRefusedWithoutItsPassword(t *testing.T) {
	for _, url := range []string{"mysql://a:hunter2@db/x", "postgres://a:hunter2@db:port/x", "postgres://a:hunter2%zz@db/x", "postgres://db/x?password=hunter2&sslmode=maybe", "hunter2"} {
		if err := CheckURL(url); err == nil || strings.Contains(err.Error(), "hunter2") || !strings.Contains(err.Error(), "write it like") {
			t.Errorf("%s: %v", url, err)
		}
	}
}
