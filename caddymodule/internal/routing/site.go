package routing

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// A Server is one of Caddy's HTTP servers, divided into sites.
type Server struct {
	*caddyhttp.Server
	Sites []*Site

	byPattern map[string]*Site
	wildcards []string
	// routes holds all but the error routes, including named routes that nothing invokes.
	routes  []*route
	errors  []*route
	builder *treeBuilder
}

// A Site is the hosts of a server that take the same routes.
type Site struct {
	server *Server
	// hosts holds names, wildcards or anyHost.
	hosts []string
	// routes and errors leave out the routes for other hosts. gates holds the gates in routes.
	routes, errors []*route
	gates          []*gate.Policy
	// block and blockGates also have those for other hosts of the site block, which a forward-auth request can ask about.
	block      []*route
	blockGates []*gate.Policy

	// isSimple says that the block has one gate, and nothing that changes a request.
	isSimple bool
	apps     apps
	handlers []*handler
	// errorOwners are the other sites whose gates guard its error routes.
	errorOwners []*Site
	// sameHostSites are the gated sites that serve the same host on another server.
	sameHostSites []*Site
	// exposedSite is a gated site whose app this one serves without a gate, or nil.
	exposedSite *Site
	// forwardAuthSites holds the gated sites that its forward_auth goes to.
	forwardAuthSites []*Site
	sanitizer        *gate.Sanitizer
	visits           []visit
}

func newServer(server *caddyhttp.Server, policyOf PolicyOf, verifyPath string) *Server {
	b := &treeBuilder{server: server, policyOf: policyOf, verifyPath: verifyPath, named: map[string][]*route{}, listsByGroup: map[string]int{}}
	s := &Server{Server: server, byPattern: map[string]*Site{}, routes: b.routes(server.Routes), builder: b}
	primary, errors := hostRoutesOf(s.routes), []hostRoute(nil)
	if server.Errors != nil {
		s.errors = b.routes(server.Errors.Routes)
		errors = hostRoutesOf(s.errors)
	}
	for _, name := range slices.Sorted(maps.Keys(server.NamedRoutes)) {
		s.routes = append(s.routes, b.namedRoute(name)...)
	}
	errorsOf := s.divide(primary, errors)
	owners := map[int][]*Site{}
	for _, site := range s.Sites {
		for _, one := range errorsOf[site] {
			if _, known := owners[one.index]; !known {
				owners[one.index] = s.ownersOf(errors[one.index])
			}
			site.errorOwners = union(site.errorOwners, slices.DeleteFunc(slices.Clone(owners[one.index]), site.hasOwnErrorRoutesBeside)...)
		}
	}
	return s
}

// hasOwnErrorRoutesBeside reports whether this is an ungated host of a gated site's block, whose error routes lead to nothing of that site's.
func (s *Site) hasOwnErrorRoutesBeside(gated *Site) bool {
	if s.IsGated() || !slices.Equal(s.blockGates, gated.blockGates) {
		return false
	}
	reached := appsOf(s.errors)
	return len(reached.upstreams)+len(reached.folders) > 0 && !reached.exposes(gated.apps) && !reached.exposes(appsOf(gated.errors)) &&
		!slices.ContainsFunc(allHandlers(s.errors), func(h *handler) bool { return h.kind == plugin || h.name == "file_server" })
}

// divide makes the sites, and returns the error routes that each one takes.
func (s *Server) divide(primary, errors []hostRoute) map[*Site][]selection {
	var patterns []string
	for _, r := range slices.Concat(primary, errors) {
		patterns = append(patterns, r.patterns...)
	}
	nested := nestedHosts(slices.Concat(s.routes, s.errors))
	patterns = append(patterns, nested...)
	errorsOf, byRoutes := map[*Site][]selection{}, map[string]*Site{}
	for _, pattern := range append(patterns, anyHost) {
		if s.byPattern[pattern] != nil || strings.Contains(pattern, "{") {
			continue
		}
		routes, errorRoutes := selectRoutes(primary, pattern), selectRoutes(errors, pattern)
		block := selectedRoutes(primary, routes)
		own, ownErrors, key := block, selectedRoutes(errors, errorRoutes), keyOf(routes)+"|"+keyOf(errorRoutes)
		if len(nested) > 0 {
			var ownKey, errorsKey string
			own, ownKey = narrowed(own, pattern)
			ownErrors, errorsKey = narrowed(ownErrors, pattern)
			key += "|" + ownKey + "|" + errorsKey
		}
		site := byRoutes[key]
		if site == nil {
			site = &Site{
				server: s, routes: own, errors: ownErrors, gates: policiesIn(own), block: block, blockGates: policiesIn(block),
				apps: appsOf(own), handlers: allHandlers(own),
			}
			site.isSimple = len(site.blockGates) <= 1 && !slices.ContainsFunc(allHandlers(block), func(h *handler) bool { return h.kind == mutator })
			byRoutes[key] = site
			errorsOf[site] = errorRoutes
			s.Sites = append(s.Sites, site)
		}
		site.hosts = append(site.hosts, pattern)
		s.byPattern[pattern] = site
		if strings.Contains(pattern, "*") {
			s.wildcards = append(s.wildcards, pattern)
		}
	}
	// A host belongs to the narrowest wildcard that covers it.
	slices.SortStableFunc(s.wildcards, func(a, b string) int { return strings.Count(a, "*") - strings.Count(b, "*") })
	return errorsOf
}

