package testserver

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/jackc/pgx/v5"
)

// A PostgresServer is a real PostgreSQL that trusts every user.
type PostgresServer struct {
	t       testing.TB
	port    int
	dir     string
	bin     string
	owner   *syscall.Credential
	process *Process
	made    atomic.Int32
}

// Postgres starts a server for this test. That takes a second or two, so let
// subtests share it, each with a NewURL.
func Postgres(t testing.TB) *PostgresServer {
	t.Helper()
	// Debian keeps these off the PATH.
	versions, _ := filepath.Glob("/usr/lib/postgresql/*/bin/initdb")
	p := &PostgresServer{t: t, port: FreePort(t), bin: filepath.Dir(Tool(t, append(versions, "initdb")...))}
	var err error
	if p.dir, err = os.MkdirTemp("", "gatehouse-postgres-"); err != nil { // another user cannot reach t.TempDir
		t.Fatal(err)
	}
	t.Cleanup(func() {
		p.Kill()
		_ = os.RemoveAll(p.dir)
	})
	if os.Geteuid() == 0 {
		p.owner = handToNobody(t, p.dir)
	}
	initdb := p.command("initdb", "--pgdata", p.dir, "--username", "gatehouse", "--auth", "trust", "--encoding", "UTF8", "--locale", "C", "--no-sync")
	if output, err := initdb.CombinedOutput(); err != nil {
		t.Fatalf("initdb: %v\n%s", err, output)
	}
	p.Start()
	return p
}

// handToNobody is for root, as whom PostgreSQL refuses to run.
func handToNobody(t testing.TB, dir string) *syscall.Credential {
	t.Helper()
	nobody, err := user.Lookup("nobody")
	if err != nil {
		t.Fatal(err)
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	if err := os.Chown(dir, uid, gid); err != nil {
		t.Fatal(err)
	}
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}
}

func (p *PostgresServer) command(name string, args ...string) *exec.Cmd {
	cmd := Command(filepath.Join(p.bin, name), args...)
	cmd.Dir, cmd.SysProcAttr.Credential = p.dir, p.owner
	return cmd
}

// Addr is the server's host and port.
func (p *PostgresServer) Addr() string { return loopback(p.port) }

// URL leads to the schema "public".
func (p *PostgresServer) URL() string {
	return "postgres://gatehouse@" + p.Addr() + "/postgres?sslmode=disable"
}

// NewURL leads to a new, empty schema.
func (p *PostgresServer) NewURL(t testing.TB) string {
	t.Helper()
	schema := fmt.Sprint("test", p.made.Add(1))
	p.SQL(t, p.URL(), "create schema "+schema)
	return p.URL() + "&search_path=" + schema
}

// SQL runs statements at one of the server's URLs, and returns the rows of the last, one a line.
func (p *PostgresServer) SQL(t testing.TB, url, script string) string {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), url)
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close(context.Background())
	results, err := conn.PgConn().Exec(t.Context(), script).ReadAll()
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, row := range results[len(results)-1].Rows {
		lines = append(lines, string(bytes.Join(row, []byte(" "))))
	}
	return strings.Join(lines, "\n")
}

// Dump returns the schema "public" as SQL.
func (p *PostgresServer) Dump() string {
	p.t.Helper()
	dump, err := p.command("pg_dump", "--inserts", "--no-owner", "--no-privileges", p.URL()).Output()
	if err != nil {
		p.t.Fatalf("pg_dump: %v", err)
	}
	return string(dump)
}

// Start brings a killed server back, with its data.
func (p *PostgresServer) Start() {
	p.t.Helper()
	var output Output
	// Without fsync, a commit still outlasts the server's processes.
	cmd := p.command("postgres", "-D", p.dir, "-h", "127.0.0.1", "-p", strconv.Itoa(p.port), "-k", "", "-F",
		"-c", "shared_buffers=32MB", "-c", "dynamic_shared_memory_type=mmap", "-c", "max_connections=200")
	cmd.Stdout, cmd.Stderr = &output, &output
	p.process = Start(p.t, cmd)
	Eventually(p.t, "postgres to answer", func() bool {
		if p.process.Exited() {
			p.t.Fatalf("postgres ended:\n%s", &output)
		}
		conn, err := pgx.Connect(context.Background(), p.URL())
		return err == nil && conn.Close(context.Background()) == nil
	})
}

// Kill ends the server and its children without a checkpoint, so that Start must recover from the log.
func (p *PostgresServer) Kill() {
	if p.process != nil {
		p.process.Signal(syscall.SIGQUIT)
		p.process.ExitCode()
	}
}
