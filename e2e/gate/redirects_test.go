package gate_test

import (
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// Caddy adds its redirects to HTTPS to the server on the HTTP port, which here has a gate of its own.
func TestAGatedHTTPSiteSharesItsPortWithTheRedirectsToHTTPS(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{
		HTTPS: true, Options: "hosts plain.localhost",
		Sites: "http://plain.localhost {\ngatehouse {\npublic /open\n}\nrespond ok\n}",
	})
	port, client := g.HTTPPort, g.Client(t)
	client.Get("http://plain.localhost:"+port+"/open").Expect(http.StatusOK, "ok")
	client.Get("http://plain.localhost:" + port + "/").Expect(http.StatusUnauthorized)
	client.Get("http://localhost:" + port + "/").Expect(http.StatusPermanentRedirect)
	g.Run("auth", "routes", "--config", g.ConfigFile).OK()
}
