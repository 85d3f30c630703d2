package gate_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A forwardSetup runs the configs of docs/forward-auth.md, changing only names, ports and paths.
type forwardSetup struct {
	t         *testing.T
	gatehouse *harness.Gateway
	// origin and port are the outer proxy's.
	origin string
	port   int
}

func (s *forwardSetup) documented(language string, nth int) string {
	page, err := os.ReadFile(filepath.Join(harness.Root(s.t), "docs", "forward-auth.md"))
	check(s.t, err)
	block := regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(string(page), -1)[nth][1]
	return strings.NewReplacer(
		"https://app.example.com", s.origin, "app.example.com {", s.origin+" {", "app.example.com", "app.localhost",
		"listen 443", "listen 127.0.0.1:"+strconv.Itoa(s.port), ":9091", ":"+strconv.Itoa(s.gatehouse.Port),
		"127.0.0.1:3000", s.gatehouse.AppAddr, "/etc/ssl", s.gatehouse.Dir,
	).Replace(block)
}

func startForwardAuth(t *testing.T) *forwardSetup {
	s := &forwardSetup{t: t, port: testserver.FreePort(t)}
	s.origin = fmt.Sprintf("https://app.localhost:%d", s.port)
	s.gatehouse = harness.New(t, harness.Config{Host: "127.0.0.1"})
	g := s.gatehouse
	documented := filepath.Join(g.Dir, "Caddyfile.documented")
	check(t, os.WriteFile(documented, []byte(s.documented("caddyfile", 0)), 0o600))
	g.Config.Args = []string{"run", "--config", documented}
	g.Start()
	g.RunWithInput(password, "auth", "user", "add", ana, "--password-stdin", "--config", documented).OK()
	return s
}

func (s *forwardSetup) startNginx() {
	dir, withCertificate := s.gatehouse.Dir, httptest.NewTLSServer(nil)
	withCertificate.Close()
	certificate := withCertificate.TLS.Certificates[0]
	key, err := x509.MarshalPKCS8PrivateKey(certificate.PrivateKey)
	check(s.t, err)
	check(s.t, os.WriteFile(filepath.Join(dir, "app.key"), pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}), 0o600))
	check(s.t, os.WriteFile(filepath.Join(dir, "app.crt"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Certificate[0]}), 0o600))
	testserver.Nginx(s.t, s.port, s.documented("nginx", 0))
}

func (s *forwardSetup) startCaddy() {
	outer := harness.New(s.t, harness.Config{HTTPS: true, Host: "app.localhost", Port: s.port})
	const local = "{\ndefault_bind 127.0.0.1\nhttp_port {$HTTP_PORT}\nauto_https disable_redirects\nskip_install_trust\n}\n"
	documented := filepath.Join(outer.Dir, "Caddyfile.documented")
	check(s.t, os.WriteFile(documented, []byte(local+s.documented("caddyfile", 1)), 0o600))
	outer.Config.Args = []string{"run", "--config", documented}
	outer.Start()
}

func TestTheDocumentedProxies(t *testing.T) {
	t.Parallel()
	for name, start := range map[string]func(*forwardSetup){"nginx": (*forwardSetup).startNginx, "Caddy": (*forwardSetup).startCaddy} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startForwardAuth(t)
			start(s)
			s.tryAsAVisitor(harness.NewClient(t, s.origin))
			if name == "Caddy" {
				s.replayTraefik()
			}
		})
	}
}

