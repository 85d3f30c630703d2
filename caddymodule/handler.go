package caddymodule

import (
	"errors"
	"maps"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/site"
)

const userPlaceholders = "http.auth.user."

func init() { caddy.RegisterModule(new(Handler)) }

// Handler serves the pages, and lets other requests on only with a session. Give
// its route no matcher: it must clean the identity headers of every request.
type Handler struct {
	// Public paths need no session, and get no identity.
	Public []string `json:"public,omitempty"`
	// Optional paths need no session, and get the identity if there is one.
	Optional []string `json:"optional,omitempty"`
	// Require holds rules. All that match must hold, on public and optional paths too.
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

	app  *App
	gate atomic.Pointer[gate.Gate]
}

// CaddyModule implements caddy.Module.
func (*Handler) CaddyModule() caddy.ModuleInfo {
	return caddy.ModuleInfo{ID: "http.handlers." + appName, New: func() caddy.Module { return new(Handler) }}
}

// Provision checks the settings. The gate is built when the app starts.
func (h *Handler) Provision(ctx caddy.Context) error {
	module, err := ctx.AppIfConfigured(appName)
	if errors.Is(err, caddy.ErrNotConfigured) {
		return errors.New("gatehouse needs the address of its pages; add to the global options at the top: gatehouse https://app.example.com")
	}
	if err != nil {
		return err
	}
	h.app, _ = module.(*App)
	config, err := h.resolve(ctx)
	if err != nil {
		return err
	}
	rememberConnections(ctx)
	h.app.onStart = append(h.app.onStart, func(rt *runtime) {
		h.gate.Store(gate.New(config, gate.Parts{Service: rt.service, Portal: rt.portal, Server: caddyServer{}, Counts: &gateCounts, Logger: rt.logger}))
	})
	return nil
}

func (h *Handler) resolve(ctx caddy.Context) (gate.Config, error) {
	r := &resolver{config: &h.app.Config, lines: h.Lines}
	config := gate.Config{
		Public: parsed(r, "public", h.Public, gate.ParsePattern), Optional: parsed(r, "optional", h.Optional, gate.ParsePattern),
		Headers: slices.Concat(parsed(r, "headers", h.Presets, gate.Preset)...), Assertion: h.Assertion,
		CORS: parsed(r, "cors", r.list("cors", h.CORS), parseCORSOrigin),
	}
	for _, name := range slices.Sorted(maps.Keys(h.Headers)) {
		header, err := gate.ParseHeader(name, h.Headers[name])
		r.check("header "+name, err)
		config.Headers = append(config.Headers, header)
	}
	for i := range h.Require {
		config.Rules = append(config.Rules, r.rule(ctx, requireSetting(i), &h.Require[i], h.app.settings.auth.Organizations))
	}
	return config, r.err
}

func parseCORSOrigin(typed string) (string, error) {
	origin, err := site.ParseOrigin(typed)
	if err != nil {
		return "", quoting(typed, err, "an origin like https://spa.example.com; wildcards cannot be used with cookies")
	}
	return origin.String(), nil
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request, next caddyhttp.Handler) error {
	g := h.gate.Load()
	if g == nil {
		if _, err := h.app.running(r.Context()); err != nil {
			return caddyhttp.Error(http.StatusServiceUnavailable, err)
		}
		g = h.gate.Load()
	}
	replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	passage := g.Admit(w, r)
	replacer.Map(func(key string) (any, bool) { return placeholder(passage, key) })
	if !passage.Open() {
		return nil
	}
	defer passage.Leave()
	return next.ServeHTTP(passage.Writer(), r)
}

// placeholder is empty without a caller. An unknown one would reach the app as its own name.
func placeholder(passage *gate.Passage, key string) (value string, known bool) {
	name, ours := strings.CutPrefix(key, userPlaceholders)
	if !ours {
		return "", false
	}
	if name == "assertion" {
		return passage.Assertion(), true
	}
	if source, known := gate.ParseSource(name); known {
		return source.Of(passage.Caller()), true
	}
	return "", false
}

var (
	_ caddy.Provisioner           = (*Handler)(nil)
	_ caddyhttp.MiddlewareHandler = (*Handler)(nil)
)
