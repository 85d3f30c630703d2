package cluster

import (
	"bytes"
	"compress/gzip"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const wrongSecret = "secret another-" + harness.Secret

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	content, err := os.ReadFile(path)
	must(t, err)
	return content
}

func gunzip(t *testing.T, path string) []byte {
	t.Helper()
	reader, err := gzip.NewReader(bytes.NewReader(readFile(t, path)))
	must(t, err)
	content, err := io.ReadAll(reader)
	must(t, err)
	return content
}

func expectText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}

// onFormat1File returns a stopped gateway whose bbolt file is the first release's.
func onFormat1File(t *testing.T) (g *harness.Gateway, path string) {
	g = harness.New(t, harness.Config{Options: onFile})
	path = filepath.Join(g.DataDir, boltdb.FileName)
	must(t, os.Mkdir(g.DataDir, 0o700))
	must(t, os.WriteFile(path, gunzip(t, "testdata/format1/gatehouse.db.gz"), 0o600))
	return g, path
}

func signInAsFormat1Admin(t *testing.T, g *harness.Gateway) {
	t.Helper()
	ada := g.Client(t)
	ada.PostJSON("/auth/login", harness.Fields{"email": "ada@example.com", "password": password})
	passTOTP(t, ada, string(readFile(t, "testdata/format1/totp-secret.txt")))
	ada.Get("/auth/me").Expect(http.StatusOK, "Ada Lovelace", `"admin"`)
}

// failToStart starts a gateway with the wrong secret, with Redis down, and with each kind of listen address that fails.
func failToStart(t *testing.T, g *harness.Gateway) {
	t.Helper()
	options := g.Config.Options
	refuses(t, g, strings.Replace(options, onFile, wrongSecret, 1), "does not match the data")
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	takenUDP, err := net.ListenPacket("udp", "127.0.0.1:"+strconv.Itoa(testserver.FreePort(t)))
	must(t, err)
	defer takenUDP.Close()
	redisDown := regexp.MustCompile(`\nredis \S+`).ReplaceAllString(options, "") + "\nredis redis://127.0.0.1:" + strconv.Itoa(testserver.FreePort(t))
	refuses(t, g, redisDown, "the stored data was not migrated")
	for site, failure := range map[string]string{
		"http://" + taken.Addr().String() + " {\nrespond ok\n}":                                         "address already in use",
		"https://" + takenUDP.LocalAddr().String() + " {\ntls internal\nrespond ok\n}":                  "address already in use",
		"http://socket.test {\nbind unix/" + g.Dir + "/missing/x.sock\nrespond ok\n}":                   "no such file or directory",
		"http://socket.test {\nbind unix/" + g.Dir + "/" + strings.Repeat("x", 120) + "\nrespond ok\n}": "invalid argument",
	} {
		g.Config.Sites = site
		for range 6 { // Caddy starts its apps in any order, and Gatehouse must come first in one of these
			refuses(t, g, options, failure)
		}
	}
	g.Config.Sites = ""
	configure(g, options)
}

func TestOnlyAStartThatSucceedsMigratesTheFile(t *testing.T) {
	sideBySide(t)
	g, path := onFormat1File(t)
	before := readFile(t, path)
	g.Run("validate", "--config", g.ConfigFile).OK()
	auth(t, g, "routes")
	auth(t, g, "user", "list")
	failToStart(t, g)
	if !bytes.Equal(readFile(t, path), before) {
		t.Fatal("the file changed")
	}
	g.AddUser("dee@example.com", password)
	auth(t, g, "backup", "backup.gz")
	harness.Equal(t, len(boltdb.KeptCopies(g.DataDir)), 0)

	g.Start()
	kept := path + ".format1"
	g.Log.Wait(t, "migrated the bbolt file", `"from_format":1`, `"to_format":2`, kept)
	copied := readFile(t, kept)
	signInAsFormat1Admin(t, g)
	g.Client(t).SignIn("dee@example.com", password)
	expectText(t, auth(t, g, "doctor"), "kept copy", kept)
	expectText(t, auth(t, g, "reseal"), kept)
	expectText(t, auth(t, g, "user", "purge", "dee@example.com"), kept)
	g.Restart()
	if !bytes.Equal(readFile(t, kept), copied) || len(g.Log.Find("migrated the")) != 1 {
		t.Error("the second start migrated again")
	}

	must(t, os.Remove(kept))
	if said := auth(t, g, "doctor") + auth(t, g, "user", "purge", "cy@example.com"); strings.Contains(said, kept) {
		t.Error(said)
	}
}

