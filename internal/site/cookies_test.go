package site

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"
)

func TestCookiesAreAsStrictAsTheSiteAllows(t *testing.T) {
	secure, plain, shared := newSite("https://app.example.com", ""), newSite("http://localhost", ""), newSite("https://app.example.com", "example.com")
	for _, row := range []struct {
		site   *Site
		cookie Cookie
		scope  CookieScope
		want   string
	}{
		{secure, SessionCookie, MainScope, "__Host-gatehouse=v; Path=/; Max-Age=60; HttpOnly; Secure; SameSite=Lax"},
		{plain, SessionCookie, MainScope, "gatehouse=v; Path=/; Max-Age=60; HttpOnly; SameSite=Lax"},
		{shared, SessionCookie, MainScope, "gatehouse=v; Path=/; Domain=example.com; Max-Age=60; HttpOnly; Secure; SameSite=Lax"},
		{shared, SessionCookie, "wiki.example.org", "__Host-gatehouse=v; Path=/; Max-Age=60; HttpOnly; Secure; SameSite=Lax"},
		{shared, BrowserCookie, MainScope, "__Host-gatehouse-browser=v; Path=/; Max-Age=60; HttpOnly; Secure; SameSite=Lax"},
	} {
		w := httptest.NewRecorder()
		row.site.SetCookie(w, row.cookie, row.scope, "v", time.Minute)
		row.site.SetCookie(w, row.cookie, row.scope, "", 0)
		lines := w.Header()["Set-Cookie"]
		if lines[0] != row.want || lines[1] != strings.NewReplacer("=v;", "=;", "=60", "=0").Replace(row.want) {
			t.Errorf("got %q, want %s and its removal", lines, row.want)
		}

		// A neighbouring host can plant the name without its prefix.
		pair, _, _ := strings.Cut(row.want, ";")
		name, _, _ := strings.Cut(pair, "=")
		twin := strings.TrimPrefix(hostPrefix+name, hostPrefix+hostPrefix)
		header := http.Header{"Cookie": {twin + "=planted; x" + name + "=other", "a=b;\t" + pair + " ; c"}}
		if got := row.site.ReadCookie(header, row.cookie, row.scope); got != "v" || !IsOwnCookie(name) || !IsOwnCookie(twin) || IsOwnCookie(name+"x") {
			t.Errorf("%q was read as %q, or its names are not known", header, got)
		}
	}
}

func TestOnlyTheGatewaysOwnBearerTokenComesBeforeTheCookie(t *testing.T) {
	s := newSite("https://app.example.com", "")
	for authorization, want := range map[string]string{
		"Bearer gth_a": "gth_a", "bearer  gth_a": "gth_a", "Bearer the-apps": "cookie", "Basic gth_a": "cookie", "gth_a": "cookie", "": "cookie",
	} {
		header := http.Header{"Authorization": {"Basic eDp5", authorization}, "Cookie": {"__Host-gatehouse=cookie"}}
		if token, fromCookie := s.Token(header, MainScope); token != want || fromCookie != (want == "cookie") {
			t.Errorf("%q: got %q, %t", authorization, token, fromCookie)
		}
	}
}

// The app's own cookies, however odd, neither hide the session's nor pass for it.
func FuzzCookie(f *testing.F) {
	for _, seed := range []string{"", "a=b", `a="b`, "gatehouse=x", "a=__Host-gatehouse=x", "__host-gatehouse=x", "__Host-__Host-gatehouse=x", "\u00a0__Host-gatehouse=x", "a=b,__Host-gatehouse=x", "a;__Host-gatehouse=x"} {
		f.Add(seed)
	}
	s := newSite("https://app.example.com", "")
	f.Fuzz(func(t *testing.T, others string) {
		got := s.ReadCookie(http.Header{"Cookie": {others + "; __Host-gatehouse=token"}}, SessionCookie, MainScope)
		squeezed := strings.NewReplacer(" ", "", "\t", "").Replace(";" + others + ";")
		named := strings.Contains(squeezed, ";__Host-gatehouse=") || strings.Contains(squeezed, ";__Host-gatehouse;")
		if strings.Contains(got, ";") || (got != "token" && !named) {
			t.Errorf("after %q, got %q", others, got)
		}
	})
}
