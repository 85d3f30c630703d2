package command

import (
	"bytes"
	"context"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/site"
)

const bcryptHash = "$2b$04$abcdefghijklmnopqrstuuAbCdEfGhIjKlMnOpQrStUvWxYz01234"

// A shell runs the command line against real stores, inside the test's process.
type shell struct {
	t     *testing.T
	dir   string
	conn  adminrpc.Conn
	stdin string
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newShell(t *testing.T) *shell {
	t.Parallel()
	return anotherShell(t)
}

func anotherShell(t *testing.T) *shell {
	dir := t.TempDir()
	db := must(boltdb.OpenAndMigrate(dir))
	db.NoSync = true
	t.Cleanup(func() { _ = db.Close() })
	accounts := must(boltaccounts.New(db))
	config := auth.Config{
		Site:   &site.Site{Origin: must(site.ParseOrigin("https://app.example.com")), Name: "Acme", Prefix: "/auth"},
		Signup: auth.SignupPolicy{Mode: auth.SignupInvite}, Passwords: true, MinPasswordLength: password.DefaultMinLength, Organizations: auth.OrgsOptional,
	}
	deps := auth.Dependencies{
		Accounts: accounts, Sessions: must(embedded.New(db, time.Now)), Invalidations: session.NewInvalidations(),
		Keys: must(secret.NewKeyring(strings.Repeat("s", secret.MinLength))), Hashers: password.NewPool(password.Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}, 1),
		Audit: audit.NewJournal(accounts, zap.NewNop(), time.Now), Logger: zap.NewNop(), Now: time.Now,
	}
	operator := must(auth.New(config, deps)).AsOperator()
	service := maintenance.New(operator, &config, deps, func(context.Context) (int, error) { return boltdb.Format(db) })
	gateway := &adminrpc.Gateway{Admin: operator, Maintenance: service, PublicURL: config.Site.Origin.String(), SpoolDir: dir}
	return &shell{t: t, dir: dir, conn: gateway}
}

type result struct {
	t              *testing.T
	stdout, stderr string
}

// exits runs a command, and wants that status.
func (s *shell) exits(want int, args ...string) result {
	s.t.Helper()
	var stdout, stderr bytes.Buffer
	status, root := 0, &cobra.Command{Use: "auth", Args: cobra.ArbitraryArgs}
	Mount(root, Host{
		Connect: func(context.Context, Target, Needs) (Connection, error) { return Connection{Conn: s.conn}, nil },
		Exit:    func(code int) { status = code },
	})
	root.SetArgs(args)
	root.SetIn(strings.NewReader(s.stdin))
	root.SetOut(&stdout)
	root.SetErr(&stderr)
	if err := root.ExecuteContext(s.t.Context()); err != nil || status != want {
		s.t.Fatalf("%q ended with %d (%v), want %d:\n%s%s", args, status, err, want, &stdout, &stderr)
	}
	return result{s.t, stdout.String(), stderr.String()}
}

func (s *shell) run(args ...string) result {
	s.t.Helper()
	return s.exits(0, args...)
}

func (s *shell) path(name string) string { return filepath.Join(s.dir, name) }

func (s *shell) file(name, content string) string {
	if err := os.WriteFile(s.path(name), []byte(content), 0o600); err != nil {
		s.t.Fatal(err)
	}
	return s.path(name)
}

func (r result) says(parts ...string) result {
	r.t.Helper()
	for _, part := range parts {
		if !strings.Contains(r.stdout+r.stderr, part) {
			r.t.Errorf("%q is missing from:\n%s%s", part, r.stdout, r.stderr)
		}
	}
	return r
}

func decoded[T any](r result) (value T) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.stdout), &value); err != nil {
		r.t.Fatalf("%v in:\n%s", err, r.stdout)
	}
	return value
}

func (s *shell) users(flags ...string) []auth.UserSummary {
	s.t.Helper()
	return decoded[[]auth.UserSummary](s.run(append([]string{"user", "list", "--json"}, flags...)...))
}
