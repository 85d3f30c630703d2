package site

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// A HostPattern is a host name, or *. and a domain for any one label under it.
type HostPattern struct {
	name     string
	wildcard bool
	// port, if set, is the only port that a return URL on this host may have.
	port string
}

// ParseHostPattern reads one value of the hosts setting.
func ParseHostPattern(text string) (HostPattern, error) {
	rest, wildcard := strings.CutPrefix(text, "*.")
	parsed, err := url.Parse("//" + rest)
	if err != nil || parsed.Host != rest {
		return HostPattern{}, fmt.Errorf("%q is not a host like wiki.example.org or *.example.com", text)
	}
	name, err := asciiHost(parsed.Hostname())
	if err == nil && wildcard && isPublicSuffix(name) {
		err = fmt.Errorf("%q would cover other people's sites", text)
	}
	return HostPattern{name: name, wildcard: wildcard, port: parsed.Port()}, err
}

// ParseCookieDomain reads a domain that must contain the sign-in host.
func ParseCookieDomain(text string, origin *url.URL) (string, error) {
	domain, err := asciiHost(strings.TrimPrefix(text, "."))
	if err != nil {
		return "", err
	}
	if _, err := netip.ParseAddr(domain); err == nil || domain == "localhost" || isPublicSuffix(domain) {
		return "", errors.New("browsers accept only a domain of your own here, like example.com")
	}
	if !within(origin.Hostname(), domain) {
		return "", fmt.Errorf("the sign-in host %s is not within %s; list other domains under hosts", origin.Hostname(), domain)
	}
	return domain, nil
}

func isPublicSuffix(domain string) bool {
	suffix, listed := publicsuffix.PublicSuffix(domain)
	return suffix == domain && (listed || strings.Contains(domain, "."))
}

func within(hostname, domain string) bool {
	rest, ok := strings.CutSuffix(hostname, domain)
	return ok && domain != "" && (rest == "" || strings.HasSuffix(rest, "."))
}

// Name returns the host name, or *. and the domain, without the port.
func (p HostPattern) Name() string {
	if p.wildcard {
		return "*." + p.name
	}
	return p.name
}

// Matches reports whether a host name, which must be in lower case, fits the pattern.
func (p HostPattern) Matches(hostname string) bool {
	if !p.wildcard {
		return hostname == p.name
	}
	label, domain, _ := strings.Cut(hostname, ".")
	return label != "" && domain == p.name
}

// Hostname returns a Host header without its port, in lower case.
func Hostname(host string) string {
	return strings.ToLower((&url.URL{Host: host}).Hostname())
}

// A CookieScope is the set of hosts on which one session cookie is valid: MainScope, or a single host by its name.
type CookieScope string

// MainScope is the sign-in host, and all of CookieDomain if that is set.
const MainScope CookieScope = ""

// ScopeOf returns the scope of a host name, or false if it does not share the sign-in.
func (s *Site) ScopeOf(hostname string) (CookieScope, bool) {
	if hostname == s.Origin.Hostname() || within(hostname, s.CookieDomain) {
		return MainScope, true
	}
	listed := slices.ContainsFunc(s.Hosts, func(p HostPattern) bool { return p.Matches(hostname) })
	return CookieScope(hostname), listed
}

// trusts reports whether an origin, as ParseOrigin returns it, shares the sign-in.
func (s *Site) trusts(origin *url.URL) bool {
	if s.Secure() && origin.Scheme != "https" {
		return false
	}
	hostname, port := origin.Hostname(), cmp.Or(origin.Port(), defaultPort(origin.Scheme))
	return (origin.Scheme == s.Origin.Scheme && origin.Host == s.Origin.Host) || within(hostname, s.CookieDomain) ||
		slices.ContainsFunc(s.Hosts, func(p HostPattern) bool { return p.Matches(hostname) && (p.port == "" || p.port == port) })
}
