package gate

import (
	"net/http"
	"slices"
)

// AdmitToErrorRoutes decides whether a request that failed may use the error routes
// of some sites. It answers nothing: the passage is Open or not. The earlier passage
// is nil if the error came before any gate.
func (g *Gate) AdmitToErrorRoutes(w http.ResponseWriter, r *http.Request, earlier *Passage, sites []Site) *Passage {
	p := &Passage{gate: g, writer: w}
	g.findCredential(p, r, earlier)
	var need access
	p.policies, need = accessToErrorRoutes(p, r, sites, g.Server)
	if g.decide(p, r, need, p.policies) != nil {
		p.caller = nil
		return p
	}
	removeOwnCredentials(r.Header)
	describe(p, r.Header, p.policies)
	p.open(r, "")
	return p
}

// accessToErrorRoutes applies the rules of the gates on the request's route or, if it has none, of all gates of the
// site. It needs a session unless all of them exempt it: an error route can serve what any of them guards.
func accessToErrorRoutes(p *Passage, r *http.Request, sites []Site, server Server) (policies []*Policy, need access) {
	if original := server.Original(r); original != nil {
		r = original
	}
	// An error route serves a file whatever the method.
	for _, method := range slices.Compact([]string{r.Method, http.MethodGet}) {
		changed := *r
		changed.Method = method
		request := server.Adopt(&changed)
		for _, s := range sites {
			var onRoute []*Policy
			for policy, arriving := range s.Route(request) {
				onRoute, need = append(onRoute, policy), max(need, policy.accessTo(p, arriving))
			}
			for _, policy := range s.Policies() {
				switch {
				case len(onRoute) == 0:
					policies, need = append(policies, policy), max(need, policy.accessTo(p, request))
				case !slices.Contains(onRoute, policy):
					need = max(need, policy.accessTo(new(Passage), request))
				}
			}
			policies = append(policies, onRoute...)
		}
	}
	return policies, need
}
