package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A DryRun evaluates one request as its gates would, without using any store. The auth explain command uses it.
type DryRun struct {
	Site   *site.Site
	Layout Layout
	// Principal is nil for a request with no session.
	Principal *auth.Principal

	state RequestState
}

// A Decision is one gate's decision.
type Decision struct {
	// Err is why the request is denied, or nil.
	Err error
	// Preflight says that the request is a CORS preflight, which the gate answers itself.
	Preflight bool
	// Principal is the user whose identity the app gets, or nil.
	Principal *auth.Principal
	// DecidedBy holds the settings that led to the decision, the most relevant first.
	DecidedBy []Setting
}

// Authorize decides as the gate with this policy would, and sets the identity headers.
func (d *DryRun) Authorize(policy *Policy, r *http.Request) Decision {
	if isPreflight(r) && slices.Contains(policy.config.CORS, r.Header.Get("Origin")) {
		return Decision{Preflight: true, DecidedBy: []Setting{{Text: "cors", Line: policy.config.Setting.Line}}}
	}
	state := new(RequestState)
	level := policy.accessTo(state, r)
	exempted := &policy.config.Setting
	if level != authRequired {
		exempted = policy.exemptionOf(r)
	}
	if level != public {
		state.addRulesOf(&d.state)
	}
	_, state.credential.hostListed = d.Site.ScopeOf(site.Hostname(r.Host))
	decision := d.evaluate(state, policy, r, level, exempted)
	d.state.addRulesOf(state)
	setIdentityHeaders(state, r.Header, []*Policy{policy})
	return decision
}

// AuthorizeAdminPages applies the operator's rules for the admin pages.
func (d *DryRun) AuthorizeAdminPages(policy *Policy, r *http.Request) Decision {
	state := &RequestState{credential: presentedCredential{hostListed: true}}
	policy.addAdminRules(state, r, d.Layout)
	return d.evaluate(state, policy, r, authRequired, &policy.config.Setting)
}

func (d *DryRun) evaluate(state *RequestState, policy *Policy, r *http.Request, level access, withoutRules *Setting) Decision {
	err := state.evaluate(policy.server, r, level, func() (*auth.Principal, error) {
		if d.Principal == nil {
			return nil, errcode.Unauthenticated
		}
		return d.Principal, nil
	})
	decision := Decision{Err: err, Principal: state.principal}
	if unmet, is := errors.AsType[unmetError](err); is {
		decision.DecidedBy = []Setting{unmet.rule.Setting, unmet.rule.Conditions[unmet.condition]}
		return decision
	}
	for _, rule := range state.rules {
		decision.DecidedBy = append(decision.DecidedBy, rule.Setting)
	}
	if len(state.rules) == 0 {
		decision.DecidedBy = []Setting{*withoutRules}
	}
	return decision
}

// exemptionOf returns the public or optional setting that lets a request through without a session.
func (p *Policy) exemptionOf(r *http.Request) *Setting {
	state := new(RequestState)
	if original := p.server.Original(r); original != nil {
		state.prefixes, _ = p.prefixesOf(original, r)
	}
	_, setting := p.exemption(state, r, r.URL.Path)
	return setting
}
