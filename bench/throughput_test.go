package bench_test

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	password = "a long walk along the harbour wall at dusk"
	respond  = `respond "hello {http.request.header.X-User}"`
)

// proxying starts the app, and returns the directive that leads to it.
func proxying(b *testing.B) string {
	port := testserver.FreePort(b)
	testserver.Nginx(b, port, fmt.Sprintf(`keepalive_requests 100000000;
		server {
			listen 127.0.0.1:%d;
			if ($http_x_user != $http_x_expect) { return 500; }
			return 200 "hello $http_x_user";
		}`, port))
	return fmt.Sprintf("reverse_proxy 127.0.0.1:%d", port)
}

// caddy runs a Caddy that has no Gatehouse app.
func caddy(b *testing.B, binary, globals, site string) *harness.Gateway {
	g := harness.New(b, harness.Config{Binary: binary, Ready: "/ready"})
	file := filepath.Join(g.Dir, "Caddyfile.plain")
	ready := fmt.Sprintf("http://127.0.0.1:%d {\nrespond 200\n}", g.Port)
	g.URL = fmt.Sprintf("http://127.0.0.1:%d", g.Port)
	check(b, os.WriteFile(file, fmt.Appendf(nil, "{\ndefault_bind 127.0.0.1\n%s\n}\n{$URL} {\n%s\n}\n%s\n", globals, site, ready), 0o600))
	g.Config.Args = []string{"run", "--config", file}
	g.Start()
	return g
}

// A subject is a gateway, with a second site that lacks the directive.
type subject struct {
	*harness.Gateway
	app      string
	openPort int
}

func newSubject(b *testing.B, config harness.Config, app string) subject {
	s := subject{app: app, openPort: testserver.FreePort(b)}
	config.Site, config.Sites = "gatehouse\n"+app, fmt.Sprintf("http://localhost:%d {\n%s\n}", s.openPort, app)
	s.Gateway = harness.New(b, config)
	return s
}

func (s subject) signIn(b *testing.B) []visitor {
	s.AddUser("ana@example.com", password, "--name", "Ana Lima", "--role", "staff")
	client := s.Client(b)
	return []visitor{{cookie: "gatehouse=" + client.SignIn("ana@example.com", password), id: client.Me().ID}}
}

// contenders has the second site too, because a larger heap makes any Go server collect garbage less often.
func (s subject) contenders(b *testing.B, visitors []visitor) []contender {
	plain := caddy(b, "", "", s.app)
	return []contender{
		{name: "Caddy with no auth", port: plain.Port, admin: plain.AdminAddr, visitors: visitors, anonymous: true},
		{name: "Gatehouse", port: s.Port, admin: s.AdminAddr, visitors: visitors},
		{name: "Gatehouse's process, no directive", port: s.openPort, visitors: visitors, anonymous: true},
	}
}

// constantHeaders shows what it costs to tell the app who is calling, without finding out.
func constantHeaders(b *testing.B, app string, v visitor) []contender {
	site := fmt.Sprintf(`request_header -Cookie
		request_header X-User %s
		request_header X-User-Email ana@example.com
		request_header X-User-Name "Ana Lima"
		request_header X-User-Provider credentials
		request_header X-User-Roles staff
		%s`, v.id, app)
	return []contender{{name: "Caddy with no auth, same headers", port: caddy(b, "", "", site).Port, visitors: []visitor{v}}}
}

func BenchmarkProxying(b *testing.B) {
	s := newSubject(b, harness.Config{Store: harness.Redis}, proxying(b))
	s.Start()
	visitors := s.signIn(b)
	compare(b, slices.Concat(s.contenders(b, visitors), constantHeaders(b, s.app, visitors[0]), caddySecurity(b, s.app), oauth2Proxy(b, s.app))...)
}

func BenchmarkResponding(b *testing.B) {
	s := newSubject(b, harness.Config{Store: harness.Redis}, respond)
	s.Start()
	compare(b, append(s.contenders(b, s.signIn(b)), caddySecurity(b, s.app)...)...)
}
