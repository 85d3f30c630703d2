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

// OriginOf returns the origin of a Host header, spelt as browsers send it.
func OriginOf(secure bool, host string) string {
	scheme := "http"
	if secure {
		scheme = "https"
	}
	return scheme + "://" + strings.TrimSuffix(strings.ToLower(host), ":"+defaultPort(scheme))
}

// ParseOrigin reads a scheme and host, spelt as browsers send them.
func ParseOrigin(text string) (*url.URL, error) {
	parsed, err := url.Parse(text)
	if err != nil || (parsed.Scheme != "https" && parsed.Scheme != "http") || parsed.Hostname() == "" {
		return nil, fmt.Errorf("%q is not a URL like https://app.example.com", text)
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
	if ip, err := netip.ParseAddr(host); err == nil && ip.Zone() == "" {
		return ip.String(), nil
	}
	ascii, err := idna.Punycode.ToASCII(strings.ToLower(host))
	if err != nil || !hostForm.MatchString(ascii) {
		return "", fmt.Errorf("%q is not a host name", host)
	}
	return ascii, nil
}

// IsLoopback reports whether a host name can only mean this machine.
func IsLoopback(hostname string) bool {
	ip, err := netip.ParseAddr(hostname)
	return (err == nil && ip.IsLoopback()) || hostname == "localhost" || strings.HasSuffix(hostname, ".localhost")
}

// SplitOrigin splits an absolute http or https URL after its host. For any other URL, origin is empty.
func SplitOrigin(rawURL string) (origin, rest string) {
	scheme, after, _ := strings.Cut(rawURL, "://")
	if scheme != "https" && scheme != "http" || after == "" {
		return "", rawURL
	}
	end := len(rawURL) - len(after) + indexAny(after, "/?#")
	return rawURL[:end], rawURL[end:]
}
