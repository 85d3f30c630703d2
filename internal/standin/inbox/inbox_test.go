package inbox

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
)

func TestNextReturnsEachMessageOnceAndWaits(t *testing.T) {
	in := New()
	in.deliver(Message{Subject: "first", Text: "See (https://a.example/x?t=1)."}, []string{"bo@example.org", "ada@xn--bcher-kva.example"})
	go in.deliver(Message{Subject: "second"}, []string{"ada@bücher.example"})
	for _, want := range []string{"first https://a.example/x?t=1", "second "} {
		got, err := in.Next(t.Context(), "ada@bücher.example")
		if err != nil || got.Subject+" "+got.Link("/x") != want {
			t.Fatalf("got %+v, %v; want %q", got, err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := in.Next(ctx, "ada@bücher.example"); !errors.Is(err, context.Canceled) {
		t.Fatalf("with no mail left: %v", err)
	}
}

func TestResendRefusesWhatItsDocumentationRefuses(t *testing.T) {
	const good = `{"from":"a@example.com","to":["b@example.org"],"subject":"Hi","text":"Hello"}`
	in := New()
	service := in.Resend(ResendOptions{APIKey: "re_1"})
	for name, c := range map[string]struct {
		header, value, body string
		status              int
	}{
		"no User-Agent": {"User-Agent", "", good, 403},
		"no key":        {"Authorization", "", good, 401},
		"a long key":    {"Idempotency-Key", strings.Repeat("k", 257), good, 400},
		"a form":        {"Content-Type", "text/plain", good, 422},
		"no subject":    {"Accept", "", strings.Replace(good, "Hi", "", 1), 422},
		"a bad address": {"Accept", "", strings.Replace(good, "b@", "", 1), 422},
		"a good one":    {"Accept", "", good, 200},
	} {
		request := httptest.NewRequest(http.MethodPost, "/emails", strings.NewReader(c.body))
		request.Header = http.Header{"User-Agent": {"test"}, "Authorization": {"Bearer re_1"}, "Content-Type": {"application/json"}}
		request.Header.Set(c.header, c.value)
		answer := httptest.NewRecorder()
		service.ServeHTTP(answer, request)
		if answer.Code != c.status {
			t.Errorf("%s: %d %s, want %d", name, answer.Code, answer.Body, c.status)
		}
	}
	if len(in.All()) != 1 {
		t.Errorf("%d messages arrived, want 1", len(in.All()))
	}
}

func TestPageKeepsMailAsTextOrInASandbox(t *testing.T) {
	in := New()
	in.deliver(Message{Subject: "<b>subject", Text: "<b>text", HTML: "<b>html"}, []string{"ada@example.org"})
	get := func(target string) *httptest.ResponseRecorder {
		answer := httptest.NewRecorder()
		in.Page().ServeHTTP(answer, httptest.NewRequest(http.MethodGet, target, nil))
		return answer
	}
	if page := get("/").Body.String(); strings.Contains(page, "<b>") || !strings.Contains(page, "&lt;b&gt;subject") {
		t.Errorf("the page is\n%s", page)
	}
	part := get("/?mail=1&html")
	if !strings.HasPrefix(part.Body.String(), "<b>html") || !strings.HasPrefix(part.Header().Get("Content-Security-Policy"), "sandbox ") {
		t.Errorf("the HTML part is %v %s", part.Header(), part.Body)
	}
	if code := get("/?mail=2").Code; code != http.StatusNotFound {
		t.Errorf("a missing mail gives %d", code)
	}
}
