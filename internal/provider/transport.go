package provider

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	requestTimeout  = 10 * time.Second
	maxResponseSize = 1 << 20
	maxRedirects    = 3
)

// network is shared by all providers, so that a reload leaves no idle pool behind.
var network = &http.Transport{
	Proxy: func(r *http.Request) (*url.URL, error) {
		if underLocalhost(r.URL.Hostname()) {
			return nil, nil
		}
		return http.ProxyFromEnvironment(r)
	},
	DialContext: func(ctx context.Context, protocol, address string) (net.Conn, error) {
		if host, port, err := net.SplitHostPort(address); err == nil && underLocalhost(host) {
			address = net.JoinHostPort("localhost", port)
		}
		return (&net.Dialer{Timeout: requestTimeout}).DialContext(ctx, protocol, address)
	},
	ForceAttemptHTTP2:      true,
	TLSHandshakeTimeout:    requestTimeout,
	IdleConnTimeout:        90 * time.Second,
	MaxResponseHeaderBytes: maxResponseSize,
}

// underLocalhost reports a name that RFC 6761 reserves for loopback. Browsers
// never ask DNS for those, and the gateway must reach the server they reach.
func underLocalhost(host string) bool {
	return strings.HasSuffix(strings.ToLower(host), ".localhost")
}

func newHTTPClient() *http.Client {
	return &http.Client{
		Transport:     &boundedTransport{next: network, timeout: requestTimeout},
		CheckRedirect: checkRedirect,
	}
}

// checkRedirect lets only public documents (discovery, keys) move.
func checkRedirect(next *http.Request, via []*http.Request) error {
	previous := via[len(via)-1]
	switch {
	case via[0].Method != http.MethodGet || via[0].Header.Get("Authorization") != "":
		return errors.New("refusing to follow a redirect with credentials")
	case previous.URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("refusing a redirect from https to http")
	case len(via) > maxRedirects:
		return fmt.Errorf("more than %d redirects", maxRedirects)
	}
	return nil
}

// boundedTransport limits each request in time and size, and marks outages as
// ErrUnavailable here, because the libraries above it keep only a status's text.
type boundedTransport struct {
	next    http.RoundTripper
	timeout time.Duration
}

func (t *boundedTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	ctx, cancel := context.WithTimeout(r.Context(), t.timeout)
	defer cancel()
	r = r.Clone(ctx)
	r.Header.Set("User-Agent", "Gatehouse") // GitHub refuses requests without one

	response, err := t.next.RoundTrip(r)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, maxResponseSize+1))
	_ = response.Body.Close()
	switch {
	case err != nil:
		return nil, fmt.Errorf("%w: reading the answer: %w", ErrUnavailable, err)
	case response.StatusCode >= http.StatusInternalServerError:
		return nil, fmt.Errorf("%w: status %d", ErrUnavailable, response.StatusCode)
	case rateLimited(response):
		return nil, fmt.Errorf("%w: rate limit reached (status %d)", ErrUnavailable, response.StatusCode)
	case len(body) > maxResponseSize:
		return nil, fmt.Errorf("the answer is larger than %d bytes", maxResponseSize)
	}
	response.Body = io.NopCloser(bytes.NewReader(body))
	return response, nil
}

// rateLimited also knows GitHub's way of saying it, a 403 with headers.
func rateLimited(r *http.Response) bool {
	if r.StatusCode == http.StatusForbidden {
		return r.Header.Get("X-Ratelimit-Remaining") == "0" || r.Header.Get("Retry-After") != ""
	}
	return r.StatusCode == http.StatusTooManyRequests
}

// canonicalBase gives every spelling of a server's URL the same text.
func canonicalBase(rawURL, fallback string) string {
	if rawURL == "" {
		return fallback
	}
	u, err := url.Parse(rawURL)
	if err != nil {
		return rawURL // the first request reports it
	}
	u.Host = strings.ToLower(u.Host)
	if u.Scheme == "https" {
		u.Host = strings.TrimSuffix(u.Host, ":443")
	}
	return strings.TrimRight(u.String(), "/")
}
