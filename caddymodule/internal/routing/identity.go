package routing

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/logging"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/gatehouse/gatehouse/internal/gate"
)

const (
	// UserPlaceholders starts the placeholders that a gate provides.
	UserPlaceholders     = "http.auth.user."
	headerPlaceholders   = "http.request.header."
	variablePlaceholders = "http.vars."
	rootPlaceholder      = "http.vars.root"
)

var placeholderForm = regexp.MustCompile(`\{([A-Za-z_][\w.:/%?-]*)\}`)

// Placeholders returns the names of the placeholders in a text.
func Placeholders(text string) (names []string) {
	for _, match := range placeholderForm.FindAllStringSubmatch(text, -1) {
		names = union(names, match[1])
	}
	return names
}

// runtimePlaceholders returns the placeholders in a text that depend on the request.
func runtimePlaceholders(text string) []string {
	return slices.DeleteFunc(Placeholders(text), func(name string) bool {
		source, _, _ := strings.Cut(name, ".")
		return source == "env" || source == "file" || source == "system"
	})
}

// provides returns the placeholders that a handler may set. One that ends in a dot stands for all that start with it.
func (h *handler) provides() (names []string) {
	switch m := h.module.(type) {
	case *headers.Handler:
		if m.Request != nil {
			for name := range m.Request.Set {
				names = append(names, headerPlaceholders+name)
			}
			for name := range m.Request.Add {
				names = append(names, headerPlaceholders+name)
			}
		}
	case *caddyhttp.VarsMiddleware:
		if _, sets := (*m)[UserPlaceholders+"id"]; sets {
			names = append(names, UserPlaceholders+"id")
		}
	}
	if h.name == "authentication" {
		return []string{UserPlaceholders}
	}
	return names
}

// identityOf returns the identity placeholder that a placeholder is, or that a map makes it from, or "".
// Unlike vars, a map is evaluated where its result is used.
func (s *Site) identityOf(name string) string {
	if s.isIdentity(name) {
		return name
	}
	for _, h := range s.handlers {
		if m, is := h.module.(*maphandler.Handler); is && slices.Contains(m.Destinations, name) {
			inputs := Placeholders(m.Source + jsonOf(m.Mappings) + jsonOf(m.Defaults))
			if i := slices.IndexFunc(inputs, s.isIdentity); i >= 0 {
				return inputs[i]
			}
		}
	}
	return ""
}

func (s *Site) isIdentity(name string) bool {
	header, isHeader := strings.CutPrefix(name, headerPlaceholders)
	if isHeader {
		return s.sanitizer != nil && s.sanitizer.Removes(header)
	}
	return strings.HasPrefix(name, UserPlaceholders) && (s.sanitizer != nil || len(s.blockGates) > 0)
}

// MapDestinations returns the placeholders that the config's map handlers define.
func (l *Layout) MapDestinations() (names []string) {
	for _, server := range l.Servers {
		for _, h := range allHandlers(server.routes) {
			if m, is := h.module.(*maphandler.Handler); is {
				names = union(names, m.Destinations...)
			}
		}
	}
	return names
}

// readsIdentity reports whether a condition could depend on who is signed in. A variable may have been set from that.
func (s *Site) readsIdentity(c *condition) bool {
	if c == nil || !c.volatile {
		return false
	}
	names := runtimePlaceholders(c.text)
	for _, header := range c.headers {
		names = append(names, headerPlaceholders+header)
	}
	return c.readsVariables && s.setsVariablesFromIdentity() || slices.ContainsFunc(names, func(name string) bool { return s.identityOf(name) != "" })
}

func (s *Site) setsVariablesFromIdentity() bool {
	return slices.ContainsFunc(s.handlers, func(h *handler) bool {
		_, setsVariables := h.module.(*caddyhttp.VarsMiddleware)
		return setsVariables && slices.ContainsFunc(Placeholders(jsonOf(h.module)), func(name string) bool {
			return s.identityOf(name) != ""
		})
	})
}

