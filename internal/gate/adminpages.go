package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/site"
)

// admitToAdminPages applies the operator's rules, and answers a request that they
// refuse. The pages themselves ask for a session and the role.
func (g *Gate) admitToAdminPages(p *Passage, r *http.Request) bool {
	if site.Hostname(r.Host) != g.pagesHostname {
		return true // the pages send it to their own host
	}
	if g.addAdminRules(p, r, g.Layout); len(p.rules) == 0 {
		return true
	}
	token, _ := g.site.Token(r.Header, site.MainScope)
	caller, err := g.Service.Authenticate(r.Context(), token, site.MainScope)
	if err == nil {
		caller, err = judge(p.rules, caller, g.Server.ClientAddress(r))
	}
	if err == nil || errors.Is(err, auth.ErrUnauthenticated) {
		return true
	}
	g.Counts.add(caller, err)
	g.Portal.TurnAway(p.writer, r, portal.Refusal{Caller: caller, Err: err})
	return false
}

// addAdminRules takes rules from every gate, since any gate serves the same admin pages:
// those that name the pages, and the mfa of those that cover the pages' host.
func (g *Policy) addAdminRules(p *Passage, r *http.Request, layout Layout) {
	ofPagesHost := []*Policy{g}
	for _, s := range layout.PagesSites() {
		for _, page := range []*http.Request{r, g.withPath(r, "/")} {
			for policy := range s.Route(page) {
				ofPagesHost = append(ofPagesHost, policy)
			}
		}
	}
	for _, policy := range layout.Policies() {
		matched := new(Passage)
		policy.accessTo(matched, r)
		for _, rule := range matched.rules {
			if rule.NamesPages {
				p.addRule(rule)
			} else if rule.SecondFactor && slices.Contains(ofPagesHost, policy) {
				p.addRule(&Rule{SecondFactor: true, Setting: rule.Setting, Conditions: rule.Conditions})
			}
		}
	}
}
