package signin

import (
	"net/http"
	"os"
	"path/filepath"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	firstAdminLinkLine    = "/setup?token="
	firstAdminCommandLine = "gatehouse auth user add EMAIL --role admin"
)

// expectOnlyLogged runs something that starts the app, which must log one of the two lines and not the other.
func expectOnlyLogged(t *testing.T, g *harness.Gateway, line string, start func()) {
	t.Helper()
	offers := func() int { return len(g.Log.Find(firstAdminLinkLine)) + len(g.Log.Find(firstAdminCommandLine)) }
	offersBefore, linesBefore := offers(), len(g.Log.Find(line))
	start()
	testserver.Eventually(t, "a line about the first admin", func() bool { return offers() > offersBefore })
	if offers() != offersBefore+1 || len(g.Log.Find(line)) != linesBefore+1 {
		t.Fatalf("want one more line with %q, and no other offer", line)
	}
}

func expectVoid(t *testing.T, g *harness.Gateway, token string) {
	t.Helper()
	g.Client(t).PostJSON("/auth/setup", harness.Fields{"token": token, "email": "eve@example.com", "password": anasPassword}).Expect(http.StatusBadRequest)
}

func TestTheFirstAdminLinkIsLoggedOnlyUntilSomebodyHasSignedIn(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{Options: "secret " + harness.Secret})
	users, backup := filepath.Join(g.Dir, "users.csv"), filepath.Join(g.Dir, "backup.gz")
	harness.Equal(t, os.WriteFile(users, []byte("email\nimported@example.com\n"), 0o600), nil)
	g.Auth("import", users).OK()
	g.AddUser(anasAddress, anasPassword)
	expectOnlyLogged(t, g, firstAdminLinkLine, g.Start)
	expectOnlyLogged(t, g, firstAdminLinkLine, g.Reload)
	link, token := latestFirstAdminLink(t, g)

	g.Client(t).SignIn(anasAddress, anasPassword)
	g.Client(t).Navigate(link).Expect(http.StatusOK)
	expectOnlyLogged(t, g, firstAdminCommandLine, g.Reload)
	expectVoid(t, g, token)

	g.Auth("user", "purge", anasAddress).OK()
	expectOnlyLogged(t, g, firstAdminCommandLine, g.Restart)

	g.Auth("backup", backup).OK()
	g.Stop()
	harness.Equal(t, os.RemoveAll(g.DataDir), nil)
	g.Auth("restore", backup).OK()
	expectOnlyLogged(t, g, firstAdminCommandLine, g.Start)

	g.Stop()
	g.Config.Options += "\npostgres " + testserver.Postgres(t).URL() + "\nredis " + testserver.Redis(t).URL()
	g.TryReload() // writes the file
	g.Auth("move-to-postgres").OK()
	expectOnlyLogged(t, g, firstAdminCommandLine, g.Start)
}

func TestAnAdminByGroupVoidsTheFirstAdminLink(t *testing.T) {
	t.Parallel()
	for _, store := range []harness.Store{harness.Embedded, harness.Postgres} {
		t.Run(string(store), func(t *testing.T) {
			corp := harness.NewProvider(t, "corp", "group platform admin")
			g := harness.Start(t, harness.Config{Store: store, Options: "signup open", Providers: []*harness.Provider{corp}})
			link, token := latestFirstAdminLink(t, g)
			g.Client(t).Navigate(link).Expect(http.StatusOK)
			harness.Equal(t, enterBy(t, g, corp, idp.Person{Email: anasAddress, Groups: []string{"platform"}}).Me().Roles, []string{"admin"})
			expectVoid(t, g, token)
			g.Kill()
			expectOnlyLogged(t, g, firstAdminCommandLine, g.Start)
		})
	}
}
