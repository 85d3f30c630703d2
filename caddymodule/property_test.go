package caddymodule

import (
	"bufio"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

var (
	seed      = flag.Uint64("seed", 1, "varies the sites of the property test")
	siteCount = flag.Int("sites", 250, "how many sites the property test builds")
)

const (
	gatedHost   = "app.localhost"
	privateText = "a private file"
)

// A siteWriter writes random Caddyfiles. Each reverse_proxy gets an app of its own, so a request shows which one it took.
type siteWriter struct {
	*rand.Rand
	apps     []string
	nextApp  int
	root     string
	snippets strings.Builder
	names    int
}

func pick[T any](w *siteWriter, choices ...T) T { return choices[w.IntN(len(choices))] }

func (w *siteWriter) matcher() string {
	return pick(w, "", "", "", "/*", "/a/*", "/a/*", "/b/*", "/a/b/*", "/a", "@post", "@notA", "@flag", "@text", "@regexp", "@both", "@own", "@other")
}

const propertyMatchers = `@post method POST
@notA not path /a/*
@flag header X-Flag 1
@own host app.localhost
@other host other.localhost
@text path *.txt
@regexp path_regexp ^/b
@both {
method GET
path /a/*
}
`

func (w *siteWriter) proxy() string {
	if w.nextApp++; w.nextApp > len(w.apps) {
		return "respond spare"
	}
	return "reverse_proxy " + w.matcher() + " " + w.apps[w.nextApp-1]
}

func (w *siteWriter) gate() string {
	return pick(w, "gatehouse", "gatehouse", "gatehouse {\npublic /open/*\n}", "gatehouse {\nheader X-Plan plan\nrequire /b/* {\nrole admin\n}\n}")
}

func (w *siteWriter) block(depth int) string {
	var lines []string
	for range 1 + w.IntN(3) {
		lines = append(lines, w.directive(depth))
	}
	return strings.Join(lines, "\n") + "\n"
}

func (w *siteWriter) directive(depth int) string {
	switch choice := w.IntN(20); {
	case choice < 4:
		return w.gate()
	case choice < 8 || depth == 0 && choice > 12:
		return w.proxy()
	case choice < 13:
		return pick(w, "rewrite "+w.matcher()+" /a/x", "rewrite /b/* /c{path}", "uri strip_prefix /a", `uri path_regexp ^/a/ ""`, "try_files {path} /b/x", "method @flag POST",
			"error "+pick(w, "/b/*", "@flag")+" 500", "respond /b/x fixed", "request_header X-Flag 1", "file_server "+w.matcher(), "redir /a /b")
	case choice < 16:
		return "handle " + w.matcher() + " {\n" + w.block(depth-1) + "}"
	case choice < 17:
		return "handle_path " + pick(w, "/a/*", "/b*") + " {\n" + w.block(depth-1) + "}"
	case choice < 19:
		return "route " + w.matcher() + " {\n" + w.block(depth-1) + "}"
	}
	w.names++
	name := fmt.Sprint("part", w.names)
	body := w.block(depth - 1)
	if w.IntN(2) == 0 {
		fmt.Fprintf(&w.snippets, "&(%s) {\n%s%s}\n", name, propertyMatchers, body)
		return "invoke " + name
	}
	fmt.Fprintf(&w.snippets, "(%s) {\n%s}\n", name, body)
	return "import " + name
}

func (w *siteWriter) site(address, more string) string {
	body := w.block(2) + more
	if w.IntN(2) == 0 {
		body += "handle_errors " + pick(w, "", "", "4xx") + " {\n" +
			pick(w, w.proxy, func() string { return "try_files {path} /404.html\nfile_server" }, func() string { return w.block(1) })() + "\n}\n"
	}
	return fmt.Sprintf("%s {\n%sroot * %s\n%s}\n", address, propertyMatchers, w.root, body)
}

func (w *siteWriter) caddyfile(port int, dir string) string {
	w.nextApp, w.names = 0, 0
	w.snippets.Reset()
	own := fmt.Sprintf("http://%s:%d", gatedHost, port)
	gateSomewhere := pick(w, "%s", "route {\n%s\n}", "route /a/* {\n%s\n}", "handle /a/* {\n%s\n}", "handle {\n%s\nfile_server\n}")
	address := pick(w, own, own, own+", http://other.localhost:"+fmt.Sprint(port), fmt.Sprint("http://*.localhost:", port), fmt.Sprint(":", port))
	sites := w.site(address, fmt.Sprintf(gateSomewhere+"\n", w.gate()))
	if strings.HasPrefix(address, own) && w.IntN(2) == 0 {
		sites += w.site(pick(w, own+"/b/*", fmt.Sprint("http://*.localhost:", port), fmt.Sprint(":", port)), "")
	}
	return fmt.Sprintf("{\nadmin off\npersist_config off\ndefault_bind 127.0.0.1\nauto_https off\ngrace_period 1ms\nstorage file_system %s\nstorage_clean_interval off\n"+
		"log {\noutput discard\n}\ngatehouse %s {\ndata_dir %s\n}\n}\n%s%s", dir, own, dir, &w.snippets, sites)
}

// An appRequest is a request that reached one of the apps.
type appRequest struct {
	app    string
	header http.Header
}

type apps struct {
	sync.Mutex
	addresses []string
	arrived   []appRequest
}

func startApps(t *testing.T) *apps {
	a := new(apps)
	for range 16 {
		server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			a.Lock()
			defer a.Unlock()
			a.arrived = append(a.arrived, appRequest{fmt.Sprint(r.Context().Value(http.LocalAddrContextKey)), r.Header})
		}))
		t.Cleanup(server.Close)
		a.addresses = append(a.addresses, server.Listener.Addr().String())
	}
	return a
}

