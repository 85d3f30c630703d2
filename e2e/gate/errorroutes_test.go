package gate_test

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	secret    = "for members only"
	errorPage = "our own error page"
	adminRule = "require @adminReads {\nrole admin\n}"
)

func privateFiles(t *testing.T) string {
	return writeFiles(t, "secret.txt", secret, "admin/secret.txt", secret, "404.html", errorPage, "405.html", errorPage, "assets/a.css", "for anyone")
}

func expectNoSecret(t *testing.T, response *harness.Response) *harness.Response {
	t.Helper()
	if strings.Contains(response.Body, secret) {
		t.Errorf("a private file in %s", response)
	}
	return response
}

func TestErrorRoutesAreGated(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		root := "root * " + privateFiles(t) + "\n"
		site := func(host, errors string) string {
			return "http://" + host + ".localhost:{$PORT} {\ngatehouse\nrespond ok\nhandle_errors {\n" + errors + "\n}\n}\n"
		}
		g := f.start(t, harness.Config{
			Site: root + "@adminReads {\nmethod GET\npath /admin/*\n}\ngatehouse {\npublic /assets/*\n" + adminRule + "\n}\nfile_server\n" +
				"handle_errors {\n" + root + "try_files {path} /404.html\nfile_server\n}",
			Sites: site("text", `respond "sorry: {err.status_code}"`) + site("status", root+"rewrite * /{err.status_code}.html\ntemplates\nfile_server") +
				site("bare", root+"file_server browse") + site("query", root+"rewrite * /{query.page}\nfile_server") +
				site("folder", "root * "+privateFiles(t)+"{path}\nrewrite * /secret.txt\nfile_server") + site("proxy", "rewrite * /error\nreverse_proxy {$APP}") +
				site("template", root+"templates\nrespond {path}") + site("opened", "gatehouse {\npublic *\n}\nreverse_proxy {$APP}") +
				// Caddy gives a site with no error routes those of a wildcard.
				site("*.wild", root+"file_server") + "http://ungated.wild.localhost:{$PORT} {\nerror 500\n}\n" +
				"http://own.wild.localhost:{$PORT} {\nerror 500\nhandle_errors {\nreverse_proxy {$APP}\n}\n}",
		})
		g.AddUser(ana, password)
		stranger, member := g.Client(t), signedIn(t, g, ana)
		for _, path := range []string{"/secret.txt", "/assets/../secret.txt", "/missing.txt"} {
			expectNoSecret(t, stranger.Raw(longMethod, path)).Expect(http.StatusMethodNotAllowed, errorPage)
		}
		stranger.Get("/assets/missing").Expect(http.StatusNotFound, errorPage)
		member.Get("/missing").Expect(http.StatusNotFound, errorPage)
		member.Raw("POST", "/secret.txt").Expect(http.StatusMethodNotAllowed, secret)
		for _, method := range []string{"POST", longMethod} {
			expectNoSecret(t, member.Raw(method, "/admin/secret.txt")).Expect(http.StatusMethodNotAllowed, errorPage)
		}

		clientAt(t, g, "text.localhost").Raw(longMethod, "/").Expect(http.StatusMethodNotAllowed, "sorry: 405")
		clientAt(t, g, "status.localhost").Raw(longMethod, "/secret.txt").Expect(http.StatusMethodNotAllowed, errorPage)
		for _, host := range []string{"bare", "query", "folder", "proxy", "template", "a.wild", "ungated.wild"} {
			for _, target := range []string{"/secret.txt?page=secret.txt", "/admin", "/"} {
				harness.Equal(t, clientAt(t, g, host+".localhost").Raw(longMethod, target, "X-User: forged").Expect(http.StatusMethodNotAllowed).Body, "")
			}
		}
		expectNoSecret(t, clientAt(t, g, "ungated.wild.localhost").Get("/secret.txt")).Expect(http.StatusInternalServerError)
		harness.Equal(t, g.App.Requests(), 0)
		harness.Equal(t, identityIn(clientAt(t, g, "opened.localhost").Raw(longMethod, "/", forgeries...).Echo().Header), map[string]string{})
		harness.Equal(t, clientAt(t, g, "own.wild.localhost").Raw("GET", "/", "X-User: theirs").Echo().Header.Get("X-User"), "theirs")
	})
}

