package routing

import (
	"context"
	"iter"
	"maps"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// PrepareCopy gives a changed copy of a request its own placeholders. Without them, a matcher that
// reads {path} or {host} would evaluate the request that it was copied from.
func PrepareCopy(changed *http.Request) *http.Request {
	ctx, replacer := changed.Context(), caddy.NewReplacer()
	server, _ := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	prepared := caddyhttp.PrepareRequest(changed, replacer, nil, server)
	maps.Copy(variablesOf(prepared.Context()), variablesOf(ctx))
	if original, ok := ctx.Value(caddy.ReplacerCtxKey).(*caddy.Replacer); ok {
		replacer.Map(func(key string) (any, bool) {
			if strings.HasPrefix(key, "http.request.") {
				return nil, false
			}
			return original.Get(key)
		})
	}
	return prepared
}

func variablesOf(ctx context.Context) map[string]any {
	variables, _ := ctx.Value(caddyhttp.VarsCtxKey).(map[string]any)
	return variables
}

// A tracer takes a copy of one request through a site. It runs the matchers and
// the handlers that only change the request, and nothing that could answer.
type tracer struct {
	site    *Site
	request *http.Request
	taken   []string
	// atGate reports whether the request goes on.
	atGate func(*gate.Policy, *http.Request) bool
	// exact is set if atGate provides the identity. Otherwise a matcher that asks for it could go either way.
	exact     bool
	end       *Ending
	perhapsBy []string
}

// An Ending is where a request that passes its gates ends.
type Ending struct {
	// Route and Handler are empty if nothing answers.
	Route, Handler string
	// Line is that of the handler or of its block, if the config was loaded with lines.
	Line string
	// AsksGatehouse says that the handler is a forward_auth, so that another gate decides.
	AsksGatehouse bool
	// Stopped says that a gate has answered.
	Stopped bool
	// PerhapsBy holds the handlers on the way that answer if they have the file.
	PerhapsBy []string
	// Err is that of a matcher.
	Err error
}

func (s *Site) newTracer(r *http.Request, atGate func(*gate.Policy, *http.Request) bool) *tracer {
	copied := r.Clone(r.Context())
	copied.Body = http.NoBody
	// It starts with no variables but the client's, since those of r were set for another path.
	copied = caddyhttp.PrepareRequest(copied, caddy.NewReplacer(), nil, s.server.Server)
	for _, name := range []string{caddyhttp.ClientIPVarKey, caddyhttp.TrustedProxyVarKey} {
		caddyhttp.SetVar(copied.Context(), name, caddyhttp.GetVar(r.Context(), name))
	}
	return &tracer{site: s, request: copied, atGate: atGate}
}

// Route implements gate.Site.
func (s *Site) Route(r *http.Request) iter.Seq2[*gate.Policy, *http.Request] {
	return func(yield func(*gate.Policy, *http.Request) bool) {
		s.newTracer(r, yield).list(s.block, place{})
	}
}

// IsSimple implements gate.Site.
func (s *Site) IsSimple() bool { return s.isSimple }

// Trace returns where a request ends.
func (s *Site) Trace(r *http.Request, atGate func(*gate.Policy, *http.Request) bool) Ending {
	t := s.newTracer(r, atGate)
	t.exact = true
	passedOn := t.list(s.routes, place{})
	end := Ending{Stopped: !passedOn}
	if t.end != nil {
		end = *t.end
	}
	end.PerhapsBy = t.perhapsBy
	return end
}

// list reports whether the request goes on.
func (t *tracer) list(routes []*route, at place) bool {
	if t.exact {
		at.lines = linesIn(routes, at.lines)
	}
	for _, r := range routes {
		if !slices.Contains(t.taken, r.group) && !t.route(r, at) {
			return false
		}
	}
	return true
}

func (t *tracer) route(r *route, at place) bool {
	if r.condition != nil {
		at.matchers = append(slices.Clip(at.matchers), r.condition.text)
	}
	matches, err := r.matchers.AnyMatchWithError(t.request)
	switch {
	case !t.exact && (err != nil || t.site.readsIdentity(r.condition)):
		return t.everyGateOf([]*route{r})
	case err != nil:
		t.end = &Ending{Route: at.String(), Err: err}
		return false
	case !matches:
		return true
	case r.group != "":
		t.taken = append(t.taken, r.group)
	}
	for _, h := range r.handlers {
		if !t.handler(h, r, at) {
			return false
		}
	}
	if r.terminal {
		t.end = new(Ending)
	}
	return !r.terminal
}

func (t *tracer) handler(h *handler, in *route, at place) bool {
	switch h.kind {
	case gatehouse:
		return t.atGate(h.policy, t.request)
	case subroute:
		return t.list(h.routes, at.entering(h))
	case mutator:
		_ = h.module.ServeHTTP(discard{}, t.request, caddyhttp.HandlerFunc(func(http.ResponseWriter, *http.Request) error { return nil }))
		return true
	case passive, plugin:
		return true
	}
	responses := slices.Concat(h.onResponse...)
	if !t.exact && (h.passesOn || len(responses) > 0) {
		return t.everyGateOf(responses)
	}
	if h.passesOn {
		t.perhapsBy = append(t.perhapsBy, h.text)
		return true
	}
	if len(responses) > 0 && !h.asksGatehouse && !slices.ContainsFunc(allHandlers(responses), func(h *handler) bool { return h.kind == fixed || h.kind == content }) {
		return true // another service's forward_auth, assumed to allow the request
	}
	t.end = &Ending{Route: at.String(), Handler: h.text, AsksGatehouse: h.asksGatehouse, Line: visit{place: at, route: in, handler: h}.line()}
	return false
}

// everyGateOf visits every gate in routes that the request may or may not take, and reports whether it goes on.
func (t *tracer) everyGateOf(routes []*route) bool {
	return !slices.ContainsFunc(policiesIn(routes), func(policy *gate.Policy) bool { return !t.atGate(policy, t.request) })
}

// discard is a response that nobody reads.
type discard struct{}

func (discard) Header() http.Header            { return http.Header{} }
func (discard) Write(data []byte) (int, error) { return len(data), nil }
func (discard) WriteHeader(int)                {}
