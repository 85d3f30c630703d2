// Package gate is the per-request path: it decides whether a request may reach
// the app, and what the app is told about who sent it.
package gate

import (
	"context"
	"errors"
	"net/http"
	"net/netip"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/site"
)

// Server is what only the surrounding server can do.
type Server interface {
	portal.Server
	// Adopt prepares a changed copy of a request for rules to be matched against.
	Adopt(changed *http.Request) *http.Request
	// From is Adopt, for a client at another IP address.
	From(changed *http.Request, ip netip.Addr) *http.Request
	// Original returns the request as the client sent it, prepared likewise, or nil if no handler has rewritten it.
	Original(r *http.Request) *http.Request
	// Removed returns the headers that a Sanitizer took from the request.
	Removed(r *http.Request) http.Header
}

// Parts is what a gate works with.
type Parts struct {
	Service *auth.Service
	Portal  *portal.Portal
	Server  Server
	Layout  Layout
	Counts  *Counts
	Logger  *zap.Logger
}

// A Gate stands in front of one site. It is safe for concurrent use.
type Gate struct {
	Parts
	*Policy
	// alone is the list of just its own policy.
	alone         []*Policy
	site          *site.Site
	pagesHostname string
	watch         watch

	untrustedWarning, upgradeWarning sync.Once
}

// New returns a gate.
func New(policy *Policy, parts Parts) *Gate {
	g := &Gate{Parts: parts, Policy: policy, alone: []*Policy{policy}, site: parts.Service.Config().Site}
	g.pagesHostname = g.site.Origin.Hostname()
	g.watch.stillHolds = g.stillHolds
	return g
}

// Admit decides on a request. If the passage is Open, the request has been made
// ready for the app, and Leave must follow. Otherwise it has been answered.
func (g *Gate) Admit(w http.ResponseWriter, r *http.Request) *Passage {
	p := &Passage{gate: g, writer: w}
	if g.Portal.Owns(r.URL.Path) {
		g.serveOwn(p, r)
		return p
	}
	corsOrigin := g.corsOrigin(w, r)
	if answerPreflight(w, r, corsOrigin) {
		return p
	}
	earlier, _ := r.Context().Value(passageKey{}).(*Passage)
	g.findCredential(p, r, earlier)
	need := g.accessTo(p, r)
	p.policies = g.alone
	if earlier != nil {
		// Rules are judged together, or org in one gate and org_role in the next could mean two organisations.
		if p.policies = append(slices.Clip(earlier.policies), g.Policy); need != public {
			p.addRulesOf(earlier)
		}
	}
	err := g.decide(p, r, need, p.policies)
	g.Counts.add(p.caller, err)
	if err != nil {
		allowOrigin(w.Header(), corsOrigin)
		g.Portal.TurnAway(w, r, portal.Refusal{Caller: p.caller, Err: err})
		return p
	}
	g.clean(r)
	describe(p, r.Header, p.policies)
	p.open(r, corsOrigin)
	return p
}

// serveOwn answers the paths that are not the app's.
func (g *Gate) serveOwn(p *Passage, r *http.Request) {
	route := g.site.Route(r.URL.Path)
	if route == verifyRoute || route == refusalRoute {
		g.verify(p, r, route)
		return
	}
	if portal.IsAdminRoute(route) && !g.admitToAdminPages(p, r) {
		return
	}
	if origin := g.corsOrigin(p.writer, r); origin != "" && !portal.IsAdminRoute(route) {
		if answerPreflight(p.writer, r, origin) {
			return
		}
		allowOrigin(p.writer.Header(), origin)
		r = portal.FromAllowedOrigin(r)
	}
	g.Portal.ServeHTTP(p.writer, r)
}

// A credential is what a request shows, and where.
type credential struct {
	auth.Ticket
	fromCookie bool
	// listed says that the host shares the sign-in.
	listed bool
}

// findCredential takes the token from an earlier passage of the request, if its gate has removed it.
func (g *Gate) findCredential(p *Passage, r *http.Request, earlier *Passage) {
	c := &p.credential
	c.Host, c.Scope, c.listed = g.pagesHostname, site.MainScope, true
	if r.Host != g.site.Origin.Host {
		c.Host = site.Hostname(r.Host)
		c.Scope, c.listed = g.site.ScopeOf(c.Host)
	}
	c.Token, c.fromCookie = g.site.Token(r.Header, c.Scope)
	if earlier == nil {
		return
	}
	if earlier.later = p; c.Token == "" {
		c.Token, c.fromCookie = earlier.credential.Token, earlier.credential.fromCookie
	}
}

// decide sets the passage's caller and assertion, and returns why the request may not go on.
func (g *Gate) decide(p *Passage, r *http.Request, need access, policies []*Policy) error {
	err := p.decide(g.Server, r, need, func() (*auth.Caller, error) {
		if p.credential.fromCookie && g.isForeignWebSocket(r) {
			return nil, portal.ErrForeignOrigin
		}
		return g.Service.Pass(r.Context(), p.credential.Ticket)
	})
	if err == nil && p.caller != nil && slices.ContainsFunc(policies, func(policy *Policy) bool { return policy.config.Assertion }) {
		p.assertion, err = g.Service.Assertion(r.Context(), p.caller, auth.Audience{Secure: g.isSecure(r), Host: r.Host})
	}
	return err
}

func (p *Passage) decide(server Server, r *http.Request, need access, authenticate func() (*auth.Caller, error)) (err error) {
	switch {
	case need == public, need == optional && !p.credential.listed:
		return nil
	case !p.credential.listed:
		return auth.ErrHostNotListed
	}
	if p.caller, err = authenticate(); err != nil {
		if need == optional && errors.Is(err, auth.ErrUnauthenticated) {
			return nil
		}
		return err
	}
	if !p.ipUnknown && slices.ContainsFunc(p.rules, func(rule *Rule) bool { return len(rule.Networks) > 0 }) {
		p.ip = server.ClientAddress(r)
	}
	p.caller, err = judge(p.rules, p.caller, p.ip)
	return err
}

// isSecure reports whether the browser used HTTPS, which a proxy in front may have ended.
func (g *Gate) isSecure(r *http.Request) bool {
	return r.TLS != nil || g.site.Secure()
}

// stillHolds reports whether a request that was let in would be let in now, and
// has lost nothing that the app was told it has.
func (g *Gate) stillHolds(ctx context.Context, p *Passage) bool {
	caller, err := g.Service.Recheck(ctx, p.credential.Ticket)
	if err != nil || !caller.Keeps(p.caller) {
		return false
	}
	if p.caller.Org.Org != "" {
		caller = caller.In(p.caller.Org)
	}
	_, err = judge(p.rules, caller, p.ip)
	return err == nil
}
