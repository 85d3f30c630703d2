// Package gate_test tries the gate on the built binary: alone, across hosts, and behind other proxies.
package gate_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const (
	password = "a long walk along the harbour wall at dusk"
	ana      = "ana@example.com"
	admin    = "admin@example.com"
)

func TestMain(m *testing.M) { harness.Main(m) }

func signedIn(t *testing.T, g *harness.Gateway, email string) *harness.Client {
	t.Helper()
	client := g.Client(t)
	client.SignIn(email, password)
	return client
}

// identityIn returns the headers of a request that could tell an app who sent it.
func identityIn(header http.Header) map[string]string {
	found := map[string]string{}
	for name, values := range header {
		if lower := strings.ToLower(name); strings.Contains(lower, "user") && lower != "user-agent" || strings.Contains(values[0], "forged") {
			found[name] = strings.Join(values, "|")
		}
	}
	return found
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
