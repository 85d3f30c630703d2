package routing

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// A place is where in a site's routes something is.
type place struct {
	// matchers describes those of the routes around it, outermost first.
	matchers []string
	inErrors bool
	// afterResponse says that it runs once later handlers have answered, as under intercept.
	afterResponse bool
	// shared says that the request can come here twice.
	shared bool
	// opened says that it follows a gate in the error routes that makes them public.
	opened bool
	lines  blockLines
}

func (p place) entering(subroute *handler) place {
	if subroute.named {
		p.shared, p.lines = true, blockLines{}
	}
	return p
}

func (p place) inResponse() place {
	p.matchers, p.lines = append(slices.Clip(p.matchers), "response"), blockLines{Block: p.lines.Block}
	return p
}

func (p place) String() string {
	text := strings.Join(p.matchers, " > ")
	if text == "" {
		text = "*"
	}
	if p.inErrors {
		return "on error: " + text
	}
	return text
}

// A visit is a handler, or a route's matchers, with the requests that get there.
type visit struct {
	place
	route *route
	// handler is nil for the matchers.
	handler *handler
	states  []state
}

func (v visit) hasUngated() bool {
	return slices.ContainsFunc(v.states, func(s state) bool { return !s.gated })
}

func (v visit) gates() (policies []*gate.Policy) {
	for _, s := range v.states {
		policies = union(policies, s.gates...)
	}
	return policies
}

// A flow follows all possible requests through a site at once. Where it cannot tell whether some match a
// route, it follows both branches, so its visits include everywhere that a real request can get to.
type flow struct {
	site   *Site
	visits []visit
}

func flowOf(site *Site) []visit {
	f := &flow{site: site}
	f.list(site.routes, []state{{stripped: []string{""}}}, place{})
	f.errors(site.errors, []state{{}}, place{})
	return f.visits
}

// errors follows the error routes. It treats them as gated, because a request that the gates deny gets only FixedPages.
func (f *flow) errors(routes []*route, states []state, at place) []state {
	at.inErrors, at.opened = true, false
	var provided []string
	for _, h := range allHandlers(f.site.routes) {
		provided = union(provided, h.provides()...)
	}
	var gates []*gate.Policy
	for _, s := range f.site.ErrorSites() {
		gates = union(gates, s.blockGates...)
	}
	return f.list(routes, mapped(states, func(s state) state {
		s = s.forgetting(isAnyFact)
		s.rewritten = true
		s.gated, s.gates, s.provided = len(gates) > 0, gates, provided
		return s
	}), at)
}

// list returns the requests that no route of the list answers.
func (f *flow) list(routes []*route, states []state, at place) []state {
	at.lines = linesIn(routes, at.lines)
	for _, r := range routes {
		states = merged(f.route(r, states, at))
		at.opened = at.opened || slices.ContainsFunc(r.handlers, r.opensErrorRoutes)
	}
	if at.shared {
		return states
	}
	// Forgetting the groups that end here keeps the states few.
	endsHere := func(group string) bool {
		return f.site.server.builder.listsByGroup[group] == 1 && slices.ContainsFunc(routes, func(r *route) bool { return r.group == group })
	}
	return merged(mapped(states, func(s state) state {
		s.taken = slices.DeleteFunc(slices.Clone(s.taken), endsHere)
		return s
	}))
}

func (f *flow) route(r *route, states []state, at place) (onward []state) {
	var tested, matching []state
	for _, s := range states {
		if slices.Contains(s.taken, r.group) {
			onward = append(onward, s)
			continue
		}
		if slices.Contains(s.perhapsTaken, r.group) {
			onward = append(onward, s)
		}
		tested = append(tested, s)
		mayMatch, mayMiss := s.outcomes(r.condition)
		if mayMiss {
			onward = append(onward, s.given(r.condition, false))
		}
		s = s.given(r.condition, true)
		if mayMatch && r.group != "" {
			s.taken = union(s.taken, r.group)
		}
		if mayMatch {
			matching = append(matching, s)
		}
	}
	if r.condition != nil && len(tested) > 0 {
		at.matchers = append(slices.Clip(at.matchers), r.condition.text)
		f.visits = append(f.visits, visit{place: at, route: r, states: tested})
	}
	for _, h := range r.handlers {
		if len(matching) > 0 {
			f.visits = append(f.visits, visit{place: at, route: r, handler: h, states: matching})
			matching = f.handler(h, matching, at)
			at.opened = at.opened || r.opensErrorRoutes(h)
		}
	}
	if r.terminal {
		return onward
	}
	return append(onward, matching...)
}

// handler returns the requests that a handler passes on.
func (f *flow) handler(h *handler, states []state, at place) (onward []state) {
	switch h.kind {
	case subroute:
		at = at.entering(h)
		onward = f.list(h.routes, states, at)
		if len(h.errors) > 0 { // what they do not answer goes on as well
			onward = append(onward, f.errors(h.errors, states, at)...)
		}
		return onward
	case fixed:
		return nil
	case content:
		at = at.inResponse()
		if h.asksGatehouse {
			states = mapped(states, func(s state) state {
				s.gated = true
				return s
			})
		}
		for _, routes := range h.onResponse {
			onward = append(onward, f.list(routes, states, at)...)
		}
		if h.passesOn {
			onward = append(onward, states...)
		}
		return onward
	}
	at = at.inResponse()
	at.afterResponse = true
	for _, routes := range h.onResponse {
		f.list(routes, mapped(states, func(s state) state { return s.forgetting(isAnyFact) }), at)
	}
	return mapped(states, h.apply)
}

// apply returns what is known of some requests once a handler has passed them on.
func (h *handler) apply(s state) state {
	s.provided = union(s.provided, h.provides()...)
	if h.kind == gatehouse {
		s.gated, s.gates = true, union(s.gates, h.policy)
	}
	switch m := h.module.(type) {
	case *rewrite.Rewrite:
		path, _, _ := strings.Cut(m.URI, "?")
		keepsSlash := path == "" || strings.HasPrefix(path, "/") || strings.HasPrefix(path, "{http.request.uri.path}") || strings.HasPrefix(path, "{http.request.uri}")
		if prefix := strings.Trim(resolve(m.StripPathPrefix), "/"); prefix != "" && len(s.stripped) < maxStates {
			s.stripped = mapped(s.stripped, func(chain string) string { return chain + " /" + prefix })
		}
		s.rewritten = true
		s.slashless = s.slashless || !keepsSlash || len(m.URISubstring)+len(m.PathRegexp) > 0
		return s.forgetting(isAnyFact)
	case *headers.Handler:
		if h.setsHost() {
			return s.forgetting(isAnyFact)
		}
	}
	switch h.kind {
	case plugin:
		return s.forgetting(isAnyFact)
	case mutator, gatehouse:
		return s.forgetting(isVolatile)
	}
	return s
}
