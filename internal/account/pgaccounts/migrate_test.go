package pgaccounts

import (
	"slices"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/formats"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// announceAsFormat1 is what the release of format 1 runs whenever it replaces or deletes a user.
const announceAsFormat1 = `with head as (select max(seq) as last from gatehouse_revocations)
	insert into gatehouse_revocations (seq, user_id) select last + 1, 'ada' from head`

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectSQL(t *testing.T, server *testserver.PostgresServer, url, sql, want string) {
	t.Helper()
	if got := server.SQL(t, url, sql); got != want {
		t.Fatalf("%s: got %q; want %q", sql, got, want)
	}
}

// migrateAsNextRelease applies steps that this release does not have.
func migrateAsNextRelease(t *testing.T, store *Store, next ...migration) error {
	_, err := store.migrate(t.Context(), slices.Concat(migrations, next), func(int) bool { return true })
	return err
}

func TestTheMigrationsLeadToTheCurrentFormat(t *testing.T) {
	if len(migrations) != formats.Accounts {
		t.Errorf("they lead to format %d, and formats.Current is %d", len(migrations), formats.Accounts)
	}
	for i, step := range migrations {
		if step.minCompatible < 1 || step.minCompatible > i+1 {
			t.Errorf("format %d declares %d as its oldest", i+1, step.minCompatible)
		}
	}
}

func newerFormat(t *testing.T, server *testserver.PostgresServer, url string) {
	const refusal = "format 99, and this release reads format 2; upgrade"
	running := open(t, url)
	update(t, running, putUser("ada"))
	server.SQL(t, url, "insert into gatehouse_formats values (99)")
	_, err := OpenAndMigrate(t.Context(), url)
	expectError(t, err, refusal)

	// The node has not polled yet. The second write reads nothing, so its commit is sent with the check.
	expectError(t, running.Update(t.Context(), putUser("bob")), refusal)
	expectError(t, running.Update(t.Context(), func(tx account.Tx) error { return tx.DeleteUser("ada") }), refusal)
	expectSQL(t, server, url, "select id from gatehouse_users", "ada")

	check := running.NewPoller(&forgotten{})
	expectError(t, check(t.Context()), refusal)
	expectError(t, running.View(t.Context(), func(account.Tx) error { return nil }), refusal)

	server.SQL(t, url, "delete from gatehouse_formats where format = 99")
	must(t, check(t.Context()))
	update(t, running, putUser("bob"))
}

func neighbouringFormat(t *testing.T, server *testserver.PostgresServer, url string) {
	running := open(t, url)
	check := running.NewPoller(&forgotten{})
	must(t, check(t.Context()))
	update(t, running, putUser("ada"))

	must(t, migrateAsNextRelease(t, open(t, url), migration{minCompatible: formats.Accounts, script: "alter table gatehouse_users add column nickname text"}))
	must(t, check(t.Context()))
	update(t, running, putUser("ada"))
	update(t, open(t, url), putUser("bob"))
	expectSQL(t, server, url, "select format, oldest from gatehouse_formats where format > 1 order by format", "2 2\n3 2")

	server.SQL(t, url, "insert into gatehouse_formats (format, oldest) values (4, 3), (5, 2)")
	expectError(t, check(t.Context()), "format 5")
}

func olderFormat(t *testing.T, server *testserver.PostgresServer, url string) {
	server.SQL(t, url, migrations[0].scriptFor(1))
	store, err := OpenUnmigrated(t.Context(), url)
	must(t, err)
	defer store.Close()
	update(t, store, putUser("ada"))
	update(t, store, putUser("ada"))
	must(t, store.NewPoller(&forgotten{})(t.Context()))
	expectSQL(t, server, url, "select format from gatehouse_formats", "1")
	asFormat1 := func() error {
		_, err := store.pool.Exec(t.Context(), announceAsFormat1)
		return err
	}
	must(t, asFormat1())

	for _, want := range []formats.MigrationResult{{From: 1, To: 2}, {From: 2, To: 2}} {
		if result, err := store.Migrate(t.Context()); err != nil || result != want {
			t.Fatalf("got %+v, %v; want %+v", result, err, want)
		}
	}
	update(t, store, putUser("ada"))
	expectError(t, asFormat1(), "writer_format")
	expectSQL(t, server, url, "update gatehouse_users set state = 'edited' returning id", "ada")
}

func failedMigration(t *testing.T, server *testserver.PostgresServer, url string) {
	store := open(t, url)
	update(t, store, putUser("ada"))
	err := migrateAsNextRelease(t, store, migration{minCompatible: 3, script: "delete from gatehouse_users"}, migration{minCompatible: 3, script: "select no_such_column"})
	expectError(t, err, "bringing the tables to format 4")
	expectSQL(t, server, url, "select id, (select max(format) from gatehouse_formats) from gatehouse_users", "ada 2")
}
