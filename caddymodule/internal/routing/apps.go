package routing

import (
	"bytes"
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

func appsOf(routes []*route) (found apps) {
	servesFiles := false
	for _, h := range allHandlers(routes) {
		switch m := h.module.(type) {
		case *reverseproxy.Handler:
			servesFiles = servesFiles || isFastCGI(m)
			for _, dial := range upstreamsOf(m) {
				if !h.asksGatehouse && !isFastCGI(m) {
					found.upstreams = append(found.upstreams, loopbackNames.Replace(resolve(dial)))
				}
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

// reach reports whether these give out any of the others.
func (a apps) reach(others apps) bool {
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

// isFastCGI reports whether a proxy runs the scripts of a folder. One such upstream serves many apps.
func isFastCGI(proxy *reverseproxy.Handler) bool {
	_, provisioned := proxy.Transport.(*fastcgi.Transport)
	return provisioned || bytes.Contains(proxy.TransportRaw, []byte(`"fastcgi"`))
}
