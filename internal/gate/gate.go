// Package gate is the per-request path: it decides whether a request may reach
// the app, and what the app is told about who sent it.
package gate

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Gate stands in front of one site. It is safe for concurrent use.
type Gate struct {
	Dependencies
	*Policy
	// alone is the list of just its own policy.
	alone         []*Policy
	pagesHostname string
	watch         watch

	untrustedWarning, upgradeWarning sync.Once
}

// New returns a gate.
func New(policy *Policy, deps Dependencies) *Gate {
	g := &Gate{Dependencies: deps, Policy: policy, alone: []*Policy{policy}}
	g.pagesHostname = g.Site.Origin.Hostname()
	g.watch.stillAllowed = g.stillAllowed
	return g
}

// Authorize decides on a request. If the passage is Open, the request has been made
// ready for the app, and Leave must follow. Otherwise it has been answered.
func (g *Gate) Authorize(w http.ResponseWriter, r *http.Request) *RequestState {
	state := &RequestState{gate: g, writer: w}
	if g.Pages.Owns(r.URL.Path) {
		g.serveOwn(state, r)
		return state
	}
	corsOrigin := g.corsOrigin(w, r)
	if answerPreflight(w, r, corsOrigin) {
		return state
	}
	earlier, _ := r.Context().Value(requestStateKey{}).(*RequestState)
	g.findCredential(state, r, earlier)
	need := g.accessTo(state, r)
	state.policies = g.alone
	if earlier != nil {
		state.policies = append(slices.Clip(earlier.policies), g.Policy)
		// Rules are judged together, or org in one gate and org_role in the next could mean two organisations.
		if need != public {
			state.addRulesOf(earlier)
		}
	}
	err := g.decide(state, r, need, state.policies)
	g.Counts.add(state.principal, err)
	if err != nil {
		allowOrigin(w.Header(), corsOrigin)
		g.Pages.Deny(w, r, state.principal, err)
		return state
	}
	g.clean(r)
	setIdentityHeaders(state, r.Header, state.policies)
	state.allow(r, corsOrigin)
	return state
}

// serveOwn answers the paths that are not the app's.
func (g *Gate) serveOwn(state *RequestState, r *http.Request) {
	route := g.Site.Route(r.URL.Path)
	if route == verifyRoute || route == refusalRoute {
		g.verify(state, r, route)
		return
	}
	if site.IsAdminRoute(route) && !g.authorizeAdminPages(state, r) {
		return
	}
	if origin := g.corsOrigin(state.writer, r); origin != "" && !site.IsAdminRoute(route) {
		if answerPreflight(state.writer, r, origin) {
			return
		}
		allowOrigin(state.writer.Header(), origin)
		g.Pages.ServeAllowedOrigin(state.writer, r)
		return
	}
	g.Pages.ServeHTTP(state.writer, r)
}

// A presentedCredential is what a request shows, and where.
type presentedCredential struct {
	auth.Credential
	fromCookie bool
	// listed says that the host shares the sign-in.
	listed bool
}

// findCredential takes the token from an earlier passage of the request, if its gate has removed it.
func (g *Gate) findCredential(state *RequestState, r *http.Request, earlier *RequestState) {
	c := &state.credential
	c.Host, c.Scope, c.listed = g.pagesHostname, site.MainScope, true
	if r.Host != g.Site.Origin.Host {
		c.Host = site.Hostname(r.Host)
		c.Scope, c.listed = g.Site.ScopeOf(c.Host)
	}
	c.Token, c.fromCookie = g.Site.Token(r.Header, c.Scope)
	if earlier == nil {
		return
	}
	earlier.later = state
	if c.Token == "" {
		c.Token, c.fromCookie = earlier.credential.Token, earlier.credential.fromCookie
	}
}

// decide sets the passage's caller and assertion, and returns why the request may not go on.
func (g *Gate) decide(state *RequestState, r *http.Request, need access, policies []*Policy) error {
	err := state.decide(g.Server, r, need, func() (*auth.Principal, error) {
		if state.credential.fromCookie && g.isForeignWebSocket(r) {
			return nil, errcode.CrossOrigin
		}
		return g.Authenticator.Authenticate(r.Context(), state.credential.Credential)
	})
	if err == nil && state.principal != nil && slices.ContainsFunc(policies, func(policy *Policy) bool { return policy.config.Assertion }) {
		state.assertion, err = g.Authenticator.Assertion(r.Context(), state.principal, auth.Audience{Secure: g.isSecure(r), Host: r.Host})
	}
	return err
}

func (state *RequestState) decide(server Server, r *http.Request, need access, authenticate func() (*auth.Principal, error)) (err error) {
	switch {
	case need == public, need == optional && !state.credential.listed:
		return nil
	case !state.credential.listed:
		return errcode.HostNotListed
	}
	if state.principal, err = authenticate(); err != nil {
		if need == optional && errors.Is(err, errcode.Unauthenticated) {
			return nil
		}
		return err
	}
	if !state.ipUnknown && slices.ContainsFunc(state.rules, func(rule *Rule) bool { return len(rule.Networks) > 0 }) {
		state.ip = server.ClientIP(r)
	}
	state.principal, err = evaluateRules(state.rules, state.principal, state.ip)
	return err
}

// isSecure reports whether the browser used HTTPS, which a proxy in front may have ended.
func (g *Gate) isSecure(r *http.Request) bool {
	return r.TLS != nil || g.Site.Secure()
}

// stillAllowed reports whether a request that was let in would be let in now, and
// has lost nothing that the app was told it has.
func (g *Gate) stillAllowed(ctx context.Context, state *RequestState) bool {
	principal, err := g.Authenticator.Recheck(ctx, state.credential.Credential)
	if err != nil || !principal.HasAccessOf(state.principal) {
		return false
	}
	if state.principal.Org.Org != "" {
		principal = principal.InOrg(state.principal.Org)
	}
	_, err = evaluateRules(state.rules, principal, state.ip)
	return err == nil
}
