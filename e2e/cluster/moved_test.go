package cluster

import (
	"bytes"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	movedAdmin = "ada@example.com"
	onFile     = "secret " + harness.Secret
	markedLine = "marked the bbolt file as moved"
)

var movedRefusal = []string{"moved to PostgreSQL", "postgres is unset or empty", "--envfile", "auth backup", "empty data_dir"}

// A moveRig is a stopped gateway on bbolt, where an admin has signed in, with a config for PostgreSQL.
type moveRig struct {
	*harness.Gateway
	t          *testing.T
	admin      *harness.Client
	postgres   *testserver.PostgresServer
	redis      *testserver.RedisServer
	onPostgres string
}

func newMoveRig(t *testing.T) *moveRig {
	r := &moveRig{Gateway: harness.Start(t, harness.Config{Options: onFile}), t: t, postgres: testserver.Postgres(t), redis: testserver.Redis(t)}
	r.AddUser(movedAdmin, password, "--role", "admin")
	r.admin = r.Client(t)
	r.admin.SignIn(movedAdmin, password)
	r.Stop()
	r.onPostgres = r.on(r.postgres.URL())
	configure(r.Gateway, r.onPostgres)
	return r
}

func (r *moveRig) on(postgres string) string {
	return onFile + "\nredis " + r.redis.URL() + "\npostgres " + postgres
}

func (r *moveRig) path() string { return filepath.Join(r.DataDir, boltdb.FileName) }

func (r *moveRig) file() []byte {
	r.t.Helper()
	content, err := os.ReadFile(r.path())
	must(r.t, err)
	return content
}

func (r *moveRig) expectFile(want []byte) {
	r.t.Helper()
	if !bytes.Equal(r.file(), want) {
		r.t.Fatal("the bbolt file has changed")
	}
}

// moveWithoutMark leaves things as a cut just after the commit does, or a release that made no mark.
func (r *moveRig) moveWithoutMark() (unmarked []byte) {
	unmarked = r.file()
	auth(r.t, r.Gateway, "move-to-postgres")
	must(r.t, os.WriteFile(r.path(), unmarked, 0o600))
	return unmarked
}

func TestAMovedFileIsNeverServedOrWrittenAgain(t *testing.T) {
	sideBySide(t)
	r := newMoveRig(t)
	auth(t, r.Gateway, "move-to-postgres")
	moved := r.file()
	r.Start()
	auth(t, r.Gateway, "user", "disable", movedAdmin)
	backup, users := filepath.Join(r.Dir, "backup.gz"), filepath.Join(r.Dir, "users.csv")
	auth(t, r.Gateway, "backup", backup)
	must(t, os.WriteFile(users, []byte("email\neve@example.com\n"), 0o600))

	const withoutEnvFile = "secret {env.SECRET}\nredis {env.REDIS}\npostgres {env.POSTGRES}"
	r.Config.Options = withoutEnvFile
	expectFailure(t, r.TryReload(), movedRefusal...)
	r.admin.Get("/").Expect(http.StatusUnauthorized)
	r.Stop()
	refuses(t, r.Gateway, onFile, movedRefusal...)
	refuses(t, r.Gateway, withoutEnvFile, movedRefusal...)
	expectFailure(t, r.Run("protect", "--from", r.URL, "--to", r.AppAddr, "--data-dir", r.DataDir), movedRefusal...)
	for _, args := range [][]string{
		{"user", "list"}, {"user", "enable", movedAdmin}, {"import", users}, {"import", users, "--dry-run"},
		{"restore", backup, "--replace"}, {"backup", backup, "--overwrite"}, {"forget-secret"}, {"reseal"}, {"keys", "rotate"},
	} {
		expectFailure(t, r.Auth(args...), movedRefusal...)
	}

	// Nor do its records come back by way of another database.
	empty := r.postgres.NewURL(t)
	refuses(t, r.Gateway, r.on(empty), "already moved", "auth restore")
	expectFailure(t, r.Auth("move-to-postgres"), "already moved", "auth restore")
	harness.Equal(t, r.postgres.SQL(t, empty, "select count(*) from gatehouse_users"), "0")
	r.expectFile(moved)

	// The way back that the refusal names.
	must(t, os.RemoveAll(r.DataDir))
	configure(r.Gateway, onFile)
	auth(t, r.Gateway, "restore", backup)
	r.Start()
	auth(t, r.Gateway, "user", "enable", movedAdmin)
	r.admin.Get("/").Expect(http.StatusUnauthorized)
	r.Client(t).SignIn(movedAdmin, password)
}

func TestAMoveThatWasCutOffIsFinishedByRunningItAgain(t *testing.T) {
	sideBySide(t)
	r := newMoveRig(t)
	r.moveWithoutMark()
	auth(t, r.Gateway, "move-to-postgres")
	marked := r.file()
	refuses(t, r.Gateway, onFile, movedRefusal...)

	r.redis.Flush() // as after a cut between the mark and the sessions
	configure(r.Gateway, r.onPostgres)
	if said := auth(t, r.Gateway, "move-to-postgres"); !strings.Contains(said, " 1 session") {
		t.Fatal(said)
	}
	r.Start()
	r.admin.Get("/").Expect(http.StatusOK)
	r.expectFile(marked)
}

func TestAGatewayOnPostgresMarksOnlyTheFileThatItCameFrom(t *testing.T) {
	sideBySide(t)
	r := newMoveRig(t)
	unmarked := r.moveWithoutMark()
	auth(t, r.Gateway, "user", "list")
	r.Run("validate", "--config", r.ConfigFile).OK()
	r.expectFile(unmarked)

	held, err := boltdb.OpenAndMigrate(r.DataDir)
	must(t, err)
	r.Start()
	r.Log.Wait(t, `"warn"`, "marked as moved", "another process has it open")
	r.admin.Get("/").Expect(http.StatusOK)
	must(t, held.Close())
	r.Restart()
	r.Log.Wait(t, markedLine)
	r.Stop()
	refuses(t, r.Gateway, onFile, movedRefusal...)

	must(t, os.Remove(r.path()))
	auth(t, r.Gateway, "user", "add", "bo@example.com")
	another := r.file()
	configure(r.Gateway, r.onPostgres)
	expectFailure(t, r.Auth("move-to-postgres"), "another installation")
	configure(r.Gateway, r.onPostgres+"\nredis_prefix second:")
	expectFailure(t, r.Auth("move-to-postgres"), "already holds other records")
	r.Config.Options = r.onPostgres
	r.Start()
	r.expectFile(another)
}

func TestAReloadOntoPostgresMarksTheFileOnceItIsOutOfService(t *testing.T) {
	sideBySide(t)
	r := newMoveRig(t)
	r.moveWithoutMark()
	r.Config.Options = onFile
	r.Start()

	taken, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	defer taken.Close()
	r.Config.Options, r.Config.Sites = r.onPostgres, "http://"+taken.Addr().String()+" {\nrespond ok\n}"
	for range 8 { // Caddy starts its apps in any order, and Gatehouse must come first in one of these
		expectFailure(t, r.TryReload(), "address already in use")
	}
	r.Config.Options, r.Config.Sites = onFile, ""
	r.Restart()

	r.Config.Options = r.onPostgres
	r.Reload()
	r.Log.Wait(t, markedLine)
	marked := r.file()
	r.Config.Options = onFile
	expectFailure(t, r.TryReload(), movedRefusal...)
	r.Stop()
	r.expectFile(marked)
}
