package gate

import (
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestForwardedQuestions(t *testing.T) {
	deletes := func(r *http.Request) (bool, error) { return r.Method == http.MethodDelete, nil }
	r := newRig(t, Config{Public: patterns("/assets/*"), Rules: []Rule{
		{Applies: under("/admin/"), Roles: []string{"admin"}}, {Applies: deletes, Roles: []string{"admin"}},
	}})
	ana, page := []string{"Cookie", r.signIn("ana@example.com")}, []string{"Sec-Fetch-Mode", "navigate"}
	forwarded := func(uri string) []string {
		return []string{"X-Forwarded-Method", "GET", "X-Forwarded-Host", "app.example.com", "X-Forwarded-Uri", uri}
	}
	nginx := func(uri string) []string {
		return []string{"X-Original-Method", "GET", "X-Original-Url", testOrigin + uri}
	}
	for name, c := range map[string]struct {
		headers [][]string
		want    int
	}{
		"signed in":                     {[][]string{forwarded("/"), ana}, 200},
		"public":                        {[][]string{nginx("/assets/a")}, 200},
		"a navigation":                  {[][]string{forwarded("/"), page}, 302},
		"a navigation at nginx":         {[][]string{nginx("/"), page}, 401},
		"a rule":                        {[][]string{nginx("/assets/%2e%2e/admin/x"), ana}, 403},
		"a client's URI at nginx":       {[][]string{nginx("/"), forwarded("/assets/a")}, 403},
		"a client's URL at Traefik":     {[][]string{forwarded("/"), nginx("/assets/a")}, 403},
		"a client's public URI, first":  {[][]string{{"X-Forwarded-Uri", "/assets/a"}, nginx("/")}, 403},
		"a client's host at nginx":      {[][]string{nginx("/"), {"X-Forwarded-Host", "wiki.example.org"}, ana}, 403},
		"a client's method at nginx":    {[][]string{{"X-Forwarded-Method", "GET", "X-Original-Method", "DELETE", "X-Original-Uri", "/"}, ana}, 403},
		"a list of hosts":               {[][]string{{"X-Forwarded-Host", "a,app.example.com", "X-Forwarded-Uri", "/assets/a"}}, 403},
		"a host that is none":           {[][]string{{"X-Forwarded-Host", "a/b", "X-Forwarded-Method", "GET", "X-Forwarded-Uri", "/assets/a"}}, 403},
		"a URI with a host":             {[][]string{forwarded("https://wiki.example.org/assets/a")}, 403},
		"a URI that is none":            {[][]string{forwarded("assets/a")}, 403},
		"no method":                     {[][]string{{"X-Original-Uri", "/"}, ana}, 403},
		"no URI":                        {[][]string{ana}, 403},
		"another host's cookie":         {[][]string{{"X-Original-Method", "GET", "X-Original-Url", "https://wiki.example.org/"}, ana}, 401},
		"a host that is not listed":     {[][]string{{"X-Original-Method", "GET", "X-Original-Url", "https://other.example.org/"}, ana}, 421},
		"a header the proxy replaces":   {[][]string{forwarded("/"), ana, {"X-User", "forged"}}, 200},
		"a header the proxy would pass": {[][]string{forwarded("/assets/a"), {"Remote-User", "forged"}}, 403},
	} {
		if got := r.send(request("/auth/verify", slices.Concat(c.headers...)...)); got.Code != c.want {
			t.Errorf("%s: got %d %s, want %d", name, got.Code, got.Body, c.want)
		}
	}
	if got := r.send(request("/auth/verify/refusal", slices.Concat(nginx("/"), ana)...)); got.Code < 400 {
		t.Errorf("the route that repeats denials answered %d", got.Code)
	}
}

func TestForwardedHeadersOfAnUntrustedPeerHaveNoEffect(t *testing.T) {
	r := newRig(t, Config{Public: patterns("/assets/*"), Assertion: true})
	ask := func(headers ...string) *http.Response {
		verifyRequest := request("/auth/verify", append(headers, "X-Forwarded-Method", "GET", "X-Forwarded-Host", "wiki.example.org", "X-Forwarded-Uri", "/assets/a")...)
		verifyRequest.RemoteAddr = "198.51.100.7:1234"
		return r.send(verifyRequest).Result()
	}
	denied := ask("Sec-Fetch-Mode", "navigate")
	defer denied.Body.Close()
	if location := denied.Header.Get("Location"); denied.StatusCode != http.StatusUnauthorized || !strings.HasPrefix(location, testOrigin) || strings.Contains(location, "wiki") {
		t.Errorf("got %d to %s", denied.StatusCode, location)
	}
	allowed := ask(forwardAuthHeader, "1", "Cookie", r.signIn("ana@example.com")+"; app=secret")
	defer allowed.Body.Close()
	if header := allowed.Header; header.Get("X-User") == "" || header.Get("Cookie")+header.Get("X-User-Assertion") != "" {
		t.Errorf("got %v", header)
	}
}

type logSkipper struct {
	plainServer
	skipped bool
}

func (s *logSkipper) SkipLog(*http.Request) { s.skipped = true }

func TestAnApprovalHoldsNoTokenOfOursAndIsNeitherCachedNorLogged(t *testing.T) {
	r, server := newRig(t, Config{Assertion: true}), new(logSkipper)
	r.Server = server
	cookie := r.signIn("ana@example.com")
	_, token, _ := strings.Cut(cookie, "=")
	got := r.send(request("/auth/verify", "X-Original-Url", testOrigin+"/", forwardAuthHeader, "1", "Cookie", cookie+"; app=1", "Authorization", "Bearer "+token)).Header()
	if got.Get("Cookie") != "app=1" || got["Authorization"] != nil || got.Get("X-User-Assertion") == "" || got.Get("Cache-Control") != "no-store" || !server.skipped {
		t.Errorf("got %v, and the log was skipped: %v", got, server.skipped)
	}
}

func TestOnlyAProxyThatMarksItselfGetsTheAppsCookiesAndTheAssertion(t *testing.T) {
	r := newRig(t, Config{Assertion: true})
	verifyRequest := []string{"X-Original-Uri", "/", "Cookie", r.signIn("ana@example.com") + "; app=secret"}
	unmarked, marked := r.send(request("/auth/verify", verifyRequest...)), r.send(request("/auth/verify", append(verifyRequest, forwardAuthHeader, "1")...))
	if unmarked.Code != http.StatusOK || unmarked.Header().Get("Cookie") != "" || marked.Header().Get("Cookie") != "app=secret" ||
		unmarked.Header().Get(assertionHeader) != "" || marked.Header().Get(assertionHeader) == "" {
		t.Fatalf("got %v, and with the mark %v", unmarked.Header(), marked.Header())
	}
}
