package gate

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestWhatTheAppIsTold(t *testing.T) {
	r := newRig(t, Config{Public: patterns("/open"), Optional: patterns("/blog")})
	cookie := r.signIn("ana@example.com")
	for _, c := range []struct {
		host, target, cookie string
		want                 int
		email                string
	}{
		{"app.example.com", "/", cookie, 204, "ana@example.com"},
		{"app.example.com", "/", "", 401, ""},
		{"app.example.com", "/blog", cookie, 204, "ana@example.com"},
		{"app.example.com", "/blog", "", 204, ""},
		{"app.example.com", "/open", cookie, 204, ""},
		{"wiki.example.org", "/", cookie, 401, ""},
		{"other.example.org", "/", cookie, 421, ""},
		{"other.example.org", "/blog", cookie, 204, ""},
	} {
		sent := request(c.target, "Cookie", c.cookie, "X-User-Email", "forged")
		sent.Host = c.host
		got := r.send(sent).Code
		if got != c.want || got == http.StatusNoContent && (sent.Header.Get("X-User-Email") != c.email || sent.Header.Get("Cookie") != "") {
			t.Errorf("%s%s: got %d and %v", c.host, c.target, got, sent.Header)
		}
	}
}

func TestAStoreThatFailsSignsNobodyOut(t *testing.T) {
	r := newRig(t, Config{Optional: patterns("/blog")})
	cookie := r.signIn("ana@example.com")
	if err := r.closeStore(); err != nil {
		t.Fatal(err)
	}
	for _, target := range []string{"/", "/blog"} {
		if got := r.send(request(target, "Cookie", cookie)); got.Code != http.StatusServiceUnavailable || got.Header()["Set-Cookie"] != nil {
			t.Errorf("%s: got %d and %v", target, got.Code, got.Header())
		}
	}
}

func TestAWebSocketFromAnotherOriginCannotUseTheCookie(t *testing.T) {
	r := newRig(t, Config{Optional: patterns("/blog"), CORS: []string{"https://spa.example.com"}})
	cookie := r.signIn("ana@example.com")
	for origin, want := range map[string]int{
		testOrigin: 204, "https://spa.example.com": 204,
		"https://other.example.com": 403, "https://wiki.example.org": 403, "http://app.example.com": 403, testOrigin + ":8443": 403, "null": 403,
	} {
		for _, mark := range []string{"Upgrade", "Sec-Websocket-Version"} {
			for _, target := range []string{"/", "/blog"} {
				if got := r.send(request(target, "Cookie", cookie, "Origin", origin, mark, "x")).Code; got != want {
					t.Errorf("%s from %s with %s: got %d, want %d", target, origin, mark, got, want)
				}
			}
		}
	}
	toWiki := request("/", "Cookie", cookie, "Origin", testOrigin, "Upgrade", "websocket")
	toWiki.Host = "wiki.example.org"
	if got := r.send(toWiki).Code; got != http.StatusForbidden {
		t.Errorf("from the sign-in host to another: got %d", got)
	}
}

func TestASecondGateSeesTheSessionThatTheFirstRemoved(t *testing.T) {
	first := newRig(t, Config{Public: patterns("*")})
	second := New(policyOf(Config{}), first.Dependencies)
	r := request("/", "Cookie", first.signIn("ana@example.com"))
	outer := first.Authorize(httptest.NewRecorder(), r)
	defer outer.Finish()
	state := second.Authorize(httptest.NewRecorder(), r)
	if !state.Allowed() || r.Header.Get("X-User-Email") != "ana@example.com" {
		t.Fatalf("the app got %v", r.Header)
	}
	if outer.Principal() != state.Principal() {
		t.Error("the placeholders do not name the principal")
	}
	state.Finish()
}

func TestEditingAHeaderTouchesNoOtherRequest(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	first, second := request("/", "Cookie", cookie), request("/", "Cookie", cookie)
	r.send(first)
	first.Header.Add("X-User", "added")
	first.Header["X-User-Name"][0] = "edited"
	r.send(second)
	if first.Header.Get("X-User-Email") != "ana@example.com" || second.Header.Get("X-User-Name") != "Ana Lima" {
		t.Fatalf("got %v and %v", first.Header, second.Header)
	}
}

func TestDecisionsAreCounted(t *testing.T) {
	r := newRig(t, Config{Public: patterns("/open"), Rules: []Rule{{Applies: under("/admin/"), Roles: []string{"admin"}}}})
	cookie := r.signIn("ana@example.com")
	for _, target := range []string{"/", "/", "/open", "/admin/"} {
		r.send(request(target, "Cookie", cookie))
	}
	r.send(request("/"))
	want := map[string]uint64{"admitted": 2, "anonymous": 1, "forbidden": 1, "unauthenticated": 1, "unavailable": 0}
	if got := maps.Collect(r.Counts.All()); !maps.Equal(got, want) {
		t.Fatalf("got %v", got)
	}
}
