package caddymodule

import (
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/gate"
)

// A guard runs before all of a server's routes, and before its error routes, which no ordinary handler can do. It
// sanitises requests for gated hosts, and keeps the error routes from serving what the gates would deny.
type guard struct {
	server *routing.Server
	// sanitizer knows the headers of all gates. It is used only to tell quickly that a request needs no cleaning.
	sanitizer gate.Sanitizer
	// handler is any one gate of the config.
	handler *Handler

	// segments is nil unless a folder or path in the config is built from the user's identity.
	segments *routing.Segments
}

func installGuard(ctx caddy.Context, server *routing.Server, layout *routing.Layout, handlers []*Handler) error {
	if !slices.ContainsFunc(server.Sites, func(s *routing.Site) bool { return s.ErrorSanitizer() != nil }) {
		return nil
	}
	routes, errorRoutes, err := chainsOf(server.Server)
	if err != nil {
		return err
	}
	nested := server.SubrouteErrors()
	g := &guard{
		server: server, sanitizer: gate.NewSanitizer(layout.Policies()...), handler: handlers[0],
		segments: server.GuardPaths(),
	}
	for _, h := range handlers {
		if h.ctx.Value(caddyhttp.ServerCtxKey) == server.Server {
			h.hasErrorRoutes = server.Errors != nil || len(nested) > 0
		}
	}
	*routes = g.beforeRoutes(*routes)
	if server.Errors != nil {
		guarded, err := g.beforeErrorRoutes(ctx, server.Errors)
		if err != nil {
			return err
		}
		next := *errorRoutes
		*errorRoutes = caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error { return guarded(w, r, next) })
	}
	for _, config := range nested {
		guarded, err := g.beforeErrorRoutes(ctx, config)
		if err != nil {
			return err
		}
		first := caddyhttp.Route{Handlers: []caddyhttp.MiddlewareHandler{guarded}}
		if err := first.ProvisionHandlers(ctx, nil); err != nil {
			return err
		}
		config.Routes = slices.Insert(slices.Clip(config.Routes), 0, first)
	}
	return nil
}

func (g *guard) beforeRoutes(routes caddyhttp.Handler) caddyhttp.Handler {
	return caddyhttp.HandlerFunc(func(w http.ResponseWriter, r *http.Request) error {
		isOrdinary := strings.HasPrefix(r.URL.Path, "/") && !gate.IsTunnel(r) && !g.sanitizer.MayChange(r)
		if !isOrdinary {
			if proceed := sanitizeRequest(w, r, g.server.SiteFor(r.Host).Sanitizer()); !proceed {
				return nil
			}
		}
		if g.segments != nil {
			g.segments.Provide(r)
		}
		return routes.ServeHTTP(w, r)
	})
}

// sanitizeRequest cleans a request for a gated host, and reports whether it may proceed. If not, it
// writes the response itself, since returning an error would run the error routes.
func sanitizeRequest(w http.ResponseWriter, r *http.Request, sanitizer *gate.Sanitizer) bool {
	if sanitizer == nil {
		return true
	}
	if gate.IsTunnel(r) {
		w.Header().Set("Connection", "close")
		http.Error(w, "CONNECT is only for WebSockets here.", http.StatusMethodNotAllowed)
		return false
	}
	if r.URL.Path == "" && r.URL.Opaque == "" { // or it would miss a route for /*
		r.URL.Path = "/"
	}
	if !strings.HasPrefix(r.URL.Path, "/") {
		http.Error(w, "The path must start with a slash.", http.StatusBadRequest)
		return false
	}
	if removed := sanitizer.Clean(r); len(removed) > 0 {
		stateOf(r).removed = removed
	}
	return true
}

// beforeErrorRoutes lets a request use the error routes if the gates would allow it. Any other request gets only fixed error pages.
func (g *guard) beforeErrorRoutes(ctx caddy.Context, config *caddyhttp.HTTPErrorConfig) (routing.Middleware, error) {
	fixedPages, err := g.server.FixedPages(ctx, config.Routes)
	return func(w http.ResponseWriter, r *http.Request, errorRoutes caddyhttp.Handler) error {
		own := g.server.SiteFor(r.Host)
		earlier := stateOf(r).lastGate
		// Caddy raises some errors before any route, so the request may not be clean yet. After a gate has
		// run, cleaning would remove the identity headers that it set.
		if earlier == nil {
			if proceed := sanitizeRequest(w, r, own.ErrorSanitizer()); !proceed {
				return nil
			}
		}
		var sites []gate.Site
		for _, gated := range own.ErrorSites() {
			sites = append(sites, gated)
		}
		if g.segments != nil {
			g.segments.Provide(r)
		}
		if len(sites) == 0 {
			return errorRoutes.ServeHTTP(w, r)
		}
		anyGate, err := g.handler.running(r.Context())
		if err != nil {
			return fixedPages.ServeHTTP(w, r)
		}
		state := anyGate.AuthorizeErrorRoutes(w, r, earlier, sites)
		addPlaceholders(r, state)
		if !state.Allowed() {
			return fixedPages.ServeHTTP(w, r)
		}
		defer state.Finish()
		stateOf(r).lastGate = state
		return errorRoutes.ServeHTTP(state.Writer(), r)
	}, err
}

const stateVariable = "gatehouse.request"

// A sharedState is kept in Caddy's variables, which all copies of a request share.
type sharedState struct {
	// removed holds the headers that the sanitizer removed. The verify route needs them.
	removed http.Header
	// lastGate is the state from the last gate that allowed the request. It is set only on a server with error routes.
	lastGate *gate.RequestState
}

// String keeps the token out of any placeholder for the variable.
func (*sharedState) String() string { return "" }

func stateOf(r *http.Request) *sharedState {
	state, exists := caddyhttp.GetVar(r.Context(), stateVariable).(*sharedState)
	if !exists {
		state = new(sharedState)
		caddyhttp.SetVar(r.Context(), stateVariable, state)
	}
	return state
}
