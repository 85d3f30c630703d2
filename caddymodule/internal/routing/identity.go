package routing

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/logging"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"

	"github.com/gatehouse/gatehouse/internal/gate"
)

const (
	// UserPlaceholders starts the placeholders that a gate provides.
	UserPlaceholders   = "http.auth.user."
	headerPlaceholders = "http.request.header."
	rootVariable       = "{http.vars.root}"
)

var placeholderForm = regexp.MustCompile(`\{([A-Za-z_][\w.:/%?-]*)\}`)

// Placeholders returns the names of those in a text.
func Placeholders(text string) (names []string) {
	for _, match := range placeholderForm.FindAllStringSubmatch(text, -1) {
		names = union(names, match[1])
	}
	return names
}

// runtimePlaceholders returns those that depend on the request.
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
func (s *Site) identityOf(name string) string {
	if s.isIdentity(name) {
		return name
	}
	for _, m := range s.maps {
		if sources := Placeholders(m.Source); len(sources) == 1 && s.isIdentity(sources[0]) && slices.Contains(destinationsOf(m), name) {
			return sources[0]
		}
	}
	return ""
}

func (s *Site) isIdentity(name string) bool {
	header, isHeader := strings.CutPrefix(name, headerPlaceholders)
	return s.sanitizer != nil && (strings.HasPrefix(name, UserPlaceholders) || isHeader && s.sanitizer.Removes(header))
}

func mapsIn(routes []*route) (found []*maphandler.Handler) {
	for _, h := range allHandlers(routes) {
		if m, is := h.module.(*maphandler.Handler); is {
			found = append(found, m)
		}
	}
	return found
}

func destinationsOf(m *maphandler.Handler) (names []string) {
	for _, destination := range m.Destinations {
		names = append(names, strings.Trim(destination, "{}"))
	}
	return names
}

// MapDestinations returns the placeholders that the config's map handlers define.
func (l *Layout) MapDestinations() (names []string) {
	for _, s := range l.sites() {
		for _, m := range s.maps {
			names = union(names, destinationsOf(m)...)
		}
	}
	return names
}

var wordForm = regexp.MustCompile(`[\w-]+`)

// readsIdentity reports whether a condition could depend on who is signed in.
func (s *Site) readsIdentity(c *condition) bool {
	if c == nil || !c.volatile || s.sanitizer == nil {
		return false
	}
	// A variable may have been set from the identity.
	return strings.Contains(c.text, "vars") || slices.ContainsFunc(wordForm.FindAllString(c.text, -1), s.sanitizer.Removes) ||
		slices.ContainsFunc(Placeholders(c.text), func(name string) bool { return s.identityOf(name) != "" })
}

// evaluated returns the settings whose placeholders are filled in as the request arrives, and not after its answer.
func (v visit) evaluated() string {
	if v.handler == nil {
		return v.route.condition.text
	}
	if v.handler.policy != nil {
		config := v.handler.policy.Config()
		settings := exemptionsOf(config)
		for _, rule := range config.Rules {
			settings = append(settings, rule.Setting)
		}
		return jsonOf(settings)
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

// roots returns the folders that a handler names.
func (h *handler) roots() []string {
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		if root, sets := (*m)["root"].(string); sets {
			return []string{root}
		}
	case *fileserver.FileServer:
		if m.Root != "" && m.Root != rootVariable {
			return []string{m.Root}
		}
	}
	return nil
}

// paths returns the settings with which a handler chooses a folder or a path.
func (v visit) paths() string {
	if v.handler == nil {
		return ""
	}
	if m, is := v.handler.module.(*rewrite.Rewrite); is {
		path, _, _ := strings.Cut(m.URI, "?")
		return path
	}
	return strings.Join(v.handler.roots(), " ")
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

// checkPlaceholders finds the identity placeholders that would always be empty.
func (s *Site) checkPlaceholders(report *Report) {
	type use struct{ settings, name string }
	filled, empty := map[use]bool{}, []visit(nil)
	identityIn := func(v visit) []string {
		return slices.DeleteFunc(Placeholders(v.evaluated()), func(name string) bool { return v.afterResponse || s.identityOf(name) == "" })
	}
	isFilled := func(v visit, name string) bool {
		return slices.ContainsFunc(v.states, func(st state) bool { return st.fills(s.identityOf(name)) })
	}
	for _, v := range s.visits {
		for _, name := range identityIn(v) {
			if isFilled(v, name) {
				filled[use{v.evaluated(), name}] = true
			} else {
				empty = append(empty, v)
			}
		}
	}
	for _, v := range s.visits {
		s.checkHeaderMatchers(v, report)
	}
	for _, v := range empty {
		for _, name := range slices.DeleteFunc(identityIn(v), func(name string) bool { return isFilled(v, name) }) {
			where, choosesPath := fmt.Sprintf("%s: {%s} would always be empty in %s", s, name, v.describe()), strings.Contains(v.paths(), name)
			switch {
			case len(v.gates()) > 0 && choosesPath:
				report.fail("%s, because no gate sets it; see the manual's page on headers", where)
			case len(v.gates()) > 0:
				report.warn("%s, because no gate sets it", where)
			case filled[use{v.evaluated(), name}] && !choosesPath: // a snippet that is also used behind the gate
				report.warn("%s, which has no gate", where)
			default:
				report.fail("%s, which runs before any gate; move it into a handle block, which Caddy runs after a gatehouse "+
					"at the top of the site, or add defer to a header", where)
			}
		}
	}
}

// checkHeaderMatchers finds the matchers that wait for an identity header which no longer comes.
func (s *Site) checkHeaderMatchers(v visit, report *Report) {
	if v.handler != nil || v.afterResponse || !strings.Contains(v.route.condition.text, "header") {
		return
	}
	for _, match := range headerInMatcher.FindAllStringSubmatch(v.route.condition.text, -1) {
		name := headerPlaceholders + match[1]
		if s.isIdentity(name) && !slices.ContainsFunc(v.states, func(st state) bool { return st.fills(name) }) {
			report.warn("%s: %s never sees %s: a client's copy is removed, and no gate has set it by then", s, v.describe(), match[1])
		}
	}
}

var headerInMatcher = regexp.MustCompile(`"([\w-]+)":`)
