package signin

import (
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func createFirstAdmin(t *testing.T, g *harness.Gateway) *harness.Client {
	t.Helper()
	_, token := latestFirstAdminLink(t, g)
	client := g.Client(t)
	client.PostJSON("/auth/setup", harness.Fields{"token": token, "email": anasAddress, "password": anasPassword}).Expect(http.StatusOK)
	return client
}

func TestProtect(t *testing.T) {
	t.Parallel()
	google, github, apple := harness.NewProvider(t, "google"), harness.NewProvider(t, "github"), harness.NewProvider(t, "apple")
	g := harness.New(t, harness.Config{Providers: []*harness.Provider{google, github, apple}})
	g.Config.Args = []string{"protect", "--from", g.URL, "--to", g.AppAddr}
	standIns := []string{"GOOGLE_ISSUER=" + google.Issuer, "GITHUB_BASE_URL=" + github.URL, "APPLE_BASE_URL=" + apple.URL}
	appleIDs := []string{"APPLE_CLIENT_ID=" + apple.ClientID, "APPLE_TEAM_ID=" + apple.TeamID, "APPLE_KEY_ID=" + apple.KeyID}

	g.Config.Env = slices.Concat(standIns, appleIDs, []string{
		"GOOGLE_CLIENT_ID=" + google.ClientID, "GOOGLE_CLIENT_SECRET=" + google.ClientSecret,
		"AUTH_GOOGLE_ID=the-usual-spelling", "AUTH_GOOGLE_SECRET=comes-first",
		"GITHUB_CLIENT_ID=" + github.ClientID, "GITHUB_CLIENT_SECRET=" + github.ClientSecret,
		"APPLE_PRIVATE_KEY=" + strings.ReplaceAll(apple.PrivateKey, "\n", `\n`),
	})
	g.Start()
	harness.Equal(t, os.Remove(g.ConfigFile), nil)
	g.Client(t).Navigate("/").ExpectRedirect("/auth/login?rd=%2F")
	admin := createFirstAdmin(t, g)
	id := admin.Get("/").Echo().Header.Get("X-User")
	for _, p := range g.Config.Providers {
		harness.Equal(t, enterBy(t, g, p, idp.Person{Email: anasAddress}).Me().ID, id)
	}
	expectRefusedAt(t, g, google, idp.Person{Email: "stranger@example.com"}, "SignupClosed", "invitation")
	g.RunWithInput(anasPassword, "auth", "user", "add", "bo@example.com", "--password-stdin").OK()
	g.Client(t).SignIn("bo@example.com", anasPassword)
	expectNotOnDiskOrInLog(t, g, google.ClientSecret, github.ClientSecret, strings.Split(apple.PrivateKey, "\n")[2])

	// Linux refuses this if anything listens on the port at every address.
	listener, err := net.Listen("tcp", fmt.Sprint("127.0.0.2:", g.Port))
	harness.Equal(t, err, nil)
	harness.Equal(t, listener.Close(), nil)

	keyFile := filepath.Join(t.TempDir(), "AuthKey.p8")
	harness.Equal(t, os.WriteFile(keyFile, []byte(apple.PrivateKey), 0o600), nil)
	g.Config.Env = slices.Concat(standIns, appleIDs, []string{
		"GOOGLE_CLIENT_ID=", "AUTH_GOOGLE_ID=" + google.ClientID, "AUTH_GOOGLE_SECRET=" + google.ClientSecret, "APPLE_PRIVATE_KEY=" + keyFile,
	})
	g.Config.Args = append(g.Config.Args, "--signup", "domains example.com", "--bind", "127.0.0.1", "--to", "http://"+g.AppAddr+"/")
	g.Restart()
	harness.Equal(t, admin.Get("/").Echo().Header.Get("X-User"), id)
	enterBy(t, g, google, idp.Person{Email: "stranger@example.com"})
	enterBy(t, g, apple, idp.Person{Email: anasAddress})
	g.Client(t).Get("/auth/github/url").ExpectError(http.StatusBadRequest, "ProviderNotConfigured")
}

func TestProtectNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{})
	for _, bad := range []struct{ env, flag, value, cause string }{
		{flag: "--to", cause: "give both addresses"},
		{flag: "--to", value: "{env.HOME}", cause: "cannot hold quotes, braces"},
		{flag: "--from", value: g.URL + "/app", cause: "only the scheme and the host"},
		{flag: "--from", value: fmt.Sprint("http://app.example.com:", g.Port), cause: "in the clear"},
		{flag: "--signup", value: "anyone", cause: "is not one of closed, domains, invite, open"},
		{flag: "--bind", value: "everywhere", cause: "is not an IP address"},
		{env: "GOOGLE_CLIENT_ID=half", flag: "--signup", value: "open", cause: "GOOGLE_CLIENT_SECRET"},
	} {
		g.Config.Env = strings.Fields(bad.env)
		result := g.Run("protect", "--from", g.URL, "--to", g.AppAddr, "--bind", "127.0.0.1", bad.flag, bad.value)
		if result.ExitCode != 1 || !strings.Contains(result.Stderr, bad.cause) || strings.Contains(result.Stderr, "protect:") {
			t.Errorf("%+v ended with status %d:\n%s", bad, result.ExitCode, result.Stderr)
		}
	}
}

func TestExampleCaddyfile(t *testing.T) {
	t.Parallel()
	copyOf := func(g *harness.Gateway, name string, oldAndNew ...string) string {
		content, err := os.ReadFile(filepath.Join(harness.Root(t), name))
		harness.Equal(t, err, nil)
		path := filepath.Join(g.Dir, name)
		harness.Equal(t, os.WriteFile(path, []byte(strings.NewReplacer(oldAndNew...).Replace(string(content))), 0o600), nil)
		return path
	}
	g, redis := harness.New(t, harness.Config{}), testserver.Redis(t)
	example := copyOf(g, "Caddyfile.example", "\n{\n", "\n{\n\tdefault_bind 127.0.0.1\n")
	g.Run("validate", "--config", example).OK()
	g.Run("fmt", example).OK()

	// As Compose runs it: with .env.example, and the addresses of the app and of Redis.
	g.Config.Env = []string{"APP_ADDRESS=" + g.AppAddr, "REDIS_URL=" + redis.URL()}
	files := []string{"--config", example, "--envfile", copyOf(g, ".env.example", "http://localhost:8080", g.URL)}
	g.Config.Args = append([]string{"run"}, files...)
	g.Start()
	g.Client(t).Navigate("/").ExpectRedirect("/auth/login?rd=%2F")
	g.Client(t).Get("/robots.txt").Echo()
	admin := createFirstAdmin(t, g)
	harness.Equal(t, admin.Get("/admin/users").Echo().Header.Get("X-User-Email"), anasAddress)

	g.RunWithInput(anasPassword, append([]string{"auth", "user", "add", "bo@example.com", "--password-stdin"}, files...)...).OK()
	member := g.Client(t)
	member.SignIn("bo@example.com", anasPassword)
	member.Get("/").Echo()
	member.Get("/admin/users").Expect(http.StatusForbidden)

	redis.Kill()
	member.Get("/auth/readyz").Expect(http.StatusServiceUnavailable)
}
