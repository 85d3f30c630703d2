package gate

import (
	"errors"
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
)

func pathGate() *Policy {
	return policyOf(Config{
		Public:   patterns("/healthz", "/assets/*", "*.css", "/café/*", "/users/*/avatar", "/.well-known/*"),
		Optional: patterns("/blog/*", "/assets/*"),
		Rules:    []Rule{{Applies: under("/admin/")}, {Applies: under("/assets/internal/")}, {Applies: under("/Reports/")}},
	})
}

func TestAPathIsPublicOnlyIfEveryReadingIs(t *testing.T) {
	p := pathGate()
	for want, targets := range map[access][]string{
		public: {
			"/healthz", "/healthz?x=1", "/assets/", "/assets/a/b.js", "/assets/v1.2/a.js", "/assets/my%20logo.png", "/assets/100%25.png",
			"/assets/a.js;v=2", "/assets//a.js", "/theme/site.css", "/caf%C3%A9/menu", "/users/7/avatar", "/.well-known/security.txt",
		},
		optional: {"/blog/", "/blog/%E2%80%A6", "/blog/../assets/a"},
		authRequired: {
			"/", "/healthz/", "/healthzz", "/Assets/a", "/assets", "/private?x=/assets/a", "/private?.css", "/users/7/8/avatar",
			"/assets/../private", "/assets/%2e%2e/private", "/assets/%252e%252e/private", "/assets/..%2fprivate", "/assets/..%5cprivate",
			"/assets/..;/private", "/assets/.%09./private", "/assets/..%20/private", "/assets/%EF%BC%8E%EF%BC%8E/private",
			"/assets/%c0%ae%c0%ae/private", "/assets/%25u002e%25u002e/private", "/assets/..", "/assets/a//../../private", "/assets%2fa",
			"/private/../assets/a", "//assets/a", "/private;.css", "/private%3f.css", "/private%23.css", "/private%00.css",
			"/private.php/a.css", "/users/../avatar", "/assets/" + strings.Repeat("%2e", 4000),
		},
	} {
		for _, target := range targets {
			if got := p.accessTo(new(RequestState), request(target)); got != want {
				t.Errorf("%.60s needs %d, want %d", target, got, want)
			}
		}
	}
	for _, name := range pathHeaders {
		if p.accessTo(new(RequestState), request("/assets/a", name, "/private")) != authRequired {
			t.Errorf("%s leads from a public path to a private one", name)
		}
		if p.accessTo(new(RequestState), request("/assets/a", name, "admin/a.css")) != authRequired {
			t.Errorf("%s without a first slash escapes the rules", name)
		}
	}
}

func TestARuleAppliesIfAnyReadingMatches(t *testing.T) {
	p := pathGate()
	for want, targets := range map[bool][]string{
		true: {
			"/admin/x", "/ADMIN/x", "/%61dmin/x", "/%2561dmin/x", "/admin;x/y", "/admin./x", "/admin%20/x", `/admin%5cx`, "//admin/x", "//host/admin/x",
			"/x/..;/admin/y", "/admin/../assets/a", "/admin/%2e%2e/assets/a", "/index.php/admin/x", "/%EF%BD%81dmin/x", "/admin/a.css",
			"/ADMIN;x/y", "/Reports;x/y", "/x/%" + strings.Repeat("25", maxInterpretations) + "41",
			"/assets/internal/a", "/x/" + strings.Repeat("%41", 4000),
		},
		false: {"/", "/administrator", "/x/admin/y", "/x?/admin/", "/caf%E9", "/a%2Fb"},
	} {
		for _, target := range targets {
			state := new(RequestState)
			if level := p.accessTo(state, request(target)); (len(state.rules) > 0) != want || level != authRequired {
				t.Errorf("%.60s: %d rules apply, and it needs %d", target, len(state.rules), level)
			}
		}
	}
}

