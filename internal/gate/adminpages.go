package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// authorizeAdminPages applies the operator's rules, and answers a request that they
// refuse. The pages themselves ask for a session and the role.
func (g *Gate) authorizeAdminPages(state *RequestState, r *http.Request) bool {
	if site.Hostname(r.Host) != g.pagesHostname {
		return true // the pages send it to their own host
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
	if err == nil || errors.Is(err, errcode.Unauthenticated) {
		return true
	}
	g.Counts.add(principal, err)
	g.Pages.Deny(state.writer, r, principal, err)
	return false
}

// addAdminRules takes rules from every gate, since any gate serves the same admin pages:
// those that name the pages, and the mfa of those that cover the pages' host.
func (p *Policy) addAdminRules(state *RequestState, r *http.Request, layout Layout) {
	ofPagesHost := []*Policy{p}
	for _, s := range layout.PagesSites() {
		for _, page := range []*http.Request{r, p.withPath(r, "/")} {
			for policy := range s.Route(page) {
				ofPagesHost = append(ofPagesHost, policy)
			}
		}
	}
	for _, policy := range layout.Policies() {
		matched := new(RequestState)
		policy.accessTo(matched, r)
		for _, rule := range matched.rules {
			if rule.NamesPages {
				state.addRule(rule)
			} else if rule.SecondFactor && slices.Contains(ofPagesHost, policy) {
				state.addRule(&Rule{SecondFactor: true, Setting: rule.Setting, Conditions: rule.Conditions})
			}
		}
	}
}
