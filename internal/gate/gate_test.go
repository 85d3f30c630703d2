package gate

import (
	"context"
	"maps"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strconv"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/testserver"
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
		t.Errorf("from the pages' host to another: got %d", got)
	}
}

func TestASecondGateSeesTheSessionThatTheFirstRemoved(t *testing.T) {
	first := newRig(t, Config{Public: patterns("*")})
	second := New(Config{}, first.Parts)
	r := request("/", "Cookie", first.signIn("ana@example.com"))
	outer := first.Admit(httptest.NewRecorder(), r)
	defer outer.Leave()
	p := second.Admit(httptest.NewRecorder(), r)
	if !p.Open() || r.Header.Get("X-User-Email") != "ana@example.com" {
		t.Fatalf("the app got %v", r.Header)
	}
	if outer.Caller() != p.Caller() {
		t.Error("the placeholders do not name the caller")
	}
	p.Leave()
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

func TestWhatEndsARequestInFlight(t *testing.T) {
	ctx, email := context.Background(), "ana@example.com"
	for name, c := range map[string]struct {
		change func(*rig)
		ends   bool
	}{
		"a new name": {func(r *rig) { must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{Name: new("Bo")})) }, false},
		"a new role": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{AddRoles: []string{"b"}}))
		}, false},
		"half idle":  {func(r *rig) { r.ahead.Store(int64(30 * time.Minute)) }, false},
		"a sign-out": {func(r *rig) { must(r.Service.SignOutUser(ctx, auth.Client{}, email)) }, true},
		"a lost role": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{RemoveRoles: []string{"a"}}))
		}, true},
		"idleness": {func(r *rig) { r.ahead.Store(int64(61 * time.Minute)) }, true},
		"a rule that no longer holds": {func(r *rig) {
			must(r.Service.SetUser(ctx, auth.Client{}, email, auth.UserEdit{Email: new("ana@example.org")}))
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, Config{Rules: []Rule{{Applies: under("/"), Domains: []string{"example.com"}}}})
			inFlight := request("/", "Cookie", r.signIn(email, "a"))
			p := r.Admit(httptest.NewRecorder(), inFlight)
			c.change(r)
			if r.stillHolds(ctx, p) == c.ends {
				t.Fatalf("it holds: %v", c.ends)
			}
			if c.ends {
				testserver.Eventually(t, "the request's context to end", func() bool { return inFlight.Context().Err() != nil })
				<-inFlight.Context().Done()
			}
			defer func() {
				if aborted := recover() != nil; aborted != c.ends {
					t.Errorf("the handler was aborted: %v", aborted)
				}
			}()
			p.Leave()
		})
	}
}

func TestTheWatchStopsWithItsLastRequest(t *testing.T) {
	r := newRig(t, Config{})
	cookie := r.signIn("ana@example.com")
	var passages []*Passage
	for range 5 * watchShards {
		passages = append(passages, r.Admit(httptest.NewRecorder(), request("/", "Cookie", cookie)))
	}
	for _, step := range []int{1, 0} { // from the middle of the lists, too
		for i := step; i < len(passages); i += 2 {
			passages[i].Leave()
		}
	}
	if r.watch.checkAll() {
		t.Fatal("a request that left is still watched")
	}
	testserver.Eventually(t, "the watch to stop", func() bool { return !r.watch.running.Load() })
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

// A reusedRequest makes no garbage, so that the collector works only for the gate.
type reusedRequest struct {
	request http.Request
	header  http.Header
	cookie  [1]string
}

func restore(r *reusedRequest, original *http.Request) {
	if r.header == nil {
		r.header = http.Header{}
	}
	clear(r.header)
	maps.Copy(r.header, original.Header)
	r.request, r.cookie[0] = *original, original.Header.Get("Cookie")
	r.request.Header, r.header["Cookie"] = r.header, r.cookie[:]
}

func BenchmarkCachedPath(b *testing.B) {
	browser := []string{
		"Accept", "text/html", "Accept-Encoding", "gzip, br", "Accept-Language", "en", "Referer", testOrigin + "/", "User-Agent", "Mozilla/5.0",
		"Sec-Fetch-Dest", "document", "Sec-Fetch-Mode", "navigate", "Sec-Fetch-Site", "same-origin",
	}
	for _, c := range []struct {
		name, otherCookies string
		config             Config
		headers            []string
	}{
		{name: "plain"},
		{name: "browser", otherCookies: "; theme=dark; __Host-gatehouse-known=credentials; app=1", headers: browser},
		{name: "rules and assertion", config: Config{
			Public: patterns("/healthz", "/assets/*"), Assertion: true,
			Rules: []Rule{{Applies: func(*http.Request) (bool, error) { return true, nil }, Roles: []string{"staff"}}},
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			r := newRig(b, c.config)
			original := request("/reports/2030", append(c.headers, "Cookie", r.signIn("ana@example.com", "staff")+c.otherCookies)...)
			w, batch := httptest.NewRecorder(), make([]reusedRequest, 256)
			b.ReportAllocs()
			for n := 0; b.Loop(); n = (n + 1) % len(batch) {
				if n == 0 {
					b.StopTimer()
					for i := range batch {
						restore(&batch[i], original)
					}
					b.StartTimer()
				}
				p := r.Admit(w, &batch[n].request)
				if !p.Open() {
					b.Fatal(w.Body)
				}
				p.Leave()
			}
		})
	}
}

func BenchmarkHeapPerCachedSession(b *testing.B) {
	r := newRig(b, Config{})
	cookies := make([]string, 10_000)
	for i := range cookies {
		cookies[i] = r.signIn("user"+strconv.Itoa(i)+"@example.com", "staff")
	}
	heap := func() float64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return float64(stats.HeapAlloc)
	}
	before := heap()
	for b.Loop() {
		for _, cookie := range cookies {
			if got := r.send(request("/", "Cookie", cookie)).Code; got != http.StatusNoContent {
				b.Fatal(got)
			}
		}
	}
	b.ReportMetric((heap()-before)/float64(len(cookies)), "B/session")
	runtime.KeepAlive(r)
}
