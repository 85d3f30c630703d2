package cluster

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const unknownField = `"fromNextRelease":"private"`

// addUnknownFields adds one to every object in a backup's users, organisations and events, and counts them.
func addUnknownFields(t *testing.T, path string) (added int) {
	var packed bytes.Buffer
	packer, kind := gzip.NewWriter(&packed), regexp.MustCompile(`^\{"(user|org|event)":`)
	for line := range strings.Lines(string(gunzip(t, path))) {
		if start := kind.FindString(line); start != "" {
			line = start + strings.ReplaceAll(line[len(start):], `{"`, "{"+unknownField+`,"`)
			added += strings.Count(line, unknownField)
		}
		_, err := packer.Write([]byte(line))
		must(t, err)
	}
	must(t, packer.Close())
	must(t, os.WriteFile(path, packed.Bytes(), 0o600))
	return added
}

func TestUnknownFieldsSurviveEverydayUseAndAreNeverShown(t *testing.T) {
	sideBySide(t)
	const email, options = "ada@example.com", onFile + "\norganizations optional"
	google := harness.NewProvider(t, "google")
	g := harness.Start(t, harness.Config{Options: options, Providers: []*harness.Provider{google}})
	g.AddUser(email, password, "--role", "admin")
	auth(t, g, "org", "create", "Acme", "--owner", email)
	g.Client(t).SignInWith(google, googler(email))
	backup := filepath.Join(g.Dir, "backup.gz")
	auth(t, g, "backup", backup)
	added := addUnknownFields(t, backup)
	auth(t, g, "restore", backup, "--replace")

	ada, renamed := g.Client(t), googler(email)
	renamed.Email = "lovelace@example.com" // so that the sign-in rewrites the linked identity
	ada.SignInWith(google, renamed)
	ada.SignIn(email, password)
	auth(t, g, "user", "set", email, "--name", "Ada", "--add-role", "editor")
	auth(t, g, "org", "rename", "Acme", "Apex")
	auth(t, g, "org", "set-member", "Apex", email, "--role", "owner")

	var shown strings.Builder
	for _, path := range []string{"/", "/auth/me", "/auth/account", "/auth/account/activity", "/auth/orgs", "/auth/admin/users", "/auth/admin/orgs", "/auth/admin/events"} {
		for _, accept := range []string{"application/json", "text/html"} {
			shown.WriteString(ada.Get(path, harness.Header("Accept", accept)).Expect(http.StatusOK).Body)
		}
	}
	for _, args := range [][]string{{"user", "list"}, {"user", "show", email}, {"org", "list"}, {"org", "show", "Apex"}, {"audit"}} {
		shown.WriteString(auth(t, g, append(args, "--json")...))
	}
	shown.WriteString(auth(t, g, "export") + g.Log.String())
	if strings.Contains(shown.String(), "fromNextRelease") {
		t.Errorf("an unknown field was shown:\n%s", &shown)
	}

	g.Stop()
	configure(g, options+"\nredis "+testserver.Redis(t).URL()+"\npostgres "+testserver.Postgres(t).URL())
	auth(t, g, "move-to-postgres")
	auth(t, g, "user", "logout", email)
	auth(t, g, "backup", backup, "--overwrite")
	after := string(gunzip(t, backup))
	expectText(t, after, renamed.Email)
	harness.Equal(t, strings.Count(after, unknownField), added)
}
