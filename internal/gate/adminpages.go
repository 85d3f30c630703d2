package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// authorizeAdminPages applies the operator's rules for the admin pages. If they deny the request, it
// responds and returns false. The pages check for a session and the admin role themselves.
func (g *Gate) authorizeAdminPages(state *RequestState, r *http.Request) bool {
	if site.Hostname(r.Host) != g.signInHostname {
		return true // the pages redirect it to the sign-in host
	}
	g.addAdminRules(state, r, g.Layout)
	if len(state.rules) == 0 {
		return true
	}
	token, _ := g.Site.Token(r.Header, site.MainScope)
	principal, err := g.Authenticator.AuthenticateSession(r.Context(), token, site.MainScope)
	if err == nil {
		principal, err = evaluateRules(state.rules, principal, g.Server.ClientIP(r))
	}
	if err == nil {
		return true
	}
	if errors.Is(err, errcode.Unauthenticated) {
		return true // the pages find no session either, and ask for a sign-in
	}
	g.Counts.add(principal, err)
	g.Pages.Deny(state.writer, r, principal, err)
	return false
}

// addAdminRules collects rules from every gate, since every gate serves the same admin pages. It takes the
// rules that name those pages, and the mfa condition of any other matching rule on the sign-in host.
func (p *Policy) addAdminRules(state *RequestState, r *http.Request, layout Layout) {
	signInHostPolicies := []*Policy{p}
	for _, s := range layout.SignInSites() {
		for _, page := range []*http.Request{r, p.withPath(r, "/")} {
			for policy := range s.Route(page) {
				signInHostPolicies = append(signInHostPolicies, policy)
			}
		}
	}
	for _, policy := range layout.Policies() {
		matched := new(RequestState)
		policy.accessTo(matched, r)
		for _, rule := range matched.rules {
			if rule.NamesOwnPages {
				state.addRule(rule)
			} else if rule.SecondFactor && slices.Contains(signInHostPolicies, policy) {
				state.addRule(&Rule{SecondFactor: true, Setting: rule.Setting, Conditions: rule.Conditions})
			}
		}
	}
}