func TestAnErrorRouteTellsTheAppWhoIsCalling(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g := f.start(t, harness.Config{
			Site: "handle /sibling {\nerror 502\n}\nhandle {\ngatehouse {\npublic /assets/*\n}\nerror 502\n}\n" +
				"handle_errors {\nreverse_proxy {$APP} {\nheader_up X-Mail {http.auth.user.email}\n}\n}",
		})
		g.AddUser(ana, password)
		stranger, member := g.Client(t), signedIn(t, g, ana)
		stranger.Raw(longMethod, "/", forgeries...).Expect(http.StatusMethodNotAllowed)
		stranger.Raw("GET", "/sibling", forgeries...).Expect(http.StatusBadGateway)
		harness.Equal(t, g.App.Requests(), 0)
		want := map[string]string{"X-User": member.Me().ID, "X-User-Email": ana, "X-User-Provider": "credentials"}
		for _, method := range []string{"GET", longMethod} {
			harness.Equal(t, identityIn(stranger.Raw(method, "/assets/a", forgeries...).Echo().Header), map[string]string{})
			for _, path := range []string{"/", "/sibling"} {
				header := member.Raw(method, path, forgeries...).Echo().Header
				harness.Equal(t, identityIn(header), want)
				harness.Equal(t, header.Get("X-Mail")+header.Get("Cookie"), ana)
			}
		}
		member.PostJSON("/auth/logout-all", nil)
		member.Raw(longMethod, "/").Expect(http.StatusMethodNotAllowed)
	})
}

func TestErrorRoutesThatOtherHostsShareKeepTheirGates(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		root, twin := "root * "+privateFiles(t)+"\n", testserver.FreePort(t)
		errors := "handle_errors {\n" + root + "try_files {path} /404.html\nfile_server\n}\n"
		g := f.start(t, harness.Config{
			Site: root + "handle /open/* {\nerror 404\n}\nhandle {\ngatehouse\nfile_server\n}\nhandle_errors {\nrewrite * /404.html\nfile_server\n}",
			Sites: fmt.Sprintf("http://localhost:%d, http://www.localhost:{$PORT} {\nredir {$URL}\n%s}\n", twin, errors) +
				"http://*.wild.localhost:{$PORT} {\n@blog host blog.wild.localhost\nhandle @blog {\ngatehouse {\noptional *\n}\n}\nhandle {\ngatehouse\n}\n" + errors + "}\n" +
				"http://*.sites.localhost:{$PORT} {\nroot * /srv/{labels.2}\nfile_server\n}",
		})
		for _, client := range []*harness.Client{
			harness.NewClient(t, fmt.Sprint("http://localhost:", twin)), clientAt(t, g, "www.localhost"), clientAt(t, g, "blog.wild.localhost"),
		} {
			expectNoSecret(t, client.Raw(longMethod, "/secret.txt")).Expect(http.StatusMethodNotAllowed, errorPage)
		}
		g.Client(t).Get("/open/x").Expect(http.StatusNotFound, errorPage)
	})
}

// These shapes have no Caddyfile.
func TestErrorRoutesOfHandWrittenJSON(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{})
	useJSON(t, g, fmt.Sprintf(`{"apps": {"gatehouse": {"url": %q, "data_dir": %q}, "http": {"servers": {"main": {
		"listen": ["127.0.0.1:%d"], "automatic_https": {"disable": true},
		"routes": [
			{"match": [{"host": ["localhost"]}], "handle": [
				{"handler": "subroute",
					"routes": [{"match": [{"path": ["/fail"]}], "handle": [{"handler": "error", "status_code": 500}]}, {"handle": [{"handler": "gatehouse"}]}],
					"errors": {"routes": [{"handle": [{"handler": "vars", "failed": "yes"}]}]}},
				{"handler": "reverse_proxy", "upstreams": [{"dial": %q}]}]},
			{"match": [{"host": ["ungated.localhost"]}], "handle": [{"handler": "static_response", "body": "open"}]},
			{"handle": [{"handler": "static_response", "body": "nothing here"}]}],
		"errors": {"routes": [{"handle": [{"handler": "file_server", "root": %q}]}]}}}}}}`, g.URL, g.DataDir, g.Port, g.AppAddr, privateFiles(t)))
	g.Start()
	g.RunWithInput(password, "auth", "user", "add", ana, "--password-stdin", "--address", g.AdminAddr).OK()
	for _, host := range []string{"localhost", "ungated.localhost", "unknown.localhost"} {
		expectNoSecret(t, clientAt(t, g, host).Raw(longMethod, "/secret.txt")).Expect(http.StatusMethodNotAllowed)
	}
	expectNoSecret(t, g.Client(t).RawBytes("GET /secret.txt HTTP/1.1\r\nHost: .\r\n\r\n")).Expect(http.StatusBadRequest)
	// What a subroute's error routes do not answer goes on to the next handler.
	g.Client(t).Get("/fail").Expect(http.StatusInternalServerError)
	harness.Equal(t, g.App.Requests(), 0)
	harness.Equal(t, signedIn(t, g, ana).Raw("GET", "/fail", forgeries...).Echo().Header.Get("X-User-Email"), ana)
}
