package gate

import (
	"errors"
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A DryRun takes one request through its gates, as they would, without any store.
type DryRun struct {
	Site   *site.Site
	Layout Layout
	// Caller is nil for a request with no session.
	Caller *auth.Caller

	passage Passage
}

// A Verdict is one gate's decision.
type Verdict struct {
	// Err is the refusal, or nil.
	Err error
	// Preflight says that the gate answers it, as one of CORS.
	Preflight bool
	// Caller is who the app is told of, or nil.
	Caller *auth.Caller
	// DecidedBy holds the settings that decide, the most telling first.
	DecidedBy []Setting
}

// Pass decides as the gate with this policy would, and sets the identity headers.
func (d *DryRun) Pass(policy *Policy, r *http.Request) Verdict {
	if isPreflight(r) && slices.Contains(policy.config.CORS, r.Header.Get("Origin")) {
		return Verdict{Preflight: true, DecidedBy: []Setting{{Text: "cors", Line: policy.config.Setting.Line}}}
	}
	p := new(Passage)
	need := policy.accessTo(p, r)
	exempted := &policy.config.Setting
	if need != private {
		exempted = policy.exemptionOf(r)
	}
	if need != public {
		p.addRulesOf(&d.passage)
	}
	_, p.credential.listed = d.Site.ScopeOf(site.Hostname(r.Host))
	verdict := d.decide(p, policy, r, need, exempted)
	d.passage.addRulesOf(p)
	describe(p, r.Header, []*Policy{policy})
	return verdict
}

// PassToAdminPages applies the operator's rules for the admin pages.
func (d *DryRun) PassToAdminPages(policy *Policy, r *http.Request) Verdict {
	p := &Passage{credential: credential{listed: true}}
	policy.addAdminRules(p, r, d.Layout)
	return d.decide(p, policy, r, private, &policy.config.Setting)
}

func (d *DryRun) decide(p *Passage, policy *Policy, r *http.Request, need access, withoutRules *Setting) Verdict {
	err := p.decide(policy.server, r, need, func() (*auth.Caller, error) {
		if d.Caller == nil {
			return nil, auth.ErrUnauthenticated
		}
		return d.Caller, nil
	})
	verdict := Verdict{Err: err, Caller: p.caller}
	if unmet, is := errors.AsType[unmetError](err); is {
		verdict.DecidedBy = []Setting{unmet.rule.Setting, unmet.rule.Conditions[unmet.condition]}
		return verdict
	}
	for _, rule := range p.rules {
		verdict.DecidedBy = append(verdict.DecidedBy, rule.Setting)
	}
	if len(p.rules) == 0 {
		verdict.DecidedBy = []Setting{*withoutRules}
	}
	return verdict
}

// exemptionOf returns the public or optional that opens a request.
func (g *Policy) exemptionOf(r *http.Request) *Setting {
	p := new(Passage)
	if original := g.server.Original(r); original != nil {
		p.prefixes, _ = g.prefixesOf(original, r)
	}
	_, setting := g.exemption(p, r, r.URL.Path)
	return setting
}
