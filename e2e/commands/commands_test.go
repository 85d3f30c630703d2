// Package commands tests the auth command of the built binary, beside running and stopped gateways.
package commands

import (
	"bytes"
	"encoding/json"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

const (
	ada      = "ada@example.com"
	password = "a long walk along the harbour wall at dusk"
)

func TestMain(m *testing.M) { harness.Main(m) }

func expect(t testing.TB, result harness.Result, status int, parts ...string) harness.Result {
	t.Helper()
	printed := result.Stdout + result.Stderr
	if result.ExitCode != status {
		t.Fatalf("the command ended with %d, want %d:\n%s", result.ExitCode, status, printed)
	}
	for _, part := range parts {
		if !strings.Contains(printed, part) {
			t.Errorf("%q is missing from:\n%s", part, printed)
		}
	}
	return result
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func write(t testing.TB, g *harness.Gateway, name, content string) string {
	t.Helper()
	path := filepath.Join(g.Dir, name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestCommandsWorkRunningAndStopped(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{})
	expect(t, g.Auth("user", "list"), 1, "no database in "+g.DataDir)
	expect(t, g.Auth("import", write(t, g, "users.csv", "email\nbo@example.com\n"), "--dry-run"), 0, "1 created")
	if _, err := os.Stat(g.DataDir); err == nil {
		t.Fatal("a command that adds nothing created the data folder")
	}
	expect(t, g.Auth("user", "add", "bo@example.com"), 0, "Creating a new database", g.URL+"/auth/reset-password?token=")

	g.Start()
	g.AddUser(ada, password, "--name", "Ada Purgeable")
	client := g.Client(t)
	client.SignIn(ada, password)
	client.Get("/").Expect(http.StatusOK)
	g.Run("auth", "user", "set", ada, "--add-role", "editor").OK() // by the Caddyfile in its folder
	harness.Equal(t, strings.Join(client.Me().Roles, ","), "editor")
	expect(t, g.Run("auth", "user", "show", ada, "--address", g.AdminAddr), 0, "Device")
	expect(t, g.Run("auth", "audit", "--user", ada, "--data-dir", g.DataDir), 0, "AUTH_LOGIN_SUCCESS")
	expect(t, g.Auth("user", "list", "--offline"), 1, "another process has it open")
	var rotated struct{ Kid string }
	harness.Equal(t, json.Unmarshal([]byte(g.Auth("keys", "rotate", "--json").OK().Stdout), &rotated), nil)
	client.Get("/auth/jwks.json").Expect(http.StatusOK, `"kid":"`+rotated.Kid+`"`)

	g.Auth("user", "purge", ada).OK()
	client.Get("/").Expect(http.StatusUnauthorized)
	file := must(os.ReadFile(filepath.Join(g.DataDir, "gatehouse.db")))
	if bytes.Contains(file, []byte(ada)) || bytes.Contains(file, []byte("Purgeable")) || !bytes.Contains(file, []byte("bo@example.com")) {
		t.Error("the database file still holds the purged user, or has lost the other")
	}
	if log := g.Log.String(); strings.Contains(log, password) || strings.Contains(log, ada) {
		t.Error("the log holds a password or an address")
	}

	g.Stop()
	expect(t, g.Run("auth", "user", "list", "--address", g.AdminAddr), 1, "nothing listens")
	expect(t, g.Run("auth", "user", "reset-link", "bo@example.com", "--data-dir", g.DataDir), 1, "--url")
	expect(t, g.Run("auth", "user", "reset-link", "bo@example.com", "--data-dir", g.DataDir, "--url", g.URL), 0, g.URL+"/auth/reset-password")
	expect(t, g.Auth("audit", "--kind", "password_reset_requested"), 0, "AUTH_PASSWORD_RESET_REQUESTED")
	expect(t, g.Auth("user", "show", ada), 3)
	expect(t, g.Auth("user", "frobnicate"), 2)
}

func TestACommandActsOnlyOnTheInstallationThatItNames(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{})
	config, elsewhere := string(must(os.ReadFile(g.ConfigFile))), filepath.Join(g.Dir, "elsewhere")
	other := write(t, g, "other.caddyfile", strings.Replace(config, "{$DATA_DIR}", "{env.OTHER_DIR}", 1))
	env := write(t, g, "other.env", "OTHER_DIR="+elsewhere)

	expect(t, g.Run("auth", "user", "add", ada, "--config", other), 1, "another installation, whose data_dir differs")
	expect(t, g.Run("auth", "user", "add", ada, "--config", other, "--envfile", env), 1, "another installation")
	expect(t, g.Run("auth", "user", "add", ada, "--data-dir", elsewhere), 1, "another installation")
	expect(t, g.Run("auth", "user", "add", ada, "--config", other, "--envfile", env, "--offline"), 0, "Creating a new database in "+elsewhere)
	harness.Equal(t, g.Auth("user", "list", "--json").OK().Stdout, "[]\n")

	// What a web page can send to another origin without asking.
	admin := harness.NewClient(t, "http://"+g.AdminAddr)
	admin.Do(admin.Request(http.MethodPost, "/gatehouse/user-add", strings.NewReader(`{}{"email":"eve@example.com"}`), harness.Header("Content-Type", "text/plain"))).Expect(http.StatusBadRequest)
	admin.Do(admin.Request(http.MethodPost, "/gatehouse/import", strings.NewReader(`{}{"rows":[],"newOption":true}`), harness.Header("Content-Type", "application/json"))).Expect(http.StatusOK, "same release")
}

func TestDoctor(t *testing.T) {
	t.Parallel()
	google, corp, mailbox := harness.NewProvider(t, "google"), harness.NewProvider(t, "corp"), harness.NewMailbox(t)
	g := harness.New(t, harness.Config{Store: harness.Redis, Providers: []*harness.Provider{google, corp}, Options: mailbox.Options()})
	expect(t, g.Auth("doctor"), 0, "not checked", g.URL+"/auth/google/callback", g.URL+"/auth/corp/callback")
	g.Start()
	health := func(status int) string {
		var checks []maintenance.Check
		harness.Equal(t, json.Unmarshal([]byte(expect(t, g.Auth("doctor", "--json"), status).Stdout), &checks), nil)
		var found []string
		for _, check := range checks {
			found = append(found, check.Name+" "+string(check.Health))
		}
		return strings.Join(found, ", ")
	}
	harness.Equal(t, health(0), "accounts ok, sessions ok, admin warning, mail ok, provider google ok, provider corp ok, admin API warning")
	g.Redis.Kill()
	mailbox.SMTP.Stop()
	corp.Close()
	harness.Equal(t, health(5), "accounts ok, sessions failed, admin warning, mail failed, provider google ok, provider corp failed, admin API warning")
}