func (a *apps) take() (arrived []appRequest) {
	a.Lock()
	defer a.Unlock()
	arrived, a.arrived = a.arrived, nil
	return arrived
}

// A forgedRequest has no session, and carries forged identity headers and an upgrade to h2c.
type forgedRequest struct {
	method, path string
	flag         bool
}

func (p forgedRequest) send(t *testing.T, port int) (status int, body string) {
	t.Helper()
	conn, err := net.Dial("tcp", fmt.Sprint("127.0.0.1:", port))
	must(t, err)
	defer conn.Close()
	flag := map[bool]string{true: "X-Flag: 1\r\n"}[p.flag]
	fmt.Fprintf(conn, "%s http://%s:%d%s HTTP/1.1\r\nHost: %[2]s\r\nX-User: forged\r\nRemote-User: forged\r\nX_User_Email: forged\r\n"+
		"Connection: Upgrade\r\nUpgrade: h2c\r\n%[5]s\r\n", p.method, gatedHost, port, p.path, flag)
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer response.Body.Close()
	content, err := io.ReadAll(response.Body)
	must(t, err)
	return response.StatusCode, string(content)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestNoArrangementOfDirectivesLeadsRoundTheGate(t *testing.T) {
	backends, dir := startApps(t), t.TempDir()
	t.Setenv("XDG_DATA_HOME", dir)
	w := &siteWriter{Rand: rand.New(rand.NewPCG(*seed, 0)), apps: backends.addresses, root: t.TempDir()}
	for name, content := range map[string]string{"secret.txt": privateText, "a/secret.txt": privateText, "b/secret.txt": privateText, "404.html": "not here"} {
		must(t, os.MkdirAll(filepath.Dir(filepath.Join(w.root, name)), 0o700))
		must(t, os.WriteFile(filepath.Join(w.root, name), []byte(content), 0o600))
	}
	t.Cleanup(func() { must(t, caddy.Stop()) })
	seen := map[string]int{}
	for range *siteCount {
		port := testserver.FreePort(t) // Caddy can drop a connection as it swaps listeners on one port
		text := w.caddyfile(port, dir)
		marked, err := routing.AdaptWithLines("Caddyfile", []byte(text))
		must(t, err)
		found, err := inspectJSON(marked)
		must(t, err)
		adapted, err := adapt(text)
		must(t, err)
		if err := caddy.Load(adapted, true); (err != nil) != (found.report.Err() != nil) || err != nil && !strings.Contains(err.Error(), "can never run") {
			t.Fatalf("start-up says %v, and routes says %v, of:\n%s", err, found.report.Err(), text)
		} else if err != nil {
			seen["refused"]++
			continue
		}
		seen["started"]++
		for range 40 {
			p := forgedRequest{
				pick(w, "GET", "GET", "POST", strings.Repeat("M", 33)),
				pick(w, "", "/", "/a", "/a/x", "/A/x", "/a/b/x", "/a/a/x", "/b/x", "/b/y", "/c", "/open/x", "/a/open/x", "/a/../b/y", "/secret.txt", "/a/secret.txt", "/b/secret.txt"),
				w.IntN(3) == 0,
			}
			status, body := p.send(t, port)
			if problem := checkOutcome(t, found, p, port, status, body, backends.take(), seen); problem != "" {
				listed, _ := json.MarshalIndent(found.layout.List(), "", " ")
				t.Fatalf("%+v got %d, and %s:\n%s\n%s", p, status, problem, text, listed)
			}
		}
	}
	t.Log(seen)
	for _, outcome := range []string{"refused", "started", "no gate", "public", "explained denial", "error with a long method"} {
		if seen[outcome] <= *siteCount/100 {
			t.Errorf("too few cases of %q: %v", outcome, seen)
		}
	}
}

// checkOutcome compares what happened to a request with what routes and explain say.
func checkOutcome(t *testing.T, found *inspection, p forgedRequest, port, status int, body string, arrived []appRequest, seen map[string]int) (problem string) {
	var reached []string
	for _, one := range arrived {
		if text := fmt.Sprint(one.header); strings.Contains(text, "forged") || strings.Contains(text, "h2c") {
			return "the app got " + text
		}
		reached = append(reached, "reverse_proxy "+one.app)
	}
	if body == privateText {
		reached = append(reached, "file_server")
	}
	for _, handler := range reached {
		ungated := func(e routing.Entry) bool { return e.Open && e.Handler == handler && e.Guard == "no gate" }
		public := func(e routing.Entry) bool { return e.Open && e.Guard == "public /open/*" }
		switch entries := found.layout.List(); {
		case len(p.method) < 33 && slices.ContainsFunc(entries, ungated):
			seen["no gate"]++
		case strings.Contains(p.path, "/open/") && slices.ContainsFunc(entries, public):
			seen["public"]++
		default:
			return "reached " + handler + " by a route that is not called open"
		}
	}
	if len(p.method) == 33 {
		seen["error with a long method"]++
		return ""
	}
	options := explainOptions{method: p.method, ip: "127.0.0.1", headers: map[bool][]string{true: {"X-Flag: 1"}}[p.flag]}
	request, err := options.request(t.Context(), fmt.Sprintf("http://%s:%d%s", gatedHost, port, p.path))
	must(t, err)
	explained := found.explain(request, nil)
	if explained.Status == http.StatusUnauthorized {
		seen["explained denial"]++
	}
	_, app, proxies := strings.Cut(explained.Answer, "reverse_proxy ")
	mayFail := strings.Contains(explained.Answer, "error") || strings.Contains(explained.Answer, "file_server")
	// The app's own server refuses a path that has lost its first slash.
	mayFail = mayFail || proxies && body == "400 Bad Request"
	if !mayFail && ((explained.Status == http.StatusUnauthorized) != (status == http.StatusUnauthorized) ||
		proxies != (len(arrived) == 1) || proxies && !strings.HasPrefix(app, arrived[0].app)) {
		return fmt.Sprintf("explain says %q, and %d requests reached an app", explained.Answer, len(arrived))
	}
	return ""
}
