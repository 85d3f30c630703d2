package gate

import (
	"cmp"
	"crypto/tls"
	"maps"
	"net/http"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"go.uber.org/zap"
	"golang.org/x/net/http/httpguts"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A forwardAuthRequest is the client's request, rebuilt from the headers that a proxy sends to the verify route.
type forwardAuthRequest struct {
	request                *http.Request
	knowsPath, knowsMethod bool
	// knowsIP says that the proxy names its client. Otherwise the only IP address is the proxy's own.
	knowsIP bool
	// relaysRedirects says that the proxy passes our redirects on to the client, as Traefik and Caddy do. nginx treats one as an error.
	relaysRedirects bool
}

// parseForwardAuth reads both conventions: X-Forwarded-*, and nginx's X-Original-*. A proxy overwrites one
// set and passes on the client's copy of the other, so any value that appears twice must agree.
func (g *Gate) parseForwardAuth(r *http.Request) (forwardAuthRequest, error) {
	asked := *r
	asked.URL, asked.RequestURI = &url.URL{Path: "/"}, "/"
	forwarded := forwardAuthRequest{request: &asked}
	if removed := g.Server.Removed(r); len(removed) > 0 { // the request that the proxy sends to the app still has them
		asked.Header = r.Header.Clone()
		maps.Copy(asked.Header, removed)
	}

	hosts, uris := r.Header["X-Forwarded-Host"], slices.Concat(r.Header["X-Forwarded-Uri"], r.Header["X-Original-Uri"])
	methods := slices.Concat(r.Header["X-Forwarded-Method"], r.Header["X-Original-Method"])
	secure := r.Header.Get("X-Forwarded-Proto") == "https" || r.Header.Get("X-Forwarded-Proto") == "wss"
	for _, originalURL := range r.Header["X-Original-Url"] {
		origin, uri := site.SplitOrigin(originalURL)
		if scheme, host, absolute := strings.Cut(origin, "://"); absolute {
			hosts = append([]string{host}, hosts...)
			secure = secure || scheme == "https"
		}
		uris = append(uris, uri)
	}
	if !g.Server.FromTrustedProxy(r) {
		if len(uris) > 0 {
			g.untrustedWarning.Do(func() {
				g.Logger.Warn("ignoring the forwarded headers of a forward-auth request; if this is your proxy, add it to Caddy's trusted_proxies",
					zap.String("peer", r.RemoteAddr))
			})
		}
		return forwarded, nil
	}

	host, hostsAgree := agreed(hosts, site.Hostname)
	uri, urisAgree := agreed(uris, strings.TrimSpace)
	method, methodsAgree := agreed(methods, strings.ToUpper)
	if !hostsAgree || !urisAgree || !methodsAgree || !httpguts.ValidHostHeader(host) || strings.Contains(host, ",") {
		return forwarded, errcode.ForwardedHeaders
	}
	asked.Host, asked.Method = cmp.Or(host, r.Host), cmp.Or(strings.ToUpper(method), r.Method)
	asked.TLS = nil
	if secure {
		asked.TLS = &tls.ConnectionState{}
	}
	if parsed, err := url.ParseRequestURI(uri); err == nil && strings.HasPrefix(uri, "/") {
		asked.URL, asked.RequestURI = parsed, uri
		forwarded.knowsPath = true
	} else if len(uris) > 0 {
		return forwarded, errcode.ForwardedHeaders
	}
	forwarded.knowsMethod = method != ""
	peer, _ := netip.ParseAddrPort(r.RemoteAddr)
	client := g.Server.ClientIP(r)
	forwarded.knowsIP = client.IsValid() && (client != peer.Addr() || strings.HasSuffix(r.Header.Get("X-Forwarded-For"), client.String()))
	forwarded.relaysRedirects = r.Header["X-Forwarded-Uri"] != nil && r.Header["X-Forwarded-Method"] != nil && len(uris) == 1
	return forwarded, nil
}

// agreed returns the first value, and whether all the values are equal once they are normalised.
func agreed(values []string, normalize func(string) string) (string, bool) {
	if len(values) == 0 {
		return "", true
	}
	return values[0], !slices.ContainsFunc(values, func(value string) bool { return normalize(value) != normalize(values[0]) })
}
