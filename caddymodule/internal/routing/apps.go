package routing

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy/fastcgi"
)

// apps are the upstreams and the folders that some routes serve.
type apps struct {
	upstreams, folders []string
}

var loopbackNames = strings.NewReplacer("localhost:", ":", "127.0.0.1:", ":", "[::1]:", ":")

// normalizedUpstreams returns a proxy's upstreams, with one spelling for loopback.
func normalizedUpstreams(proxy *reverseproxy.Handler) []string {
	return mapped(upstreamsOf(proxy), func(dial string) string { return loopbackNames.Replace(resolve(dial)) })
}

func appsOf(routes []*route) (found apps) {
	servesFiles := false
	for _, h := range allHandlers(routes) {
		switch m := h.module.(type) {
		case *reverseproxy.Handler:
			if fastCGIOf(m) != nil {
				servesFiles = true
			} else if !h.asksGatehouse {
				found.upstreams = append(found.upstreams, normalizedUpstreams(m)...)
			}
		case *fileserver.FileServer:
			servesFiles = true
		}
		for _, root := range h.roots() {
			found.folders = append(found.folders, strings.TrimSuffix(resolve(root), "/")+"/")
		}
	}
	if !servesFiles {
		found.folders = nil
	}
	return found
}

// exposes reports whether a serves any upstream of others, or a folder that contains one of theirs.
func (a apps) exposes(others apps) bool {
	return slices.ContainsFunc(a.upstreams, func(upstream string) bool { return slices.Contains(others.upstreams, upstream) }) ||
		slices.ContainsFunc(a.folders, func(folder string) bool {
			return slices.ContainsFunc(others.folders, func(other string) bool { return strings.HasPrefix(other, folder) })
		})
}

// roots returns the folders that a handler names.
func (h *handler) roots() []string {
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		if root, sets := (*m)["root"].(string); sets {
			return []string{root}
		}
	case *fileserver.FileServer:
		if m.Root != "" && m.Root != "{"+rootPlaceholder+"}" {
			return []string{m.Root}
		}
	case *reverseproxy.Handler:
		if transport := fastCGIOf(m); transport != nil && transport.Root != "" && transport.Root != "{"+rootPlaceholder+"}" {
			return []string{transport.Root}
		}
	}
	return nil
}

// proxiesTo reports whether a server may be one of the site's upstreams.
func (s *Site) proxiesTo(server *Server) bool {
	return slices.ContainsFunc(s.apps.upstreams, func(upstream string) bool { return s.dials(upstream, server) })
}

func (s *Site) dials(upstream string, server *Server) bool {
	address, err := caddy.ParseNetworkAddress(upstream)
	isLocal := err == nil && (address.Host == "" || s.names(address.Host))
	return isLocal && server.ListensOn(address.StartPort) || slices.Contains(server.Listen, upstream)
}

// fastCGIOf returns the transport of a proxy that runs the scripts of a folder, or nil. One such upstream serves many apps.
func fastCGIOf(proxy *reverseproxy.Handler) *fastcgi.Transport {
	if transport, provisioned := proxy.Transport.(*fastcgi.Transport); provisioned {
		return transport
	}
	var raw struct{ Protocol, Root string }
	if json.Unmarshal(proxy.TransportRaw, &raw) != nil || raw.Protocol != "fastcgi" {
		return nil
	}
	return &fastcgi.Transport{Root: raw.Root}
}

// proxiesToForwardAuthGate reports whether a handler proxies to the gate that the site's forward_auth
// uses, as it must to serve the pages.
func (s *Site) proxiesToForwardAuthGate(h *handler) bool {
	proxy, is := h.module.(*reverseproxy.Handler)
	return is && slices.ContainsFunc(s.forwardAuthSites, func(asked *Site) bool { return s.dialsAny(proxy, asked.server) })
}

func (s *Site) dialsAny(proxy *reverseproxy.Handler, server *Server) bool {
	return slices.ContainsFunc(normalizedUpstreams(proxy), func(upstream string) bool { return s.dials(upstream, server) })
}
