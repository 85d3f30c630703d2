package routing

import (
	"reflect"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy/fastcgi"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// An edit returns the new text of a setting.
type edit func(setting string) string

// ofFile edits a folder or a file name, which starts and ends with a segment even if no slash says so.
func (change edit) ofFile(setting string) string {
	changed := change("/" + setting + "/")
	return changed[1 : len(changed)-1]
}

// editPaths edits the settings with which a handler chooses a folder or a path.
func (h *handler) editPaths(change edit) {
	editRewrite := func(rewriter *rewrite.Rewrite) {
		if rewriter != nil {
			path, _, _ := strings.Cut(rewriter.URI, "?")
			rewriter.URI = change(path) + rewriter.URI[len(path):]
			for i := range rewriter.URISubstring {
				rewriter.URISubstring[i].Replace = change(rewriter.URISubstring[i].Replace)
			}
			for _, replacement := range rewriter.PathRegexp {
				replacement.Replace = change(replacement.Replace)
			}
		}
	}
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		for _, root := range h.roots() {
			(*m)["root"] = change.ofFile(root)
		}
	case *fileserver.FileServer:
		m.Root = change.ofFile(m.Root)
	case *rewrite.Rewrite:
		editRewrite(m)
	case *reverseproxy.Handler:
		editRewrite(m.Rewrite)
		if transport, is := m.Transport.(*fastcgi.Transport); is {
			transport.Root = change.ofFile(transport.Root)
		}
	}
}

// editPaths edits those of the route's file matchers, as try_files has one.
func (r *route) editPaths(change edit) {
	for matcher := range allMatchers(r.matchers) {
		if m, is := matcher.(*fileserver.MatchFile); is {
			m.Root = change.ofFile(m.Root)
			for i := range m.TryFiles {
				m.TryFiles[i] = change.ofFile(m.TryFiles[i])
			}
		}
	}
}

// settingsOf returns the settings that an editPaths method visits, and leaves them unchanged.
func settingsOf(editAll func(edit)) (settings []string) {
	editAll(func(setting string) string {
		settings = append(settings, setting)
		return setting
	})
	return settings
}

// GuardPaths rewrites the config's paths so that an empty identity, as on an optional path, cannot turn /srv/{id} into
// all of /srv. It returns the placeholders that each request must then be given, or nil if there are none.
func (s *Server) GuardPaths() *Segments {
	routes := slices.Concat(s.routes, s.errors)
	g := &pathGuard{server: s, handlers: allHandlers(routes), guarded: map[string]string{}, sites: map[caddyhttp.MiddlewareHandler][]*Site{}}
	for _, site := range s.Sites {
		for _, h := range site.everyHandler() {
			if h.canBeMapKey() {
				g.sites[h.module] = append(g.sites[h.module], site)
			}
		}
	}
	for r := range allRoutes(routes) {
		for _, h := range r.handlers {
			guard := func(setting string) string { return g.guard(h, setting) }
			r.editPaths(guard)
			h.editPaths(guard)
		}
	}
	if !g.needed {
		return nil
	}
	return &g.segments
}

type pathGuard struct {
	server   *Server
	handlers []*handler
	// sites gives the sites in which each of Caddy's own handlers runs.
	sites map[caddyhttp.MiddlewareHandler][]*Site
	// guarded gives the placeholder that stands in for each one in a path.
	guarded  map[string]string
	segments Segments
	needed   bool
}

// segmentEnd matches what can follow a whole segment.
var segmentEnd = regexp.MustCompile(`^($|/|\{http\.request\.(orig_)?uri(\.path)?\})`)

// pathPlaceholder matches the names of those that can hold part of the request's path.
var pathPlaceholder = regexp.MustCompile(`^http\.(request\.(orig_)?uri|regexp\.|matchers\.)`)

// guard returns a handler's setting with the placeholders that stand in for its own.
func (g *pathGuard) guard(h *handler, setting string) string {
	var guarded strings.Builder
	end := 0
	for _, at := range placeholderForm.FindAllStringIndex(setting, -1) {
		name, before, after := setting[at[0]+1:at[1]-1], setting[:at[0]], setting[at[1]:]
		standIn := g.standIn(name)
		// An empty value leads to the parent folder only if it is a whole segment. Elsewhere it may be
		// intended, as in /srv/site{variant}.
		if strings.HasSuffix(before, "/") && segmentEnd.MatchString(after) {
			standIn = g.checked(h, name, standIn, after == "")
		}
		guarded.WriteString(setting[end:at[0]] + "{" + standIn + "}")
		end = at[1]
	}
	return guarded.String() + setting[end:]
}

