package gate

import (
	"bufio"
	"io"
	"net/http"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/site"
)

func TestIdentityHeadersAreRemovedInEverySpelling(t *testing.T) {
	g := &Gate{Policy: &Policy{identity: identityNames(withStandardHeaders([]Header{must(ParseHeader("X-Plan", "plan")), must(ParseHeader("U", "id"))}))}}
	r := request("/", "Connection", "keep-alive, X-User,x_plan", "Connection", "Remote-User", "X-User-Agent", "kept", "X-Auth-Token", "kept", "Referer", "kept")
	r.Trailer = http.Header{"X-User": nil, "Checksum": nil}
	for _, name := range []string{
		"X-User", "x-user", "X_User_Email", "x.user.roles", "X~User+Org", "X-User-Assertion", "X_PLAN", "u", "Remote_User",
		"X-Forwarded-Email", "X-Auth-Request-User", "X-Webauth-" + strings.Repeat("x", 500),
	} {
		r.Header[name] = []string{"forged"}
	}
	g.clean(r)
	want := http.Header{"Connection": {"keep-alive"}, "X-User-Agent": {"kept"}, "X-Auth-Token": {"kept"}, "Referer": {"kept"}}
	if !reflect.DeepEqual(r.Header, want) || !reflect.DeepEqual(r.Trailer, http.Header{"Checksum": nil}) {
		t.Fatalf("left %v and %v", r.Header, r.Trailer)
	}
}

func TestATrailerThatArrivesAfterTheGateIsCleaned(t *testing.T) {
	g := &Gate{Policy: &Policy{identity: identityNames(standardHeaders)}}
	for _, announced := range []string{"Checksum", "X-User"} {
		r := must(http.ReadRequest(bufio.NewReader(strings.NewReader("POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nTrailer: " + announced +
			"\r\n\r\n4\r\nbody\r\n0\r\nChecksum: 1\r\nX-User: forged\r\nX_User_Roles: admin\r\n\r\n"))))
		g.clean(r)
		if body := must(io.ReadAll(r.Body)); string(body) != "body" || !reflect.DeepEqual(r.Trailer, http.Header{"Checksum": {"1"}}) {
			t.Errorf("announcing %s: got %q and %v", announced, body, r.Trailer)
		}
	}
}

func TestOnlyOurCookiesAndTokensAreRemoved(t *testing.T) {
	g := &Gate{Policy: &Policy{identity: identityNames(standardHeaders)}}
	for _, c := range []struct {
		name       string
		sent, want []string
	}{
		{"Cookie", []string{"gatehouse=a"}, nil},
		{"Cookie", []string{`__Host-gatehouse=a; q="b c";d; gatehouse-known=e; é=%`}, []string{`q="b c";d; é=%`}},
		{"Cookie", []string{"a=1;  b=2;", "gatehouse-browser=x", "my-gatehouse=3"}, []string{"a=1;  b=2;", "my-gatehouse=3"}},
		{"Authorization", []string{"bearer  gth_a", "Basic YTpi"}, []string{"Basic YTpi"}},
		{"Authorization", []string{"Bearer theirs"}, []string{"Bearer theirs"}},
	} {
		r := &http.Request{Header: http.Header{c.name: slices.Clone(c.sent)}}
		if g.clean(r); !reflect.DeepEqual(r.Header[c.name], c.want) {
			t.Errorf("%q became %q, want %q", c.sent, r.Header[c.name], c.want)
		}
	}
}

func FuzzCookieCleaning(f *testing.F) {
	for _, seed := range []string{"a=1; gatehouse=gth_x; b=2", "gatehouse =x", ";;__Host-gatehouse=x;", "a=\"x; gatehouse=y\""} {
		f.Add(seed)
	}
	g := &Gate{Policy: &Policy{identity: identityNames(standardHeaders)}}
	f.Fuzz(func(t *testing.T, line string) {
		r := &http.Request{Header: http.Header{"Cookie": {line}}}
		want := slices.DeleteFunc(r.Cookies(), func(cookie *http.Cookie) bool { return site.IsOwnCookie(cookie.Name) })
		g.clean(r)
		if got := r.Cookies(); len(got)+len(want) > 0 && !reflect.DeepEqual(got, want) {
			t.Errorf("%q became %q", line, r.Header["Cookie"])
		}
	})
}

func TestHeadersThatCannotBeMappedAreRefused(t *testing.T) {
	for _, c := range [][2]string{
		{"Cookie", "id"}, {"content_length", "id"}, {"X-Forwarded-For", "name"}, {"x_user", "email"}, {"X-User-Assertion", "name"},
		{"Two Words", "id"}, {"*", "id"}, {"X-Mail", "emial"}, {"X-Team", "attributes."},
	} {
		if _, err := ParseHeader(c[0], c[1]); err == nil {
			t.Errorf("header %s %s was accepted", c[0], c[1])
		}
	}
}
