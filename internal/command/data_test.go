package command

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// manyUsers fills more than one batch.
const manyUsers = maintenance.MaxBatch + 10

func usersFile(count int) string {
	var file strings.Builder
	file.WriteString("id,email,password,provider,provider_account_id\n")
	for i := range count {
		fmt.Fprintf(&file, "u%d,u%[1]d@example.com,,,\n", i)
	}
	return file.String()
}

func TestADryRunSaysWhatTheImportThenDoes(t *testing.T) {
	s := newShell(t)
	s.run("import", s.file("earlier.csv", "id,email\ntaken,earlier@example.com\n"))
	users := s.file("users.csv", usersFile(manyUsers)+strings.Join([]string{
		"u1,u1@example.com,,github,g1", // a join's second row
		"u1,u1@example.com,,github,g1",
		"u1,u1@example.com,,github,g2",
		"u2,u2@example.com,,github,g1",
		"u3,other@example.com,,,",
		"other,U4@example.com,,,",
		"u5,u5@example.com," + bcryptHash + ",,",
		"taken,stranger@example.com,,,",
		"new,earlier@example.com,,,",
		"old,old@example.com,$1$abc$def,,",
	}, "\n"))
	links := s.file("links.csv", "user_id,provider,subject\nu6,apple,a6\nnobody,apple,a7\ntaken,apple,stranger\n")

	dry := decoded[importReport](s.exits(exitPartly, "import", users, links, "--dry-run", "--json"))
	if len(s.users()) != 1 {
		t.Fatal("the dry run stored users")
	}
	actual := decoded[importReport](s.exits(exitPartly, "import", users, links, "--json"))
	if dry.DryRun = false; !reflect.DeepEqual(dry, actual) {
		t.Errorf("the dry run said\n%+v\nand the import\n%+v", dry, actual)
	}
	if actual.Created != manyUsers || actual.Linked != 2 || actual.Unchanged != 1 || actual.Rejected != 10 || len(s.users()) != manyUsers+1 {
		t.Errorf("%+v", actual)
	}
	const after = manyUsers + 1
	s.exits(exitPartly, "import", users, links, "--progress").says(
		"0 created, 0 linked, 0 updated", "provider_account_id  -> subject", "count as verified", "[####",
		fmt.Sprintf("line %d: rejected: line %d gives the user another account at github", after+3, after+1),
		fmt.Sprintf("line %d: rejected: line %d gives another user the same account", after+4, after+1),
		fmt.Sprintf("line %d: rejected: line 5 has the same id", after+5),
		fmt.Sprintf("line %d: rejected: line 6 has the same email address", after+6),
		"the id belongs to an account with another email address, earlier@example.com", "the email address belongs to an account with another id, taken",
		"MD5-crypt", "line 3: rejected: its user was rejected, or is in no file", "line 4: rejected: its user, at line",
	)
	if providers := s.users("earlier")[0].Providers; len(providers) > 0 {
		t.Errorf("a rejected user's link went to the account with the same id: %v", providers)
	}
}

func TestTheLinksOfAnUnreadableUserGoToNobodyElse(t *testing.T) {
	s := newShell(t)
	s.run("import", s.file("earlier.csv", "id,email\n1,one@example.com\n2,two@example.com\n3,three@example.com\n"))
	links := s.file("links.csv", "user_id,provider,subject\n1,github,stranger\n")
	for _, rows := range []string{"1,stranger@example.com,$1$abc$def", "1,stranger@example.com", "9,stranger@example.com,\n1,stranger@example.com,"} {
		s.exits(exitPartly, "import", s.file("users.csv", "id,email,password\n"+rows), links).says("0 linked", "its user was rejected")
	}
	s.exits(exitPartly, "import", s.file("more.csv", "user_id,provider,subject\n8,github,a\n2,github,\n3,github,b\n")).says("there is no such user", "1 linked")
}

func TestAnOldFileGivesBackNoRoleThatWasTakenAway(t *testing.T) {
	s := newShell(t)
	file := s.file("users.csv", "id,email,roles\n1,ada@example.com,admin\n2,bo@example.com,admin\n")
	s.run("import", file)
	s.run("user", "set", "1", "--remove-role", "admin")
	s.run("user", "set", "2", "--name", "Bo", "--add-role", "editor")
	s.exits(exitPartly, "import", file, "--update").says("line 2: rejected", "line 3: updated")
	if roles := s.users()[0].Roles; len(roles) > 0 {
		t.Errorf("she has the roles %v", roles)
	}
}

// failAfter breaks once some requests have passed.
type failAfter struct {
	adminrpc.Conn
	left int
}

func (f *failAfter) Post(ctx context.Context, operation string, request []byte) (io.ReadCloser, error) {
	if f.left--; f.left < 0 {
		return nil, errors.New("connection lost")
	}
	return f.Conn.Post(ctx, operation, request)
}

