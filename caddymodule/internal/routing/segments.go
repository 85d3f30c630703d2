package routing

import (
	"crypto/rand"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy/fastcgi"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

const (
	// segmentPlaceholders starts the placeholders that stand in for the identity in a folder or a path.
	segmentPlaceholders = "gatehouse.segment."
	// listedPlaceholders starts those that stand in for what a map gives each user, and may not give to all.
	listedPlaceholders = "gatehouse.listed."
)

// An edit returns a setting as it is to be.
type edit func(setting string) string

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
			(*m)["root"] = change(root)
		}
	case *fileserver.FileServer:
		m.Root = change(m.Root)
	case *rewrite.Rewrite:
		editRewrite(m)
	case *reverseproxy.Handler:
		editRewrite(m.Rewrite)
		if transport, is := m.Transport.(*fastcgi.Transport); is {
			transport.Root = change(transport.Root)
		}
	}
}

// editPaths edits those of the route's file matchers, as try_files has one.
func (r *route) editPaths(change edit) {
	for matcher := range allMatchers(r.matchers) {
		if m, is := matcher.(*fileserver.MatchFile); is {
			m.Root = change(m.Root)
			for i := range m.TryFiles {
				m.TryFiles[i] = change(m.TryFiles[i])
			}
		}
	}
}

// settingsOf returns what an editing method would edit.
func settingsOf(editAll func(edit)) (settings []string) {
	editAll(func(setting string) string {
		settings = append(settings, setting)
		return setting
	})
	return settings
}

// GuardPaths keeps an identity that is empty, as on an optional path, from turning /srv/{id} into all
// of /srv. It reports whether the server's requests now need ProvideSegments.
func (s *Server) GuardPaths() (needed bool) {
	routes := slices.Concat(s.routes, s.errors)
	g := &pathGuard{server: s, handlers: allHandlers(routes), guarded: map[string]string{}}
	for r := range allRoutes(routes) {
		r.editPaths(g.guard)
	}
	for _, h := range g.handlers {
		h.editPaths(g.guard)
	}
	return g.needed
}

type pathGuard struct {
	server   *Server
	handlers []*handler
	// guarded gives the placeholder that stands in for each one in a path.
	guarded map[string]string
	needed  bool
}

func (g *pathGuard) guard(setting string) string {
	var guarded strings.Builder
	end := 0
	for _, at := range placeholderForm.FindAllStringIndex(setting, -1) {
		name, before, after := setting[at[0]+1:at[1]-1], setting[:at[0]], setting[at[1]:]
		standIn := g.standIn(name)
		// Only as a whole segment does nothing lead to the folder above. Otherwise it may be meant, as in /srv/site{variant}.
		if strings.HasSuffix(before, "/") && (after == "" || after[0] == '/') && g.mapsUsers(name) {
			standIn, g.needed = listedPlaceholders+standIn, true
		}
		guarded.WriteString(setting[end:at[0]] + "{" + standIn + "}")
		end = at[1]
	}
	return guarded.String() + setting[end:]
}

// mapsUsers reports whether a map looks a placeholder up by the identity.
func (g *pathGuard) mapsUsers(name string) bool {
	return slices.ContainsFunc(g.handlers, func(h *handler) bool {
		m, is := h.module.(*maphandler.Handler)
		return is && slices.Contains(m.Destinations, name) && slices.ContainsFunc(Placeholders(m.Source), g.isIdentity)
	})
}

func (g *pathGuard) isIdentity(name string) bool {
	return slices.ContainsFunc(g.server.Sites, func(site *Site) bool { return site.isIdentity(name) })
}

func (g *pathGuard) standIn(name string) string {
	if known, seen := g.guarded[name]; seen {
		return known
	}
	g.guarded[name] = name
	if g.isIdentity(name) {
		g.guarded[name], g.needed = segmentPlaceholders+name, true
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
	var inputs string
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		if variable, isVariable := strings.CutPrefix(name, variablePlaceholders); isVariable {
			inputs, _ = (*m)[variable].(string)
		}
	case *maphandler.Handler:
		if slices.Contains(m.Destinations, name) {
			inputs = jsonOf(m.Mappings) + jsonOf(m.Defaults)
		}
	}
	return g.guard(inputs) != inputs
}

func (g *pathGuard) defineCopy(h *handler, name string) {
	guardValue := func(value any) any {
		if text, isText := value.(string); isText {
			return g.guard(text)
		}
		return value
	}
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		if variable, isVariable := strings.CutPrefix(name, variablePlaceholders); isVariable && (*m)[variable] != nil {
			(*m)[variable+copySuffix] = guardValue((*m)[variable])
		}
	case *maphandler.Handler:
		i := slices.Index(m.Destinations, name)
		if i < 0 || slices.Contains(m.Destinations, name+copySuffix) {
			return
		}
		if i < len(m.Defaults) { // without any, the map must go on giving nil
			m.Defaults = append(append(m.Defaults, make([]string, len(m.Destinations)-len(m.Defaults))...), g.guard(m.Defaults[i]))
		}
		m.Destinations = append(m.Destinations, name+copySuffix)
		for j, mapping := range m.Mappings {
			m.Mappings[j].Outputs = append(mapping.Outputs, guardValue(mapping.Outputs[i]))
		}
	}
}

// noSuchSegment names no folder.
var noSuchSegment = "no-identity-" + strings.ToLower(rand.Text())

// ProvideSegments adds the placeholders that GuardPaths has put in.
func ProvideSegments(r *http.Request) {
	replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	replacer.Map(func(key string) (any, bool) {
		if name, ours := strings.CutPrefix(key, listedPlaceholders); ours {
			if value, _ := replacer.Get(name); value != nil {
				return value, true
			}
			return noSuchSegment, true
		}
		name, ours := strings.CutPrefix(key, segmentPlaceholders)
		if !ours {
			return nil, false
		}
		value, _ := replacer.GetString(name)
		segments := strings.FieldsFunc(value, func(c rune) bool { return c == '/' || c == '\\' })
		if len(segments) == 0 || slices.Contains(segments, ".") || slices.Contains(segments, "..") {
			return noSuchSegment, true
		}
		return value, true
	})
}
