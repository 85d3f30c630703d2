// Package site knows the gateway's own URLs and cookies: where its pages are, which hosts share the
// sign-in, and which return URLs are safe.
package site

import (
	"fmt"
	"net/url"
	"regexp"
	"strings"
)

// A Site is built from configuration alone, never from a request.
type Site struct {
	// Name is what pages and mail call it.
	Name string
	// Origin is the public URL, where the pages are served. Its host is called the sign-in host.
	Origin *url.URL
	// Prefix starts with a slash and does not end with one.
	Prefix string
	// Hosts are the other sites that share the sign-in.
	Hosts []HostPattern
	// CookieDomain, if set, shares one cookie among a domain's hosts.
	CookieDomain string
}

// Secure reports whether the pages are served over HTTPS.
func (s *Site) Secure() bool { return s.Origin.Scheme == "https" }

// Path returns a route's path under the prefix, with the given names and values
// as its query. Empty values are left out.
func (s *Site) Path(route string, namesAndValues ...string) string {
	query := url.Values{}
	for i := 0; i+1 < len(namesAndValues); i += 2 {
		if value := namesAndValues[i+1]; value != "" {
			query.Set(namesAndValues[i], value)
		}
	}
	if len(query) == 0 {
		return s.Prefix + route
	}
	return s.Prefix + route + "?" + query.Encode()
}

// URL is like Path, but returns an absolute URL on the sign-in host.
func (s *Site) URL(route string, namesAndValues ...string) string {
	return s.Origin.String() + s.Path(route, namesAndValues...)
}

var prefixForm = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*|/\.[A-Za-z0-9_~-]+)+$`)

// ParsePrefix reads the path under which the pages are hosted.
func ParsePrefix(text string) (string, error) {
	if prefix := strings.TrimSuffix(text, "/"); prefixForm.MatchString(prefix) {
		return prefix, nil
	}
	return "", fmt.Errorf("%q is not a plain path like /auth", text)
}

// Route is the reverse of Path: it returns what follows the prefix, or nothing.
func (s *Site) Route(path string) string {
	if route, under := strings.CutPrefix(path, s.Prefix); under {
		return route
	}
	return ""
}

// IsUnderPrefix reports whether a path is the prefix, or below it.
func (s *Site) IsUnderPrefix(path string) bool {
	rest, starts := strings.CutPrefix(path, s.Prefix)
	return starts && (rest == "" || rest[0] == '/')
}

// IsAdminRoute reports whether a route under the prefix belongs to the admin pages.
func IsAdminRoute(route string) bool { return strings.HasPrefix(route, "/admin") }
