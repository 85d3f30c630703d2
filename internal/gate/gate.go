// Package gate is the per-request path: it decides whether a request may reach
// the app, and what the app is told about who sent it.
package gate

import (
	"context"
	"errors"
	"net/http"
	"sync"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/site"
)

// Config is what the operator decides for one site.
type Config struct {
	Public, Optional []Pattern
	Rules            []Rule
	// Headers are sent as well as the X-User ones.
	Headers   []Header
	Assertion bool
	// CORS holds origins, as browsers spell them.
	CORS []string
}

// Server is what only the surrounding server can do.
type Server interface {
	portal.Server
	// Adopt prepares a changed copy of a request for rules to be matched against.
	Adopt(changed *http.Request) *http.Request
}

// Parts is what a gate works with.
type Parts struct {
	Service *auth.Service
	Portal  *portal.Portal
	Server  Server
	Counts  *Counts
	Logger  *zap.Logger
}

// A Gate stands in front of one site. It is safe for concurrent use.
type Gate struct {
	Parts
	config        Config
	site          *site.Site
	pagesHostname string
	headers       []Header
	identity      *nameSet
	watch         watch

	untrustedWarning sync.Once
}

// New returns a gate.
func New(config Config, parts Parts) *Gate {
	g := &Gate{Parts: parts, config: config, site: parts.Service.Config().Site, headers: withStandardHeaders(config.Headers)}
	g.pagesHostname, g.identity = g.site.Origin.Hostname(), identityNames(g.headers)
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
	p.credential = g.credentialOf(p, r)
	err := g.decide(p, r, g.accessTo(p, r))
	g.Counts.add(p.caller, err)
	if err != nil {
		allowOrigin(w.Header(), corsOrigin)
		g.Portal.TurnAway(w, r, portal.Refusal{Caller: p.caller, Err: err})
		return p
	}
	g.clean(r)
	g.describe(p, r.Header)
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

func (g *Gate) credentialOf(p *Passage, r *http.Request) (c credential) {
	c.Host, c.Scope, c.listed = g.pagesHostname, site.MainScope, true
	if r.Host != g.site.Origin.Host {
		c.Host = site.Hostname(r.Host)
		c.Scope, c.listed = g.site.ScopeOf(c.Host)
	}
	if c.Token, c.fromCookie = g.site.Token(r.Header, c.Scope); c.Token != "" {
		return c
	}
	// A site can pass two gates, and the first has taken the token out.
	if earlier, ok := r.Context().Value(passageKey{}).(*Passage); ok {
		c.Token, c.fromCookie = earlier.credential.Token, earlier.credential.fromCookie
		earlier.later = p
	}
	return c
}

// decide sets the passage's caller, and returns why the request may not go on.
func (g *Gate) decide(p *Passage, r *http.Request, need access) (err error) {
	switch {
	case need == public, need == optional && !p.credential.listed:
		return nil
	case !p.credential.listed:
		return auth.ErrHostNotListed
	case p.credential.fromCookie && g.isForeignWebSocket(r):
		return portal.ErrForeignOrigin
	}
	if p.caller, err = g.Service.Pass(r.Context(), p.credential.Ticket); err != nil {
		if need == optional && errors.Is(err, auth.ErrUnauthenticated) {
			return nil
		}
		return err
	}
	if p.caller, err = judge(p.rules, p.caller); err != nil {
		return err
	}
	if g.config.Assertion {
		p.assertion, err = g.Service.Assertion(r.Context(), p.caller, auth.Audience{Secure: g.isSecure(r), Host: r.Host})
	}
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
	_, err = judge(p.rules, caller)
	return err == nil
}
