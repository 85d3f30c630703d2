package gate

import (
	"net/http"
	"slices"
)

// AuthorizeErrorRoutes decides whether a request that failed may use the error routes of the given sites. It writes no
// response: the caller checks Allowed. earlier is the state from the last gate, or nil if the error came before any gate.
func (g *Gate) AuthorizeErrorRoutes(w http.ResponseWriter, r *http.Request, earlier *RequestState, sites []Site) *RequestState {
	state := &RequestState{gate: g, writer: w}
	g.findCredential(state, r, earlier)
	var level access
	state.policies, level = accessToErrorRoutes(state, r, sites, g.Server)
	if g.authenticateAndDecide(state, r, level, state.policies) != nil {
		state.principal = nil
		return state
	}
	removeOwnCredentials(r.Header)
	setIdentityHeaders(state, r.Header, state.policies)
	state.allow(r, "")
	return state
}

// accessToErrorRoutes applies the rules of the gates on the request's route or, if there are none, of all the site's gates. The
// request needs a session unless every gate of the site exempts it, because an error route can serve what any of them guards.
func accessToErrorRoutes(state *RequestState, r *http.Request, sites []Site, server Server) (policies []*Policy, level access) {
	if original := server.Original(r); original != nil {
		r = original
	}
	// An error route serves a file whatever the method.
	for _, method := range slices.Compact([]string{r.Method, http.MethodGet}) {
		changed := *r
		changed.Method = method
		request := server.PrepareCopy(&changed)
		for _, s := range sites {
			var onRoute []*Policy
			for policy, arriving := range s.Route(request) {
				onRoute = append(onRoute, policy)
				level = max(level, policy.accessTo(state, arriving))
			}
			for _, policy := range s.Policies() {
				switch {
				case len(onRoute) == 0:
					policies = append(policies, policy)
					level = max(level, policy.accessTo(state, request))
				case !slices.Contains(onRoute, policy):
					level = max(level, policy.accessTo(new(RequestState), request))
				}
			}
			policies = append(policies, onRoute...)
		}
	}
	return policies, level
}
