// Package site knows the gateway's own addresses: where its pages are, which
// hosts share the sign-in, and where a person may be sent afterwards.
package site

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"golang.org/x/net/idna"
)

// A Site is built from configuration alone, never from a request.
type Site struct {
	// Name is what pages and mail call it.
	Name string
	// Origin is where the pages are hosted.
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

// URL is Path at the pages' origin.
func (s *Site) URL(route string, namesAndValues ...string) string {
	return s.Origin.String() + s.Path(route, namesAndValues...)
}

// ParseOrigin reads a scheme and host, spelt as browsers send them.
func ParseOrigin(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err != nil || (parsed.Scheme != "https" && parsed.Scheme != "http") || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not an address like https://app.example.com", text)
	}
	if parsed.User != nil || strings.Trim(parsed.Path, "/") != "" || parsed.RawQuery != "" || parsed.Fragment != "" {
		return nil, errors.New("give only the scheme and the host, like https://app.example.com")
	}
	host, err := asciiHost(parsed.Hostname())
	if err != nil {
		return nil, err
	}
	port, err := strconv.ParseUint(cmp.Or(parsed.Port(), defaultPort(parsed.Scheme)), 10, 16)
	if err != nil || port == 0 {
		return nil, fmt.Errorf("the port of %q is not between 1 and 65535", text)
	}
	host = net.JoinHostPort(host, strconv.FormatUint(port, 10))
	return &url.URL{Scheme: parsed.Scheme, Host: strings.TrimSuffix(host, ":"+defaultPort(parsed.Scheme))}, nil
}

func defaultPort(scheme string) string {
	if scheme == "https" {
		return "443"
	}
	return "80"
}

var hostForm = regexp.MustCompile(`^[a-z0-9_-]+(\.[a-z0-9_-]+)*$`)

func asciiHost(host string) (string, error) {
	if address, err := netip.ParseAddr(host); err == nil && address.Zone() == "" {
		return address.String(), nil
	}
	ascii, err := idna.Punycode.ToASCII(strings.ToLower(host))
	if err != nil || !hostForm.MatchString(ascii) {
		return "", fmt.Errorf("%q is not a host name", host)
	}
	return ascii, nil
}

// IsLoopback reports whether a host name can only mean this machine.
func IsLoopback(hostname string) bool {
	address, err := netip.ParseAddr(hostname)
	return (err == nil && address.IsLoopback()) || hostname == "localhost" || strings.HasSuffix(hostname, ".localhost")
}

var prefixForm = regexp.MustCompile(`^(/[A-Za-z0-9_~-][A-Za-z0-9._~-]*|/\.[A-Za-z0-9_~-]+)+$`)

// ParsePrefix reads the path under which the pages are hosted.
func ParsePrefix(text string) (string, error) {
	if prefix := strings.TrimSuffix(text, "/"); prefixForm.MatchString(prefix) {
		return prefix, nil
	}
	return "", fmt.Errorf("%q is not a plain path like /auth", text)
}