func TestAFormat1FileIsMovedAndMarkedWithoutAMigration(t *testing.T) {
	sideBySide(t)
	g, path := onFormat1File(t)
	unmarked, onPostgres := readFile(t, path), onFile+"\nredis "+testserver.Redis(t).URL()+"\npostgres "+testserver.Postgres(t).URL()
	refuses(t, g, onPostgres, "move-to-postgres")
	auth(t, g, "move-to-postgres")
	auth(t, g, "move-to-postgres") // this one reads the marked file
	must(t, os.WriteFile(path, unmarked, 0o600))
	g.Start()
	g.Log.Wait(t, markedLine)
	signInAsFormat1Admin(t, g)
	g.Stop()
	refuses(t, g, onFile, movedRefusal...)

	harness.Equal(t, len(boltdb.KeptCopies(g.DataDir)), 0)
	if !bytes.Contains(readFile(t, path), []byte("accounts1 (moved to PostgreSQL)")) {
		t.Error("the file is not marked as a moved file of format 1")
	}
}

// sqlThatGoesBack is the manual's own.
func sqlThatGoesBack(t *testing.T) string {
	_, rest, _ := strings.Cut(string(readFile(t, "../../docs/upgrading.md")), "```sql\n")
	script, _, _ := strings.Cut(rest, "```")
	return script
}

func TestOnlyAStartThatSucceedsMigratesPostgres(t *testing.T) {
	sideBySide(t)
	postgres := testserver.Postgres(t)
	sql := func(script string) string { return postgres.SQL(t, postgres.URL(), script) }
	const format = "select max(format) from gatehouse_formats"
	g := harness.Start(t, harness.Config{Options: onFile + "\nredis " + testserver.Redis(t).URL() + "\npostgres " + postgres.URL()})
	g.AddUser("ada@example.com", password)
	token := g.Client(t).SignIn("ada@example.com", password)
	g.Stop()
	sql(sqlThatGoesBack(t))

	g.Run("validate", "--config", g.ConfigFile).OK()
	auth(t, g, "user", "set", "ada@example.com", "--name", "Ada")
	auth(t, g, "backup", "backup.gz")
	failToStart(t, g)
	harness.Equal(t, sql(format), "1")

	g.Start()
	g.Log.Wait(t, "migrated the PostgreSQL tables")
	harness.Equal(t, sql(format), "2")
	expectOK(t, g, "/", token)

	sql("insert into gatehouse_formats (format, oldest) values (3, 2)")
	g.Reload()
	auth(t, g, "user", "set", "ada@example.com", "--name", "Ada Lovelace")
	expectOK(t, g, "/", token)
	const newer = "with the newer release"
	expectFailure(t, g.Auth("backup", "incomplete.gz"), newer)
	expectFailure(t, g.Auth("restore", "backup.gz", "--replace"), newer)
	expectText(t, auth(t, g, "doctor"), newer)

	const refusal = "format 99, and this release reads format 2"
	sql("insert into gatehouse_formats values (99)")
	expectFailure(t, g.Auth("user", "set", "ada@example.com", "--name", "Eve"), refusal)
	expectFailure(t, g.TryReload(), refusal)
	g.Kill()
	refuses(t, g, g.Config.Options, refusal)
	harness.Equal(t, sql("select record ->> 'name' from gatehouse_users"), "Ada Lovelace")
}

func TestAFormat1BackupRestoresWhole(t *testing.T) {
	sideBySide(t)
	fixture, err := filepath.Abs("testdata/format1/backup.gz")
	must(t, err)
	// A restore revokes every session and numbers the events again. The new installation keeps its own id.
	changed := regexp.MustCompile(`"sessionsValidAfter":"[^"]*"|"seq":\d+|.*("gatehouseBackup"|"name":"installation"|"end":).*\n`)
	records := func(path string) string { return changed.ReplaceAllString(string(gunzip(t, path)), "") }
	for store, options := range map[harness.Store]string{harness.Embedded: onFile, harness.Postgres: ""} {
		t.Run(string(store), func(t *testing.T) {
			g := harness.New(t, harness.Config{Store: store, Options: options})
			expectText(t, auth(t, g, "restore", fixture), "3 users, 1 organisations and 12 events")
			auth(t, g, "backup", "again.gz")
			again := records(filepath.Join(g.Dir, "again.gz"))
			for record := range strings.Lines(records(fixture)) {
				expectText(t, again, record)
			}
			g.Start()
			signInAsFormat1Admin(t, g)
		})
	}
}