// evaluated returns the settings whose placeholders are filled in as the request arrives, and not after its answer.
func (v visit) evaluated() string {
	if v.handler == nil {
		return v.route.condition.text
	}
	if v.handler.policy != nil {
		config := v.handler.policy.Config()
		return jsonOf(slices.Concat(exemptionsOf(config), rulesOf(config)))
	}
	switch m := v.handler.module.(type) {
	case *headers.Handler:
		if m.Response != nil && (m.Response.Deferred || m.Response.Require != nil) {
			return jsonOf(m.Request)
		}
	case *logging.LogAppend:
		if m.Early {
			return m.Value
		}
	case *reverseproxy.Handler:
		return jsonOf(m.Upstreams) + jsonOf(m.Headers) + jsonOf(m.Rewrite)
	case *maphandler.Handler:
		return ""
	}
	if _, isHeaders := v.handler.module.(*headers.Handler); isHeaders || slices.Contains([]kind{mutator, fixed, content}, v.handler.kind) {
		return jsonOf(v.handler.module)
	}
	return ""
}

// choosesPath reports whether a placeholder is part of a folder or a path.
func (v visit) choosesPath(name string) bool {
	editPaths := v.route.editPaths
	if v.handler != nil {
		editPaths = v.handler.editPaths
	}
	return slices.Contains(Placeholders(strings.Join(settingsOf(editPaths), " ")), name)
}

// fills reports whether a placeholder can have a value for some of the requests.
func (s state) fills(name string) bool {
	if slices.ContainsFunc(s.provided, func(provided string) bool {
		return strings.EqualFold(provided, name) || strings.HasSuffix(provided, ".") && strings.HasPrefix(name, provided)
	}) {
		return true
	}
	field, isUser := strings.CutPrefix(name, UserPlaceholders)
	_, isField := gate.ParseSource(field)
	return slices.ContainsFunc(s.gates, func(policy *gate.Policy) bool {
		if isUser {
			return isField || field == "assertion" && policy.Config().Assertion
		}
		return policy.Sends(strings.TrimPrefix(name, headerPlaceholders))
	})
}

// An identityUse is an identity placeholder, where it is evaluated.
type identityUse struct {
	visit
	site *Site
	name string
	// filled says that it can have a value there.
	filled bool
}

func (s *Site) identityUses() (uses []identityUse) {
	for _, v := range s.visits {
		for _, name := range Placeholders(v.evaluated()) {
			if source := s.identityOf(name); source != "" && !v.afterResponse {
				uses = append(uses, identityUse{v, s, name, v.fills(source)})
			}
		}
	}
	return uses
}

func (v visit) fills(name string) bool {
	return slices.ContainsFunc(v.states, func(s state) bool { return s.fills(name) })
}

// checkPlaceholders finds the identity placeholders that would always be empty.
func (l *Layout) checkPlaceholders(report *Report) {
	var uses []identityUse
	for _, s := range l.sites {
		uses = append(uses, s.identityUses()...)
	}
	for _, use := range uses {
		isSnippet := func(other identityUse) bool {
			return other.filled && other.name == use.name && other.handler != nil && use.handler != nil && other.handler.name == use.handler.name
		}
		problem := fmt.Sprintf("%s: {%s} would always be empty in %s", use.site, use.name, use.describe())
		switch hasGate := len(use.gates()) > 0; {
		case use.filled, use.site.sanitizer == nil && !use.choosesPath(use.name):
			continue // it has a value, or this is an ungated host of the same site block
		case hasGate && use.choosesPath(use.name):
			report.fail("%s, because no gate sets it; see the manual's page on headers", problem)
		case hasGate:
			report.warn("%s, because no gate sets it", problem)
		case use.answers() && !use.choosesPath(use.name) && slices.ContainsFunc(uses, isSnippet):
			report.warn("%s, which has no gate", problem)
		default:
			report.fail("%s, which runs before any gate; move it into a handle block, which Caddy runs after a gatehouse "+
				"at the top of the site, or add defer to a header", problem)
		}
	}
}

// checkHeaderMatchers warns of matchers that test an identity header which is never set at that point.
func (s *Site) checkHeaderMatchers(report *Report) {
	for _, v := range s.visits {
		if v.handler != nil || v.afterResponse {
			continue
		}
		for _, header := range v.route.condition.headers {
			if name := headerPlaceholders + header; s.isIdentity(name) && !v.fills(name) {
				report.warn("%s: %s never sees %s: a client's copy is removed, and no gate has set it by then", s, v.describe(), header)
			}
		}
	}
}
