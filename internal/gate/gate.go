// Package gate is the per-request path: it decides whether a request may reach the app, and which identity headers the app gets.
//
// Start at [Gate.Authorize]. A [Policy] works out whether a request needs a session and which [Rule]s apply to it. An allowed
// request of a signed-in user is then rechecked until it finishes (rechecker.go), so that a revocation also closes WebSockets
// and other streams. That cannot be done for forward-auth, where the request stays with the other proxy.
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

// A Gate is the request handler for one gatehouse directive. It is safe for concurrent use.
type Gate struct {
	Dependencies
	*Policy
	// ownPolicyOnly holds just this gate's policy. It is built once, so that a request need not allocate the slice.
	ownPolicyOnly  []*Policy
	signInHostname string
	rechecker      rechecker

	untrustedWarning, upgradeWarning sync.Once
}

// New returns a gate.
func New(policy *Policy, deps Dependencies) *Gate {
	g := &Gate{Dependencies: deps, Policy: policy, ownPolicyOnly: []*Policy{policy}}
	g.signInHostname = g.Site.Origin.Hostname()
	g.rechecker.stillAllowed = g.stillAllowed
	return g
}

// Authorize allows or denies a request. If the result is Allowed, the request is ready for the app, and
// the caller must call Finish afterwards. Otherwise a response has already been written.
func (g *Gate) Authorize(w http.ResponseWriter, r *http.Request) *RequestState {
	state := &RequestState{gate: g, writer: w}
	if g.Pages.Owns(r.URL.Path) {
		g.serveOwnRoute(state, r)
		return state
	}
	corsOrigin := g.corsOrigin(w, r)
	if answerPreflight(w, r, corsOrigin) {
		return state
	}
	earlier, _ := r.Context().Value(requestStateKey{}).(*RequestState)
	g.findCredential(state, r, earlier)
	level := g.accessTo(state, r)
	state.policies = g.ownPolicyOnly
	if earlier != nil {
		state.policies = append(slices.Clip(earlier.policies), g.Policy)
		// The rules of both gates are evaluated together. Otherwise org in one and org_role in the next could
		// be met by two different organisations.
		if level != public {
			state.addRulesOf(earlier)
		}
	}
	err := g.authenticateAndDecide(state, r, level, state.policies)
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

// serveOwnRoute serves Gatehouse's own routes: forward-auth, and the pages.
func (g *Gate) serveOwnRoute(state *RequestState, r *http.Request) {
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

// A presentedCredential is the token that a request carries, with the host that it was sent to.
type presentedCredential struct {
	auth.Credential
	fromCookie bool
	// hostListed says that the host shares the sign-in: it is the sign-in host, or is covered by hosts or cookie_domain.
	hostListed bool
}

// findCredential reads the request's token into state. If an earlier gate has removed the token from
// the request, it is taken from that gate's state. It also links that state to this one.
func (g *Gate) findCredential(state *RequestState, r *http.Request, earlier *RequestState) {
	c := &state.credential
	c.Host, c.Scope, c.hostListed = g.signInHostname, site.MainScope, true
	if r.Host != g.Site.Origin.Host {
		c.Host = site.Hostname(r.Host)
		c.Scope, c.hostListed = g.Site.ScopeOf(c.Host)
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

// authenticateAndDecide sets the principal and the assertion in state. It returns why the request is denied, or nil.
func (g *Gate) authenticateAndDecide(state *RequestState, r *http.Request, level access, policies []*Policy) error {
	err := state.evaluate(g.Server, r, level, func() (*auth.Principal, error) {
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

// evaluate authenticates the request if its access level calls for that, and evaluates the rules. Gate and DryRun share it.
func (state *RequestState) evaluate(server Server, r *http.Request, level access, authenticate func() (*auth.Principal, error)) (err error) {
	switch {
	case level == public, level == optional && !state.credential.hostListed:
		return nil
	case !state.credential.hostListed:
		return errcode.HostNotListed
	}
	if state.principal, err = authenticate(); err != nil {
		if level == optional && errors.Is(err, errcode.Unauthenticated) {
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

// isSecure reports whether the browser used HTTPS. A proxy in front may have terminated TLS.
func (g *Gate) isSecure(r *http.Request) bool {
	return r.TLS != nil || g.Site.Secure()
}

// stillAllowed reports whether a request in flight would still be allowed now, and its user still has
// all the access that the app was told about.
func (g *Gate) stillAllowed(ctx context.Context, state *RequestState) bool {
	principal, err := g.Authenticator.Recheck(ctx, state.credential.Credential)
	if err != nil || !principal.RetainsAccessOf(state.principal) {
		return false
	}
	if state.principal.Org.Org != "" {
		principal = principal.InOrg(state.principal.Org)
	}
	_, err = evaluateRules(state.rules, principal, state.ip)
	return err == nil
}