// guardValue guards what a vars or a map gives a placeholder, which may be a URI with a query.
func (g *pathGuard) guardValue(h *handler, value string) string {
	path, _, _ := strings.Cut(value, "?")
	return g.guard(h, path) + value[len(path):]
}

// checked returns the placeholder that checks a whole segment if it differs from user to user, or else standIn.
func (g *pathGuard) checked(h *handler, name, standIn string, isLast bool) string {
	if name == rootPlaceholder {
		return standIn
	}
	handlers := g.handlersBeside(h)
	inputs := inputsOf(name, handlers)
	if !slices.ContainsFunc(inputs, g.isIdentity) {
		return standIn
	}
	check := checkOf(standIn, fullDefinitionOf(name, handlers))
	// What is made from the request's path too, as in /bo{path}, is more than the name of a folder.
	if slices.ContainsFunc(inputs, pathPlaceholder.MatchString) {
		check.isAnyPath = true
		if _, rewrites := h.module.(*rewrite.Rewrite); rewrites && isLast { // the rest of the path / is nothing
			check.written = append(check.written, "")
		}
	}
	g.needed = true
	return g.segments.add(check)
}

// handlersBeside returns the handlers that can run for the same request as h. Another site may use the
// same placeholder for something else.
func (g *pathGuard) handlersBeside(h *handler) (handlers []*handler) {
	if !h.canBeMapKey() || len(g.sites[h.module]) == 0 {
		return g.handlers
	}
	for _, site := range g.sites[h.module] {
		handlers = append(handlers, site.everyHandler()...)
	}
	return handlers
}

// canBeMapKey is false for a module that may not be a pointer: a plugin's, or Caddy's own redirect to HTTPS. Hashing one could panic.
func (h *handler) canBeMapKey() bool {
	return h.kind != plugin && reflect.ValueOf(h.module).Kind() == reflect.Pointer
}

func (g *pathGuard) isIdentity(name string) bool {
	return slices.ContainsFunc(g.server.Sites, func(site *Site) bool { return site.isIdentity(name) })
}

// standIn returns the placeholder to use in a path in place of name. That is name itself unless its value comes from the identity.
func (g *pathGuard) standIn(name string) string {
	if known, seen := g.guarded[name]; seen {
		return known
	}
	g.guarded[name] = name
	if g.isIdentity(name) {
		g.guarded[name] = segmentPlaceholders + name
		g.needed = true
	} else if name != rootPlaceholder && slices.ContainsFunc(g.handlers, func(h *handler) bool { return g.definesFromIdentity(h, name) }) {
		// A guarded copy is defined beside it, since matchers and headers must still see the value itself.
		g.guarded[name] = name + copySuffix
		for _, h := range g.handlers {
			g.defineCopy(h, name)
		}
	}
	return g.guarded[name]
}

const copySuffix = ".gatehouse"

func (g *pathGuard) definesFromIdentity(h *handler, name string) bool {
	return slices.ContainsFunc(definitionOf(name, h).values, func(value string) bool { return g.guardValue(h, value) != value })
}

func (g *pathGuard) defineCopy(h *handler, name string) {
	guardAny := func(value any) any {
		if text, isText := value.(string); isText {
			return g.guardValue(h, text)
		}
		return value
	}
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		if variable, isVariable := strings.CutPrefix(name, variablePlaceholders); isVariable && (*m)[variable] != nil {
			(*m)[variable+copySuffix] = guardAny((*m)[variable])
		}
	case *maphandler.Handler:
		i := slices.Index(m.Destinations, name)
		if i < 0 || slices.Contains(m.Destinations, name+copySuffix) {
			return
		}
		if i < len(m.Defaults) { // without any, the map must go on giving nil
			m.Defaults = append(append(m.Defaults, make([]string, len(m.Destinations)-len(m.Defaults))...), g.guardValue(h, m.Defaults[i]))
		}
		m.Destinations = append(m.Destinations, name+copySuffix)
		for j, mapping := range m.Mappings {
			m.Mappings[j].Outputs = append(mapping.Outputs, guardAny(mapping.Outputs[i]))
		}
	}
}
