package caddymodule

import (
	"context"
	"errors"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/gate"
)

func init() { caddy.RegisterModule(new(Handler)) }

// Handler is the gatehouse directive. It serves the pages, and passes other requests on only if its settings allow them.
type Handler struct {
	// Public paths need no session, and get no identity.
	Public []string `json:"public,omitempty"`
	// PublicMatchRaw selects more requests that are public.
	PublicMatchRaw caddyhttp.RawMatcherSets `json:"public_match,omitempty" caddy:"namespace=http.matchers"`
	// Optional paths need no session, and get the identity if there is one.
	Optional []string `json:"optional,omitempty"`
	// OptionalMatchRaw selects more requests for which a session is optional.
	OptionalMatchRaw caddyhttp.RawMatcherSets `json:"optional_match,omitempty" caddy:"namespace=http.matchers"`
	// Require holds rules. A request must satisfy every rule that matches it, on public and optional paths too.
	Require []Require `json:"require,omitempty"`
	// Headers maps the names of more identity headers to fields.
	Headers map[string]string `json:"headers,omitempty"`
	// Presets add the headers of oauth2-proxy or authelia.
	Presets []string `json:"header_presets,omitempty"`
	// Assertion adds a signed JWT in X-User-Assertion.
	Assertion bool `json:"assertion,omitempty"`
	// CORS lists other origins whose pages may call this site with the cookie.
	CORS []string `json:"cors,omitempty"`

	// Lines is filled in from a Caddyfile, so that an error at start can say where its setting is.
	Lines map[string]string `json:"lines,omitempty"`
	// EmptyVariables is filled in from a Caddyfile, in its first directive.
	EmptyVariables []EmptyVariable `json:"empty_variables,omitempty"`

	ctx    caddy.Context
	app    *App
	policy *gate.Policy
	gate   atomic.Pointer[gate.Gate]
	// hasErrorRoutes says that a guard needs the gate's request state after an error.
	hasErrorRoutes bool
}

// CaddyModule implements caddy.Module.
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers." + appName, New: func() caddy.Module { return new(Handler) }}
}

// provisioned holds the handlers of each config, until it is cleaned up.
var provisioned = struct {
	sync.Mutex
	byConfig map[*caddy.Config][]*Handler
}{byConfig: map[*caddy.Config][]*Handler{}}

// Provision leaves the settings to the app, which checks them once all routes are
// loaded. Asking Caddy for the app here would provision it in the midst of them.
func (h *Handler) Provision(ctx caddy.Context) error {
	config, err := configOf(ctx)
	if err != nil {
		return err
	}
	if _, configured := config.AppsRaw[appName]; !configured {
		return errors.New("gatehouse needs its public URL; add to the global options at the top: gatehouse https://app.example.com")
	}
	h.ctx = ctx
	rememberConnections(ctx)
	provisioned.Lock()
	defer provisioned.Unlock()
	if provisioned.byConfig[config] == nil {
		context.AfterFunc(ctx, func() {
			provisioned.Lock()
			defer provisioned.Unlock()
			delete(provisioned.byConfig, config)
		})
	}
	provisioned.byConfig[config] = append(provisioned.byConfig[config], h)
	return nil
}

func handlersOf(config *caddy.Config) []*Handler {
	provisioned.Lock()
	defer provisioned.Unlock()
	return slices.Clone(provisioned.byConfig[config])
}

// running waits for the app to start.
func (h *Handler) running(ctx context.Context) (*gate.Gate, error) {
	if g := h.gate.Load(); g != nil {
		return g, nil
	}
	if h.app == nil {
		return nil, errNotStarted
	}
	_, err := h.app.running(ctx)
	return h.gate.Load(), err
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	g, err := h.running(r.Context())
	if err != nil {
		return caddyhttp.Error(http.StatusServiceUnavailable, err)
	}
	state := g.Authorize(w, r)
	addPlaceholders(r, state)
	if !state.Allowed() {
		return nil
	}
	defer state.Finish()
	if h.hasErrorRoutes {
		stateOf(r).lastGate = state
	}
	return next.ServeHTTP(state.Writer(), r)
}

func addPlaceholders(r *http.Request, state *gate.RequestState) {
	replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	replacer.Map(func(key string) (any, bool) { return placeholder(state, key) })
}

// placeholder returns the value of an identity placeholder. Without a principal it is empty but still
// known, because Caddy would pass an unknown placeholder to the app as literal text.
func placeholder(state *gate.RequestState, key string) (value string, known bool) {
	name, ours := strings.CutPrefix(key, routing.UserPlaceholders)
	if !ours {
		return "", false
	}
	if name == "assertion" {
		return state.Assertion(), true
	}
	if source, known := gate.ParseSource(name); known {
		return source.Of(state.Principal()), true
	}
	return "", false
}

var (
	_ caddy.Provisioner           = (*Handler)(nil)
	_ caddyhttp.MiddlewareHandler = (*Handler)(nil)
)
