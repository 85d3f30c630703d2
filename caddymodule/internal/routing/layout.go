package routing

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Layout is all servers of a config, with their gates. It is a gate.Layout.
type Layout struct {
	Servers []*Server

	sites    []*Site
	pages    *site.Site
	policies []*gate.Policy
}

// NewLayout reads an app whose matchers and handlers are loaded. The policies are those of all its gates.
func NewLayout(app *caddyhttp.App, pages *site.Site, policies []*gate.Policy, policyOf PolicyOf) *Layout {
	l := &Layout{pages: pages, policies: policies}
	for _, name := range slices.Sorted(maps.Keys(app.Servers)) {
		server := newServer(app.Servers[name], policyOf, pages.Path("/verify"))
		l.Servers = append(l.Servers, server)
		l.sites = append(l.sites, server.Sites...)
	}
	webPorts := []uint{uint(cmp.Or(app.HTTPPort, caddyhttp.DefaultHTTPPort)), uint(cmp.Or(app.HTTPSPort, caddyhttp.DefaultHTTPSPort))}
	for _, s := range l.sites {
		if !s.IsGated() {
			l.relateToGatedSites(s)
		}
		s.chooseSanitizer(slices.ContainsFunc(webPorts, s.server.ListensOn))
	}
	for _, s := range l.sites {
		if s.isListed() || len(s.blockGates) > 0 {
			s.visits = flowOf(s)
		}
	}
	l.tellGatesOfPrefixes()
	return l
}

// tellGatesOfPrefixes tells each gate inside a handle_path which prefixes have been stripped, so that
// it can match the path with them too.
func (l *Layout) tellGatesOfPrefixes() {
	for _, s := range l.sites {
		for _, v := range s.visits {
			if v.handler == nil || v.handler.policy == nil {
				continue
			}
			for _, st := range v.states {
				for _, chain := range st.stripped {
					v.handler.policy.AddStrippedPrefixes(strings.Fields(chain))
				}
			}
		}
	}
}

// relateToGatedSites records the ways in which a site without a gate could be used to bypass one.
func (l *Layout) relateToGatedSites(s *Site) {
	if s.serves() || len(s.errors) > 0 {
		s.sameHostSites = l.sameHostSitesOf(s)
	}
	s.forwardAuthSites = l.forwardAuthSitesOf(s)
	inErrors := appsOf(s.errors)
	if inErrors.exposes(s.apps) {
		s.errorOwners = union(s.errorOwners, s.forwardAuthSites...)
	}
	for _, gated := range l.sites {
		if !gated.IsGated() {
			continue
		}
		switch {
		case s.apps.exposes(gated.apps):
			s.exposedSite = cmp.Or(s.exposedSite, gated)
			if gated.server != s.server && slices.ContainsFunc(gated.hosts, s.names) { // by a wildcard
				s.sameHostSites = union(s.sameHostSites, gated)
			}
		case inErrors.exposes(gated.apps): // as where a snippet gives the same error routes to a site that only redirects
			s.errorOwners = union(s.errorOwners, gated)
		}
	}
}

func (l *Layout) forwardAuthSitesOf(s *Site) (asked []*Site) {
	for _, h := range s.handlers {
		proxy, is := h.module.(*reverseproxy.Handler)
		if !is || !h.asksGatehouse {
			continue
		}
		for _, server := range l.Servers {
			gated := server.SiteFor(s.hosts[0])
			if gated.IsGated() && s.dialsAny(proxy, server) {
				asked = union(asked, gated)
			}
		}
	}
	return asked
}

// signedAssertions are the identity headers of other gateways that a client cannot forge.
var signedAssertions = []string{"Cf-Access-Jwt-Assertion", "X-Goog-Iap-Jwt-Assertion", "X-Amzn-Oidc-Data", "X-Pomerium-Jwt-Assertion"}

// chooseSanitizer gives the site a sanitizer if its requests can reach an app that trusts a gate's identity headers.
func (s *Site) chooseSanitizer(onWebPort bool) {
	var policies []*gate.Policy
	for _, gated := range append([]*Site{s}, s.forwardAuthSites...) {
		if gated.IsGated() { // error routes can lead to the app of any gate in the block
			policies = union(policies, gated.blockGates...)
		}
	}
	for _, sameHost := range s.sameHostSites {
		// Another port of the host may be an unrelated service, or the app itself.
		if (onWebPort || s.apps.exposes(sameHost.apps) || slices.Contains(s.errorOwners, sameHost)) && !sameHost.proxiesTo(s.server) {
			policies = union(policies, sameHost.gates...)
		}
	}
	if len(policies) == 0 {
		return
	}
	// The site may check that a request came through such a gateway. The gate still keeps the header from the app.
	checked := slices.DeleteFunc(slices.Clone(signedAssertions), func(name string) bool { return !s.checksHeader(name) })
	s.sanitizer = new(gate.NewSanitizer(policies...).Keeping(checked...))
}

// checksHeader reports whether a matcher or another module's handler names a header.
func (s *Site) checksHeader(name string) bool {
	names := func(text string) bool { return strings.Contains(strings.ToLower(text), strings.ToLower(name)) }
	for r := range allRoutes(s.routes) {
		if r.condition != nil && names(r.condition.text) {
			return true
		}
	}
	return slices.ContainsFunc(s.handlers, func(h *handler) bool {
		return h.kind == plugin && names(jsonOf(h.module)) || h.name == "authentication"
	})
}

// isListed reports whether the site's routes can lead to something that a gate guards. List and checkOpenRoutes cover only such sites.
func (s *Site) isListed() bool {
	return s.IsGated() || len(s.sameHostSites) > 0 || s.exposedSite != nil || s.asksGatehouse()
}

func (l *Layout) sameHostSitesOf(s *Site) (found []*Site) {
	for _, server := range l.Servers {
		for _, host := range s.hosts {
			if other := server.SiteFor(host); server != s.server && other.IsGated() && other.names(host) {
				found = union(found, other)
			}
		}
	}
	return found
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

// SignInSites implements gate.Layout.
func (l *Layout) SignInSites() (sites []gate.Site) {
	for _, server := range l.Servers {
		sites = append(sites, server.SiteFor(l.pages.Origin.Host))
	}
	return sites
}

// Policies implements gate.Layout.
func (l *Layout) Policies() []*gate.Policy { return l.policies }

// pagesPattern covers the gate's own routes.
func (l *Layout) pagesPattern() string { return strings.ToLower(l.pages.Prefix) + "/*" }

var _ gate.Layout = (*Layout)(nil)