func keyOf(selected []selection) (key string) {
	for _, one := range selected {
		key += fmt.Sprintf("%d %q ", one.index, Describe(one.sets))
	}
	return key
}

// ownersOf returns the sites that an error route was written for. Caddy also gives it to other hosts that have none.
func (s *Server) ownersOf(errors hostRoute) (owners []*Site) {
	for _, pattern := range errors.patterns {
		own := s.byPattern[pattern]
		// A Caddyfile makes a site's error routes terminal. Any others are for all hosts that they cover.
		isShared := own == nil || !errors.terminal || len(own.blockGates) == 0 && !own.serves()
		for _, site := range s.Sites {
			if isShared && len(errors.setsFor(site.hosts[0])) > 0 || !isShared && len(own.blockGates) > 0 && slices.Equal(site.blockGates, own.blockGates) {
				owners = append(owners, site)
			}
		}
	}
	return slices.DeleteFunc(owners, func(site *Site) bool { return !site.IsGated() })
}

// SiteFor returns the site that answers a Host header.
func (s *Server) SiteFor(header string) *Site {
	host := hostOf(header)
	if site := s.byPattern[host]; site != nil {
		return site
	}
	for _, pattern := range s.wildcards {
		if fits, _ := hostFit(host, pattern); fits {
			return s.byPattern[pattern]
		}
	}
	return s.byPattern[anyHost]
}

// ListensOn reports whether the server listens on the given TCP port.
func (s *Server) ListensOn(port uint) bool {
	return slices.ContainsFunc(s.Listen, func(listen string) bool {
		address, err := caddy.ParseNetworkAddress(resolve(listen))
		return err == nil && !address.IsUnixNetwork() && address.StartPort <= port && port <= address.EndPort
	})
}

// IsGated reports whether any of the site's routes has a gate.
func (s *Site) IsGated() bool { return len(s.gates) > 0 }

// Policies implements gate.Site.
func (s *Site) Policies() []*gate.Policy { return s.blockGates }

// Sanitizer returns what must clean the site's requests, or nil.
func (s *Site) Sanitizer() *gate.Sanitizer { return s.sanitizer }

// ErrorSanitizer returns what must clean the requests for the site's error routes, or nil.
func (s *Site) ErrorSanitizer() *gate.Sanitizer {
	if owners := s.ErrorSites(); s.sanitizer == nil && len(owners) > 0 {
		return owners[0].sanitizer
	}
	return s.sanitizer
}

// HasRoutes reports whether anything is configured for the site's hosts.
func (s *Site) HasRoutes() bool { return len(s.routes) > 0 }

// ErrorSites returns the sites whose gates guard this one's error routes.
func (s *Site) ErrorSites() (sites []*Site) {
	for _, site := range append([]*Site{s}, s.errorOwners...) {
		hasSameGates := func(other *Site) bool { return slices.Equal(other.blockGates, site.blockGates) }
		if site.IsGated() && !slices.ContainsFunc(sites, hasSameGates) {
			sites = append(sites, site)
		}
	}
	return sites
}

// everyHandler returns the site's handlers, including those of its error routes.
func (s *Site) everyHandler() []*handler { return slices.Concat(s.handlers, allHandlers(s.errors)) }

func (s *Site) serves() bool { return slices.ContainsFunc(s.handlers, (*handler).serves) }

// names reports whether the site is for a host by its name or a wildcard, and not as any host.
func (s *Site) names(host string) bool {
	return s.server.SiteFor(host) == s && slices.ContainsFunc(s.hosts, func(pattern string) bool {
		fits, _ := hostFit(host, pattern)
		return fits
	})
}

// maxHostsShown keeps the name of a site with hundreds of hosts short.
const maxHostsShown = 5

// Hosts describes the hosts. Any host is *.
func (s *Site) Hosts() string {
	shown := slices.Clone(s.hosts[:min(len(s.hosts), maxHostsShown)])
	if i := slices.Index(shown, anyHost); i >= 0 {
		shown[i] = "*"
	}
	if more := len(s.hosts) - len(shown); more > 0 {
		shown = append(shown, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(shown, " ")
}

func (s *Site) String() string {
	return fmt.Sprintf("%s (%s)", s.Hosts(), strings.Join(s.server.Listen, " "))
}
