package site

import (
	"fmt"
	"testing"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newSite(origin, cookieDomain string, hosts ...string) *Site {
	s := &Site{Origin: must(ParseOrigin(origin)), Prefix: "/auth", CookieDomain: cookieDomain}
	for _, host := range hosts {
		s.Hosts = append(s.Hosts, must(ParseHostPattern(host)))
	}
	return s
}

// checkParser takes the spelling that each text must get, or "" if it must be rejected.
func checkParser[T any](t *testing.T, parse func(string) (T, error), spellings map[string]string) {
	t.Helper()
	for text, want := range spellings {
		if got, err := parse(text); (err != nil) != (want == "") || (err == nil && fmt.Sprint(got) != want) {
			t.Errorf("%q: got %v and %v, want %q", text, got, err, want)
		}
	}
}

func TestAnOriginIsSpeltAsBrowsersSendIt(t *testing.T) {
	checkParser(t, ParseOrigin, map[string]string{
		"HTTPS://App.Example.com:443/": "https://app.example.com", "http://localhost:80": "http://localhost",
		"http://localhost:443": "http://localhost:443", "https://[0::1]:8443": "https://[::1]:8443", "https://[::443]": "https://[::443]",
		"https://bücher.example": "https://xn--bcher-kva.example",
		"app.example.com":        "", "ftp://example.com": "", "https://": "", "https://example.com/app": "", "https://ana@example.com": "",
		"https://example.com?a": "", "https://*.example.com": "", "https://xn--app-.example.com": "", "https://[fe80::1%25eth0]": "",
		"https://example.com:0": "", "https://example.com:65536": "", "https://example.com:0443": "https://example.com",
	})
}

func TestAPrefixIsAPlainPath(t *testing.T) {
	checkParser(t, ParsePrefix, map[string]string{
		"/auth/": "/auth", "/api/v1.0/auth": "/api/v1.0/auth", "/.auth": "/.auth",
		"": "", "/": "", "auth": "", "//auth": "", "/a/../b": "", "/a b": "", "/a%2f": "", "/{a}": "",
	})
}

func TestHostsAndCookieDomainsCoverNobodyElsesSites(t *testing.T) {
	checkParser(t, ParseHostPattern, map[string]string{
		"Wiki.Example.org": "{wiki.example.org false }", "*.example.com:8443": "{example.com true 8443}", "*.localhost": "{localhost true }",
		"*": "", "*.com": "", "*.co.uk": "", "*.github.io": "", "a.*.example.com": "", "https://example.com": "", "example.com/a": "", "": "",
	})
	checkParser(t, func(text string) (string, error) {
		return ParseCookieDomain(text, must(ParseOrigin("https://app.example.co.uk")))
	}, map[string]string{
		".Example.co.uk": "example.co.uk", "app.example.co.uk": "app.example.co.uk",
		"co.uk": "", "ample.co.uk": "", "example.org": "", "localhost": "", "192.0.2.1": "", "": "",
	})
}

func TestEachHostHasItsScope(t *testing.T) {
	s := newSite("https://app.example.com", "example.com", "wiki.example.org", "*.example.net")
	checkParser(t, func(host string) (string, error) {
		if scope, shares := s.ScopeOf(Hostname(host)); shares {
			return "[" + string(scope) + "]", nil
		}
		return "", fmt.Errorf("not listed")
	}, map[string]string{
		"APP.example.com:443": "[]", "example.com": "[]", "a.b.example.com": "[]", "wiki.example.org": "[wiki.example.org]", "a.example.net": "[a.example.net]",
		"": "", "notexample.com": "", "example.com.evil.example": "", "example.net": "", ".example.net": "", "a.b.example.net": "", "a.wiki.example.org": "",
	})
}

func TestLinksAreBuiltFromTheOriginWithTheirValuesEscaped(t *testing.T) {
	s := newSite("https://app.example.com", "")
	if got := s.URL("/login", "rd", "/a?b=1&c#d", "empty", ""); got != "https://app.example.com/auth/login?rd=%2Fa%3Fb%3D1%26c%23d" {
		t.Errorf("got %s", got)
	}
}

func TestOnlyThisMachineIsLoopback(t *testing.T) {
	for hostname, want := range map[string]bool{
		"localhost": true, "app.localhost": true, "127.0.0.2": true, "::1": true,
		"localhost.example.com": false, "notlocalhost": false, "127.0.0.1.example.com": false, "192.0.2.1": false, "": false,
	} {
		if IsLoopback(hostname) != want {
			t.Errorf("%q: want %t", hostname, want)
		}
	}
}
