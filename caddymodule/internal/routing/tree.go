// Package routing analyses the routes of Caddy's HTTP app, to tell which of them a gate guards. flow.go follows all possible requests at
// once, for the start-up checks and auth routes. trace.go follows a single request, for forward-auth, error routes and auth explain.
package routing

import (
	"cmp"
	"encoding/json"
	"iter"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/intercept"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// A route is a caddyhttp.Route, with the named routes that it invokes inlined.
type route struct {
	group    string
	terminal bool
	matchers caddyhttp.MatcherSets
	// condition is nil if the route matches every request.
	condition *condition
	handlers  []*handler
}

// A kind is what a handler does with a request.
type kind int

const (
	// plugin is a handler that is not Caddy's own. It may answer, or pass the request on.
	plugin kind = iota
	// passive handlers pass a request on as it is.
	passive
	// mutator handlers only change the request or its variables.
	mutator
	gatehouse
	subroute
	// fixed handlers answer from the config alone.
	fixed
	// content handlers answer from an app, files or Caddy's own state.
	content
)

// passiveModules are those of Caddy's handlers that neither answer with content nor reroute.
var passiveModules = []string{
	"authentication", "copy_response_headers", "encode", "log_append", "push", "request_body", "templates", "timeouts", "tracing",
}

type answer int

const (
	page answer = iota
	redirect
	denial
)

type handler struct {
	module caddyhttp.MiddlewareHandler
	kind   kind
	// name is the module's, and text is like the directive with its main arguments.
	name, text string
	// answer is that of a fixed handler.
	answer answer
	// asksGatehouse is set for a forward_auth to the verify route.
	asksGatehouse bool
	// passesOn is set for a content handler that may also leave a request to the next one.
	passesOn bool
	policy   *gate.Policy
	// routes and errors are a subroute's.
	routes, errors []*route
	// named says that routes is shared with other invoke handlers.
	named bool
	// onResponse holds the routes of each handle_response.
	onResponse [][]*route
}

// PolicyOf returns a handler's policy, or nil if it is no gate.
type PolicyOf func(caddyhttp.MiddlewareHandler) *gate.Policy

type treeBuilder struct {
	server   *caddyhttp.Server
	policyOf PolicyOf
	// verifyPath is where a forward_auth asks Gatehouse.
	verifyPath string
	named      map[string][]*route
	// listsByGroup counts the lists of routes in which each group occurs.
	listsByGroup map[string]int
}

func (b *treeBuilder) routes(list caddyhttp.RouteList) (built []*route) {
	groups := map[string]bool{}
	for _, r := range list {
		one := &route{group: r.Group, terminal: r.Terminal, matchers: r.MatcherSets, condition: conditionOf(r.MatcherSets)}
		for _, module := range r.Handlers {
			one.handlers = append(one.handlers, b.handler(module))
		}
		built = append(built, one)
		groups[r.Group] = true
	}
	for group := range groups {
		b.listsByGroup[group]++
	}
	return built
}

// namedRoute is empty where a route invokes itself.
func (b *treeBuilder) namedRoute(name string) []*route {
	if _, seen := b.named[name]; !seen && b.server.NamedRoutes[name] != nil {
		b.named[name] = nil
		b.named[name] = b.routes(caddyhttp.RouteList{*b.server.NamedRoutes[name]})
	}
	return b.named[name]
}

func (b *treeBuilder) handler(module caddyhttp.MiddlewareHandler) *handler {
	h := &handler{module: module, name: caddy.GetModuleName(module), policy: b.policyOf(module)}
	h.text = h.name
	switch m := module.(type) {
	case *caddyhttp.Subroute:
		h.kind, h.routes = subroute, b.routes(m.Routes)
		if m.Errors != nil {
			h.errors = b.routes(m.Errors.Routes)
		}
	case *caddyhttp.Invoke:
		h.kind, h.routes, h.named = subroute, b.namedRoute(m.Name), true
	case *rewrite.Rewrite, *maphandler.Handler:
		h.kind = mutator
	case *caddyhttp.VarsMiddleware:
		h.kind = mutator
		if (*m)[linesVariable] != nil {
			h.kind = passive
		}
	case *headers.Handler:
		h.kind = passive
		if m.Request != nil {
			h.kind = mutator
		}
	case *intercept.Intercept:
		h.kind, h.onResponse = passive, b.responseRoutes(m.HandleResponse)
	case *caddyhttp.StaticResponse:
		h.setResponse(m)
	case caddyhttp.StaticResponse: // the redirect to HTTPS
		h.setResponse(&m)
	case *caddyhttp.StaticError:
		h.kind, h.answer, h.text = fixed, denial, "error "+cmp.Or(m.StatusCode.String(), "500")
	case *reverseproxy.CopyResponseHandler:
		h.kind = fixed
	case *fileserver.FileServer:
		h.kind, h.passesOn = content, m.PassThru
	case *reverseproxy.Handler:
		h.kind, h.onResponse = content, b.responseRoutes(m.HandleResponse)
		directive := h.name
		h.asksGatehouse = m.Rewrite != nil && strings.HasPrefix(m.Rewrite.URI, b.verifyPath) && len(h.onResponse) == 1
		if h.asksGatehouse {
			directive = "forward_auth"
		}
		h.text = strings.Join(slices.Concat([]string{directive}, upstreamsOf(m)), " ")
	default:
		h.kind, h.passesOn = kindByName(h)
	}
	return h
}

func kindByName(h *handler) (_ kind, passesOn bool) {
	switch {
	case h.policy != nil:
		return gatehouse, false
	case slices.Contains(passiveModules, h.name):
		return passive, false
	case h.name == "metrics":
		return content, false
	}
	return plugin, true
}

func (b *treeBuilder) responseRoutes(handlers []caddyhttp.ResponseHandler) (lists [][]*route) {
	for _, h := range handlers {
		if len(h.Routes) > 0 {
			lists = append(lists, b.routes(h.Routes))
		}
	}
	return lists
}

func (h *handler) setResponse(response *caddyhttp.StaticResponse) {
	status, location := response.StatusCode.String(), response.Headers.Get("Location")
	h.kind, h.text = fixed, strings.TrimSpace("respond "+status)
	switch code, _ := strconv.Atoi(status); {
	case response.Abort:
		h.answer, h.text = denial, "abort"
	case code == http.StatusEarlyHints:
		h.kind = passive
	case location != "":
		h.answer, h.text = redirect, "redir "+location
	case code >= http.StatusBadRequest:
		h.answer = denial
	}
}

func upstreamsOf(proxy *reverseproxy.Handler) (dials []string) {
	for _, upstream := range proxy.Upstreams {
		dials = append(dials, upstream.Dial)
	}
	return dials
}

// serves reports whether a handler gives out more than a redirect or a denial.
func (h *handler) serves() bool {
	return h.kind == content && !h.asksGatehouse || h.kind == plugin || h.kind == fixed && h.answer == page
}

// allRoutes yields the routes of a list, and all that are nested in them.
func allRoutes(routes []*route) iter.Seq[*route] {
	return func(yield func(*route) bool) { yieldRoutes(routes, yield) }
}

func yieldRoutes(routes []*route, yield func(*route) bool) bool {
	for _, r := range routes {
		if !yield(r) {
			return false
		}
		for _, h := range r.handlers {
			if !yieldRoutes(slices.Concat(h.routes, h.errors, slices.Concat(h.onResponse...)), yield) {
				return false
			}
		}
	}
	return true
}

// allMatchers yields the matchers of some sets, and those inside a not.
func allMatchers(sets caddyhttp.MatcherSets) iter.Seq[any] {
	return func(yield func(any) bool) {
		for _, matcher := range slices.Concat(sets...) {
			not, is := matcher.(*caddyhttp.MatchNot)
			if !is {
				if !yield(matcher) {
					return
				}
				continue
			}
			for inner := range allMatchers(not.MatcherSets) {
				if !yield(inner) {
					return
				}
			}
		}
	}
}

func allHandlers(routes []*route) (found []*handler) {
	for r := range allRoutes(routes) {
		found = append(found, r.handlers...)
	}
	return found
}

func policiesIn(routes []*route) (policies []*gate.Policy) {
	for _, h := range allHandlers(routes) {
		if h.policy != nil {
			policies = union(policies, h.policy)
		}
	}
	return policies
}

// union returns list plus those of values that it lacks. It does not change list.
func union[T comparable](list []T, values ...T) []T {
	list = slices.Clip(list)
	for _, value := range values {
		if !slices.Contains(list, value) {
			list = append(list, value)
		}
	}
	return list
}

// jsonOf returns a module's settings.
func jsonOf[Module any](module Module) string {
	var encoded strings.Builder
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(module) // it was decoded from JSON
	return strings.TrimSpace(encoded.String())
}
