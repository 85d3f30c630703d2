package gate

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"runtime"
	"strconv"
	"testing"
)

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
				state := r.Authorize(w, &batch[n].request)
				if !state.Allowed() {
					b.Fatal(w.Body)
				}
				state.Finish()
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