func (s *forwardSetup) tryAsAVisitor(client *harness.Client) {
	t, page := s.t, "/r?a=1&b=x%26y"
	client.Get(page).ExpectError(http.StatusUnauthorized, "Unauthenticated")
	client.Navigate(page).ExpectRedirect(s.origin + "/auth/login?rd=" + url.QueryEscape(page))
	harness.Equal(t, identityIn(client.Raw("GET", "/assets/a", forgeries[:4]...).Echo().Header), map[string]string{})
	client.Raw("GET", "/assets/%2e%2e/private").Expect(http.StatusUnauthorized)
	for _, claim := range []string{"X-Forwarded-Uri: /assets/a", "X-Original-URL: " + s.origin + "/assets/a", "X-Original-URI: /assets/a"} {
		if response := client.Raw("GET", "/private", claim); response.Status < http.StatusBadRequest {
			t.Errorf("with %s: %s", claim, response)
		}
	}
	harness.Equal(t, s.gatehouse.App.Requests(), 1)

	client.PostForm("/auth/login", url.Values{"email": {ana}, "password": {password}, "rd": {page}}).ExpectRedirect(page)
	s.gatehouse.Log.Wait(t, "AUTH_LOGIN_SUCCESS", client.Source)
	want := map[string]string{"X-User": client.Me().ID, "X-User-Email": ana, "X-User-Provider": "credentials"}
	for _, forged := range forgeries {
		if response := client.Raw("GET", page, forged); response.Status == http.StatusOK {
			harness.Equal(t, identityIn(response.Echo().Header), want)
		} else if response.Status/100 != 4 {
			t.Errorf("with %s: %s", forged, response)
		}
	}
	client.Get(page, harness.Header("Remote-User", "forged")).ExpectError(http.StatusForbidden, "IdentityHeaderSent")
	echo := client.Raw("POST", page, "Cookie: theirs=1", "Authorization: Basic YTpi", "Content-Length: 0").Echo()
	harness.Equal(t, []string{echo.Method, echo.URI, echo.Header.Get("Cookie"), echo.Header.Get("Authorization")}, []string{"POST", page, "theirs=1", "Basic YTpi"})
	echo = client.PostJSON("/upload", harness.Fields{"a": "b"}, harness.Bearer(client.Cookie("__Host-gatehouse"))).Echo()
	harness.Equal(t, fmt.Sprint(echo.BodyLength, echo.Header["Cookie"], echo.Header["Authorization"]), "9 [] []")

	streams{socket: client.WebSocket("/socket", harness.Header("Origin", s.origin))}.echo(t)
	client.Raw("GET", "/", "Origin: https://other.example", "Connection: Upgrade", "Upgrade: websocket", "Sec-WebSocket-Version: 13").Expect(http.StatusForbidden)
	client.Navigate("/admin/x").Expect(http.StatusForbidden, ana)
	for _, internal := range []string{"/auth/verify", "/auth/%76erify", "/auth/verify/refusal"} {
		client.Raw("GET", internal).Expect(http.StatusNotFound)
	}
	client.Navigate("/auth/verify-email?token=spent").Expect(http.StatusBadRequest)
	client.PostJSON("/auth/logout-all", nil).Expect(http.StatusNoContent)
	client.Get(page).Expect(http.StatusUnauthorized)
}

// replayTraefik sends what its ForwardAuth middleware does: a GET for its own
// address, with the client's headers and six X-Forwarded ones.
func (s *forwardSetup) replayTraefik() {
	t, traefik := s.t, s.gatehouse.Client(s.t)
	traefik.Source = "127.0.0.1"
	cookie := "Cookie: theirs=1; __Host-gatehouse=" + harness.NewClient(t, s.origin).SignIn(ana, password)
	ask := func(method, uri string, clientHeaders ...string) *harness.Response {
		return traefik.Raw("GET", "/auth/verify", append(clientHeaders,
			"Sec-Forward-Auth: 1", "X-Forwarded-For: 203.0.113.7", "X-Forwarded-Method: "+method, "X-Forwarded-Proto: https", "X-Forwarded-Port: "+strconv.Itoa(s.port),
			"X-Forwarded-Host: "+strings.TrimPrefix(s.origin, "https://"), "X-Forwarded-Uri: "+uri)...)
	}
	ask("GET", "/a?b", "Sec-Fetch-Mode: navigate").ExpectRedirect(s.origin + "/auth/login?rd=%2Fa%3Fb")
	ask("PUT", "/a").ExpectError(http.StatusUnauthorized, "Unauthenticated")
	ask("GET", "/admin/x", cookie).ExpectError(http.StatusForbidden, "Forbidden")
	ask("GET", "/a", "X-Original-URL: /assets/a").ExpectError(http.StatusForbidden, "ForwardedHeadersInvalid")
	header := ask("PUT", "/a", cookie).Expect(http.StatusOK).Header
	harness.Equal(t, header.Get("X-User-Email")+" "+header.Get("Cookie"), ana+" theirs=1")

	traefik.Source = "127.0.0.2"
	ask("GET", "/assets/a").Expect(http.StatusMisdirectedRequest) // judged by its own Host
	s.gatehouse.Log.Wait(t, "trusted_proxies")
}