func TestARuleAppliesToEveryReadingOfTheMethodAndTheHost(t *testing.T) {
	deletesAtWiki := func(r *http.Request) (bool, error) {
		return r.Method == http.MethodDelete && (r.Host == "wiki.example.org" || r.Host == "[::1]:80"), nil
	}
	p := policyOf(Config{Optional: patterns("*"), Rules: []Rule{{Applies: deletesAtWiki}}})
	for _, c := range []struct {
		method, host string
		headers      []string
		want         access
	}{
		{"POST", "wiki.example.org", nil, optional},
		{"post", "wiki.example.org.", []string{"X-Http-Method-Override", "PUT"}, optional},
		{"delete", "app.example.com.", nil, optional},
		{"Delete", "wiki.example.org", nil, authRequired},
		{"delete", "[::1]:80", nil, authRequired},
		{"POST", "wiki.example.org", []string{"X-Http-Method-Override", "delete"}, authRequired},
		{"POST", "wiki.example.org", []string{"X-Http-Method", "PUT, DELETE"}, authRequired},
		{"POST", "wiki.example.org", []string{"X-Method-Override", "PUT", "X-Method-Override", "DELETE"}, authRequired},
		{"POST", "app.example.com", []string{"X-Method-Override", "A,B,C"}, authRequired},
		{"DELETE", "wiki.example.org.", nil, authRequired},
		{"DELETE", "wiki.example.org:1:2", nil, authRequired},
		{"delete", "wiki.example.org.:443", nil, authRequired},
	} {
		r := request("/", c.headers...)
		r.Method, r.Host = c.method, c.host
		if got := p.accessTo(new(RequestState), r); got != c.want {
			t.Errorf("%s at %s with %q needs %d, want %d", c.method, c.host, c.headers, got, c.want)
		}
	}
}

func TestAnOrdinaryRequestIsJudgedWithoutAllocating(t *testing.T) {
	p, state, r := policyOf(Config{Rules: []Rule{{Applies: func(*http.Request) (bool, error) { return true, nil }}}}), new(RequestState), request("/a/b.js")
	r.Host = "app.example.com:8443"
	if got := testing.AllocsPerRun(10, func() { p.accessTo(state, r) }); got != 0 {
		t.Fatalf("%v allocations", got)
	}
}

func TestARuleWhoseMatcherFailsApplies(t *testing.T) {
	failing := Rule{Applies: func(*http.Request) (bool, error) { return false, errors.New("broken") }, Roles: []string{"admin"}}
	r := newRig(t, Config{Public: patterns("*"), Rules: []Rule{failing}})
	if got := r.send(request("/", "Cookie", r.signIn("ana@example.com"))).Code; got != http.StatusForbidden {
		t.Fatalf("got %d", got)
	}
}

func TestPatternsThatCouldNeverMatchAreRefused(t *testing.T) {
	for _, text := range []string{"assets/*", "@named", "/a?b=1", "/a%20b", "/{path}", "/[a-z]"} {
		if _, err := ParsePattern(text); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

// upstreams read a path as some real servers do. They share no code with the gate.
var upstreams = map[string]func(*url.URL) string{
	"as sent":      (*url.URL).EscapedPath,
	"decoded":      func(u *url.URL) string { return u.Path },
	"Go and nginx": func(u *url.URL) string { return path.Clean(u.Path) },
	"Windows":      func(u *url.URL) string { return path.Clean(strings.ReplaceAll(u.Path, `\`, "/")) },
	"two decoding proxies": func(u *url.URL) string {
		if again, err := url.PathUnescape(u.Path); err == nil {
			return path.Clean(again)
		}
		return u.Path
	},
	"Tomcat": func(u *url.URL) string {
		segments := strings.Split(u.EscapedPath(), "/")
		for i := range segments {
			segments[i], _, _ = strings.Cut(segments[i], ";")
		}
		decoded, _ := url.PathUnescape(strings.Join(segments, "/"))
		return path.Clean(decoded)
	},
}

func FuzzPublicPaths(f *testing.F) {
	for _, seed := range []string{"/assets/a", "/assets/%2e%2e/admin", "/assets/..;/admin/", `/assets/..\admin`, "/assets/a/./../b", "//admin"} {
		f.Add(seed)
	}
	p := policyOf(Config{Public: patterns("/assets/*"), Rules: []Rule{{Applies: under("/admin/")}}})
	f.Fuzz(func(t *testing.T, target string) {
		parsed, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		state := new(RequestState)
		level := p.accessTo(state, &http.Request{URL: parsed, Header: http.Header{}})
		for name, read := range upstreams {
			interpretation := read(parsed) + "/"
			if level == public && !strings.HasPrefix(interpretation, "/assets/") {
				t.Errorf("%q is public, but is %q to %s", target, interpretation, name)
			}
			if len(state.rules) == 0 && strings.HasPrefix(interpretation, "/admin/") {
				t.Errorf("%q escapes the rule, but is %q to %s", target, interpretation, name)
			}
		}
		if isPlain(target) {
			for i, step := range interpretationSteps {
				if step(target) != target {
					t.Errorf("%q takes the fast path, but step %d changes it", target, i)
				}
			}
		}
	})
}
