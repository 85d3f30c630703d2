package gate

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

const spa = "https://spa.example.com"

func TestOnlyAListedOriginIsAllowed(t *testing.T) {
	r := newRig(t, Config{CORS: []string{spa}})
	cookie := r.signIn("ana@example.com")
	for name, c := range map[string]struct {
		method, target, origin, cookie string
		want                           int
		allowed                        bool
	}{
		"a preflight":              {"OPTIONS", "/", spa, "", 204, true},
		"another's preflight":      {"OPTIONS", "/", "https://other.example.com", "", 401, false},
		"a denial":                 {"GET", "/", spa, "", 401, true},
		"the app's answer":         {"GET", "/", spa, cookie, 204, true},
		"the app's, to another":    {"GET", "/", "https://other.example.com", cookie, 204, false},
		"the API":                  {"GET", "/auth/me", spa, cookie, 200, true},
		"the API, to another":      {"GET", "/auth/me", "https://other.example.com", cookie, 200, false},
		"the admin pages":          {"GET", "/auth/admin", spa, cookie, 403, false},
		"a proxy's preflight":      {"OPTIONS", "/auth/verify", spa, "", 401, true},
		"a preflight for the API":  {"OPTIONS", "/auth/logout", spa, "", 204, true},
		"another's write":          {"POST", "/auth/logout", "https://other.example.com", cookie, 403, false},
		"a listed origin's writes": {"POST", "/auth/login", spa, "", 401, true},
	} {
		sent := request(c.target, "Origin", c.origin, "Cookie", c.cookie, "Access-Control-Request-Method", "PUT", "Accept", "application/json")
		if sent.Method = c.method; c.method == http.MethodPost {
			sent.Header.Set("Content-Type", "application/json")
			sent.Body = httptest.NewRequest(c.method, "/", strings.NewReader(`{"email": "ana@example.com", "password": "wrong"}`)).Body
		}
		got := r.send(sent)
		if allowed := got.Header().Get("Access-Control-Allow-Origin") != ""; got.Code != c.want || allowed != c.allowed {
			t.Errorf("%s: got %d, allowed: %v", name, got.Code, allowed)
		}
	}
}