func TestWhatWasInterruptedCanBeRunAgain(t *testing.T) {
	s := newShell(t)
	whole := s.conn
	s.stdin, s.conn = usersFile(manyUsers), &failAfter{whole, 1}
	s.exits(exitFailed, "import", "-").says("1000 created", "stopped after 1000 rows, and can be run again")
	s.conn = whole
	s.run("import", "-").says("10 created, 0 linked, 0 updated, 1000 unchanged")

	s.run("backup", s.path("backup.gz"))
	s.conn = &failAfter{whole, 3}
	s.exits(exitFailed, "restore", s.path("backup.gz"), "--replace").says("must be run again")
	s.conn = whole
	s.exits(exitPartly, "doctor").says("a restore is unfinished")
	s.run("restore", s.path("backup.gz")).says("Restored 1010 users")
	if s.run("doctor"); len(s.users()) != manyUsers {
		t.Error("users are missing")
	}
}

func TestAChangedRowIsReportedAndAppliedOnlyWhenAsked(t *testing.T) {
	s := newShell(t)
	file := s.file("users.csv", "id,email,verified\n7,ada@example.com,no\n")
	s.run("import", file).says("must verify their email address")
	if s.run("import", file, "--assume-verified").says("line 2: kept: the account exists, and keeps its own verification"); s.users()[0].EmailVerified {
		t.Fatal("it was overwritten")
	}
	if s.run("import", file, "--assume-verified", "--update").says("line 2: updated: verification"); !s.users()[0].EmailVerified {
		t.Fatal("it was not updated")
	}
}

func TestAnExportRoundTrips(t *testing.T) {
	s := newShell(t)
	s.run("import", s.file("users.csv", "Nr,email,name,password,verified,banned,roles,github_id,plan\n7,ada@example.com,=1+1,"+bcryptHash+",yes,no,a;b,42,pro\n8,bo@example.com,,,no,yes,,,\n"), "--map", "Nr=id")
	s.run("user", "add", "cy@example.com", "--name", "NULL")
	s.run("user", "delete", "cy@example.com")
	s.run("org", "create", "Acme", "--owner", ada)
	want := s.run("export").says("7,ada@example.com,'=1+1,", bcryptHash, "the organisations of 1").stdout
	for _, name := range []string{"out.csv", "out.json", "out.jsonl"} {
		s.run("export", s.path(name)).says("Exported 3 users")
		if mode := must(os.Stat(s.path(name))).Mode(); mode != 0o600 {
			t.Errorf("%s has the mode %v", name, mode)
		}
		s.run("import", s.path(name)).says("3 unchanged")
		other := anotherShell(t)
		other.run("import", s.path(name))
		if got := other.run("export").stdout; got != want {
			t.Errorf("through %s,\n%s\nbecame\n%s", name, want, got)
		}
	}
	s.exits(exitUsage, "export", s.path("out.csv")).says("--overwrite")
	s.run("export", s.path("out.csv"), "--overwrite")
	s.exits(exitFailed, "export", s.path("missing/out.csv")).says("cannot write in the folder " + s.path("missing") + ": no such")
	s.exits(exitUsage, "import", s.dir).says("is a folder")
}

func TestADamagedBackupChangesNothing(t *testing.T) {
	s := newShell(t)
	s.run("user", "add", ada)
	s.run("org", "create", "Acme", "--owner", ada)
	good := s.run("backup", "-").stdout
	s.run("user", "add", "since@example.com")

	plain := string(must(io.ReadAll(must(gzip.NewReader(strings.NewReader(good))))))
	pack := func(text string) string {
		var packed bytes.Buffer
		writer := gzip.NewWriter(&packed)
		_, _ = writer.Write([]byte(text))
		_ = writer.Close()
		return packed.String()
	}
	lines := strings.SplitAfter(plain, "\n")
	for _, c := range [][2]string{
		{"id,email\n", "not a Gatehouse backup"},
		{pack("{}\n"), "not a Gatehouse backup"},
		{good[:len(good)-20], "damaged"},
		{good[:len(good)-8] + "checksum", "damaged"},
		{pack(strings.Join(lines[:len(lines)-2], "")), "damaged"},
		{pack(lines[0] + strings.Join(lines[2:], "")), "damaged"},
		{pack(strings.Replace(plain, `"gatehouseBackup":1`, `"gatehouseBackup":2`, 1)), "format 2"},
	} {
		s.stdin = c[0]
		s.exits(exitFailed, "restore", "-", "--replace").says(c[1], "nothing was changed")
	}
	s.stdin = good
	s.exits(exitRefused, "restore", "-").says("--replace")
	if s.run("restore", "-", "--replace", "--dry-run").says("1 users, 1 organisations and 2 events"); len(s.users()) != 2 {
		t.Fatal("users were lost")
	}
	s.run("restore", "-", "--replace")
	s.exits(exitNotFound, "user", "show", "since@example.com")
	s.run("org", "show", "Acme").says(ada)
	s.run("audit").says("AUTH_USER_CREATED", "AUTH_BACKUP_RESTORED")
}
