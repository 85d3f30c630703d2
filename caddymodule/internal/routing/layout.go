package routing

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Layout is all servers of a config, with their gates. It is a gate.Layout.
type Layout struct {
	Servers []*Server

	pages    *site.Site
	policies []*gate.Policy
}

// NewLayout reads an app whose matchers and handlers are loaded. The policies are those of all its gates.
func NewLayout(app *caddyhttp.App, pages *site.Site, policies []*gate.Policy, policyOf PolicyOf) *Layout {
	l := &Layout{pages: pages, policies: policies}
	for _, name := range slices.Sorted(maps.Keys(app.Servers)) {
		l.Servers = append(l.Servers, newServer(app.Servers[name], policyOf))
	}
	webPorts := []uint{uint(cmp.Or(app.HTTPPort, caddyhttp.DefaultHTTPPort)), uint(cmp.Or(app.HTTPSPort, caddyhttp.DefaultHTTPSPort))} //nolint:gosec // ports are not negative
	for _, s := range l.sites() {
		if !s.IsGated() && s.serves() {
			s.twins = l.twinsOf(s)
		}
		policies := s.policies
		for _, twin := range s.twins {
			// Another port of the host may be an unrelated service, or the app itself.
			if (s.sharesAnAppWith(twin) || slices.ContainsFunc(webPorts, s.server.ListensOn)) && !twin.proxiesTo(s.server) {
				policies = union(policies, twin.policies...)
			}
		}
		if len(policies) > 0 {
			s.sanitizer = new(gate.NewSanitizer(policies...))
		}
		if s.IsGated() || len(s.twins) > 0 {
			s.visits = flowOf(s)
		}
	}
	return l
}

func (l *Layout) sites() (all []*Site) {
	for _, server := range l.Servers {
		all = append(all, server.Sites...)
	}
	return all
}

func (l *Layout) twinsOf(s *Site) (twins []*Site) {
	for _, server := range l.Servers {
		for _, host := range s.hosts {
			if other := server.SiteFor(host); server != s.server && other.IsGated() && other.names(host) {
				twins = union(twins, other)
			}
		}
	}
	return twins
}

// SiteOf implements gate.Layout.
func (l *Layout) SiteOf(r *http.Request) gate.Site {
	for _, server := range l.Servers {
		if server.Server == r.Context().Value(caddyhttp.ServerCtxKey) {
			return server.SiteFor(r.Host)
		}
	}
	return nil
}

// PagesSites implements gate.Layout.
func (l *Layout) PagesSites() (sites []gate.Site) {
	for _, server := range l.Servers {
		sites = append(sites, server.SiteFor(l.pages.Origin.Host))
	}
	return sites
}

// Policies implements gate.Layout.
func (l *Layout) Policies() []*gate.Policy { return l.policies }

// underPrefix is the condition that the gate's own routes meet.
func (l *Layout) underPrefix() *condition {
	return &condition{paths: []string{strings.ToLower(l.pages.Prefix) + "/*"}}
}

var loopbackNames = strings.NewReplacer("localhost:", ":", "127.0.0.1:", ":", "[::1]:", ":")

// apps returns the upstreams and the folders that a site serves.
func (s *Site) apps() (apps []string) {
	var roots []string
	servesFiles := false
	for _, h := range allHandlers(s.routes) {
		switch m := h.module.(type) {
		case *reverseproxy.Handler:
			for _, dial := range upstreamsOf(m) {
				apps = append(apps, loopbackNames.Replace(resolve(dial)))
			}
		case *fileserver.FileServer:
			servesFiles = true
		}
		roots = append(roots, h.roots()...)
	}
	if servesFiles {
		return append(apps, roots...)
	}
	return apps
}

func (s *Site) sharesAnAppWith(other *Site) bool {
	apps := other.apps()
	return slices.ContainsFunc(s.apps(), func(app string) bool { return slices.Contains(apps, app) })
}

// proxiesTo reports whether a server may be one of the site's upstreams.
func (s *Site) proxiesTo(server *Server) bool {
	return slices.ContainsFunc(s.apps(), func(app string) bool {
		address, err := caddy.ParseNetworkAddress(app)
		isLocal := err == nil && (address.Host == "" || s.names(address.Host) || slices.Contains(server.Listen, app))
		return isLocal && (server.ListensOn(address.StartPort) || slices.Contains(server.Listen, app))
	})
}

var _ gate.Layout = (*Layout)(nil)
