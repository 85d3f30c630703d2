package site

import (
	"regexp"
	"strings"
	"testing"
)

var returnSite = newSite("https://app.example.com", "", "wiki.example.org", "*.example.net:8443")

var safeReturns = []string{
	"/", "/r?a=1&b=x%26y&c=%2F#part", "/a//b", `/search?q=a\b`, "/%2f/other.example", "/Zoë", "/?next=https://other.example",
	"https://app.example.com", "https://APP.example.com:443/a?b", "https://wiki.example.org:9000/@ana", "https://a.example.net:8443#top",
	"/" + strings.Repeat("a", MaxReturnURL-1),
}

var unsafeReturns = []string{
	"", "report", "?a", "//other.example", `/\other.example`, `\\other.example`, "/\t/other.example", "/\r\nSet-Cookie: a=b", " //other.example",
	"javascript:alert(1)", "data:text/html,a", "https:other.example", "https:/other.example", "https:///other.example", "https://",
	"https://other.example", "http://app.example.com", "https://app.example.com:8443", "https://app.example.com.other.example", "https://app.example.com.",
	"https://app.example.com@other.example", "https://other.example@app.example.com", `https://other.example\@app.example.com`, `https://other.example\.example.net:8443`,
	"https://other.example#.example.net:8443", "https://other.example?.example.net:8443", "https://other.example%2f.example.net:8443", "https://other.example\uff0f.example.net:8443",
	"https://a.example.net", "https://a.b.example.net:8443", "https://xn--app-.example.com", "https://wi\u212ai.example.org", "https://[app.example.com]",
	"/" + strings.Repeat("a", MaxReturnURL),
}

func TestAReturnAddressIsKeptWholeOrNotAtAll(t *testing.T) {
	for _, rd := range safeReturns {
		if got := returnSite.ReturnURL(rd); got != rd {
			t.Errorf("%q became %q", rd, got)
		}
	}
	for _, rd := range unsafeReturns {
		if got := returnSite.ReturnURL(rd); got != "/" {
			t.Errorf("%q became %q", rd, got)
		}
	}
}

// staysHome is what no browser can read as another site: a path with one leading
// slash, or a listed origin in plain ASCII up to the first delimiter.
var staysHome = regexp.MustCompile(`^(/($|[^/\\])|https://(?i:app\.example\.com(:(0*443)?)?|wiki\.example\.org(:\d*)?|[a-z0-9_-]+\.example\.net:0*8443)($|[/?#]))`)

func FuzzReturnAddress(f *testing.F) {
	for _, rd := range append(safeReturns, unsafeReturns...) {
		f.Add(rd)
	}
	f.Fuzz(func(t *testing.T, rd string) {
		got := returnSite.ReturnURL(rd)
		if (got != rd && got != "/") || !staysHome.MatchString(got) || strings.ContainsAny(got, "\t\r\n\x00") {
			t.Errorf("%q became %q", rd, got)
		}
	})
}
