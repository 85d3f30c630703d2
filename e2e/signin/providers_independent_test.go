package signin

import (
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func TestSignInAtAnIndependentOIDCServer(t *testing.T) {
	t.Parallel()
	// HTTP Basic must carry this secret form-encoded.
	const clientID, clientSecret = "gatehouse", "p+ss/w:rd=%41"
	issuer := "http://" + testserver.FreeAddr(t)
	g := harness.Start(t, harness.Config{Options: fmt.Sprintf(
		"signup open\nprovider oidc corp {\nissuer %s\nclient_id %s\nclient_secret %s\nscopes groups\ngroup writers editor\n}", issuer, clientID, clientSecret)})

	var output testserver.Output
	script := filepath.Join(harness.Root(t), "e2e", "browser", "oidc-server.js")
	cmd := testserver.Command(testserver.Tool(t, "node"), script, issuer, g.URL+"/auth/corp/callback", clientID, clientSecret)
	cmd.Stdout, cmd.Stderr = &output, &output
	server := testserver.Start(t, cmd)
	t.Cleanup(server.Kill)
	testserver.Eventually(t, "oidc-provider to listen", func() bool {
		if server.Exited() {
			t.Fatalf("oidc-provider ended:\n%s", &output)
		}
		return strings.Contains(output.String(), "listening")
	})

	toLoginForm := func(client *harness.Client) string {
		return client.Follow(client.Navigate("/auth/corp/start?rd=%2Fnext")).Expect(http.StatusOK, `name="login"`).URL.String()
	}
	signInAs := func(name string) (*harness.Client, *harness.Response) {
		client := g.Client(t)
		consent := client.Follow(client.PostForm(toLoginForm(client), url.Values{"prompt": {"login"}, "login": {name}, "password": {"any"}}))
		return client, client.Follow(client.PostForm(consent.URL.String(), url.Values{"prompt": {"consent"}}))
	}

	client, page := signInAs("ana")
	harness.Equal(t, page.Expect(http.StatusOK, "Hello, ana").URL.String(), g.URL+"/next")
	user := client.Me()
	harness.Equal(t, user, harness.User{ID: user.ID, Email: anasAddress, Name: "ana", Roles: []string{"editor"}})
	again, _ := signInAs("ana")
	harness.Equal(t, again.Me(), user)

	_, page = signInAs("unverified")
	harness.Equal(t, page.URL.Query().Get("error"), "OAuthEmailNotVerified")
	client = g.Client(t)
	client.Follow(client.Navigate(toLoginForm(client)+"/abort")).Expect(http.StatusOK, "Sign-in was cancelled")
}
