package gate_test

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

var (
	longMethod = strings.Repeat("A", 33)
	// h2cUpgrades are the spellings that Hypercorn takes.
	h2cUpgrades = [][]string{
		{"Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c", "HTTP2-Settings: AAMAAABkAAQAAP__"},
		{"Connection: Upgrade", "Upgrade: h2c"},
		{"connection: keep-alive,upgrade", "upgrade: \tH2C "},
		{"Connection: Upgrade", "Upgrade: h2c", "Upgrade: tcp"},
	}
)

func TestNoUpgradeToHTTPReachesAnApp(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		proxy := "reverse_proxy " + testserver.Hypercorn(t)
		g := f.start(t, harness.Config{
			Site: "handle /sibling {\n" + proxy + "\n}\nhandle {\ngatehouse {\npublic /healthz /echo\n}\nreverse_proxy /echo {$APP}\n" + proxy + "\n}\n" +
				"handle_errors {\n" + proxy + "\n}",
			Sites: "http://ungated.localhost:{$PORT} {\n" + proxy + "\n}",
		})
		g.AddUser(ana, password)
		stranger, member := g.Client(t), signedIn(t, g, ana)
		for _, upgrade := range h2cUpgrades {
			clientAt(t, g, "ungated.localhost").Raw("GET", "/healthz", upgrade...).Expect(http.StatusSwitchingProtocols)
			stranger.Raw("GET", "/healthz", upgrade...).Expect(http.StatusOK, "/healthz for nobody")
			stranger.Raw("GET", "/sibling", upgrade...).Expect(http.StatusOK, "/sibling for nobody")
			stranger.Raw(longMethod, "/healthz", upgrade...).Expect(http.StatusOK, "/healthz for nobody")
			member.Raw("GET", "/admin", upgrade...).Expect(http.StatusOK, "/admin for "+member.Me().ID)
		}
		for sent, arrives := range map[string]string{
			"h2": "", "h2c-14": "", "HTTP/2.0": "", "HTTP/1.1": "", "TLS/1.2, HTTP/1.1": "", "foo h2c": "", `"h2c"`: "", "h3": "",
			"h2c, tcp": "tcp", "tcp": "tcp", "SPDY/3.1": "spdy/3.1", "tailscale-control-protocol": "tailscale-control-protocol",
		} {
			harness.Equal(t, stranger.Raw("GET", "/echo", "Connection: Upgrade", "Upgrade: "+sent).Echo().Header.Get("Upgrade"), arrives)
		}
		streams{socket: stranger.WebSocket("/echo")}.echo(t)

		before := g.App.Requests()
		stranger.Raw("CONNECT", "/echo").Expect(http.StatusMethodNotAllowed)
		member.Raw("CONNECT", strings.TrimPrefix(g.URL, "http://")).Expect(http.StatusMethodNotAllowed)
		harness.Equal(t, g.App.Requests(), before)
	})
}

func TestNoUpgradeToHTTPPassesForwardAuth(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*forwardSetup){"nginx": (*forwardSetup).startNginx, "Caddy": (*forwardSetup).startCaddy} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startForwardAuth(t)
			s.gatehouse.AppAddr = testserver.Hypercorn(t)
			start(s)
			client := harness.NewClient(t, s.origin)
			client.Get("/assets/a").Expect(http.StatusOK, "/assets/a for nobody")
			for _, upgrade := range h2cUpgrades[:3] {
				client.Raw("GET", "/assets/a", upgrade...).ExpectError(http.StatusForbidden, "TunnelRefused")
			}
		})
	}
}

func TestAProxyThatHidesUpgradeIsNamed(t *testing.T) {
	t.Parallel()
	s := startForwardAuth(t)
	proxy := s.gatehouse.Client(t)
	proxy.Source = "127.0.0.1"
	question := []string{"X-Original-URL: " + s.origin + "/assets/a", "X-Original-Method: GET"}
	proxy.Raw("GET", "/auth/verify", append(question, "HTTP2-Settings: AAMAAABk")...).ExpectError(http.StatusForbidden, "TunnelRefused")
	proxy.Raw("GET", "/auth/verify", question[0], "X-Original-Method: CONNECT", "Upgrade: websocket", "Via: 2.0 Caddy", "Via: 1.1 Caddy").ExpectError(http.StatusForbidden, "TunnelRefused")
	proxy.Raw("GET", "/auth/verify", append(question, "Sec-WebSocket-Version: 13")...).Expect(http.StatusOK)
	proxy.Raw("GET", "/auth/verify", question[0], "X-Original-Method: CONNECT", "Sec-WebSocket-Version: 13", "Upgrade: websocket", "Via: 2.0 Caddy").Expect(http.StatusOK)
	expectWarning(t, s.gatehouse, "proxy_set_header Upgrade")
}
