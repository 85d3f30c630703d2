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

// segmentPlaceholders starts the placeholders that stand in for the identity in a folder or a path.
const segmentPlaceholders = "gatehouse.segment."

// An edit returns a setting as it is to be.
type edit func(setting string) string

// editPaths edits the settings with which a handler chooses a folder or a path.
func (h *handler) editPaths(change edit) {
	editRewrite := func(rewriter *rewrite.Rewrite) {
		if rewriter != nil {
			path, _, _ := strings.Cut(rewriter.URI, "?")
			rewriter.URI = change(path) + rewriter.URI[len(path):]
		}
	}
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		h.editDefinitions(rootPlaceholder, change)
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

// editDefinitions edits the values that a vars or a map can give a placeholder.
func (h *handler) editDefinitions(name string, change edit) {
	switch m := h.module.(type) {
	case *caddyhttp.VarsMiddleware:
		variable, isVariable := strings.CutPrefix(name, "http.vars.")
		if value, sets := (*m)[variable].(string); sets && isVariable {
			(*m)[variable] = change(value)
		}
	case *maphandler.Handler:
		i := slices.Index(m.Destinations, name)
		if i < 0 {
			return
		}
		for _, mapping := range m.Mappings {
			if value, sets := mapping.Outputs[i].(string); sets {
				mapping.Outputs[i] = change(value)
			}
		}
		if i < len(m.Defaults) {
			m.Defaults[i] = change(m.Defaults[i])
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
	for _, site := range s.Sites {
		routes := slices.Concat(site.routes, site.errors)
		handlers, followed := allHandlers(routes), map[string]bool{}
		var guard edit
		guard = func(setting string) string {
			return placeholderForm.ReplaceAllStringFunc(setting, func(placeholder string) string {
				name := strings.Trim(placeholder, "{}")
				if site.isIdentity(name) {
					needed = true
					return "{" + segmentPlaceholders + name + "}"
				}
				if !followed[name] { // it may be made from the identity
					followed[name] = true
					for _, h := range handlers {
						h.editDefinitions(name, guard)
					}
				}
				return placeholder
			})
		}
		for r := range allRoutes(routes) {
			r.editPaths(guard)
		}
		for _, h := range handlers {
			h.editPaths(guard)
		}
	}
	return needed
}

// noSuchSegment names no folder.
var noSuchSegment = "no-identity-" + strings.ToLower(rand.Text())

// ProvideSegments adds the placeholders that GuardPaths has put in.
func ProvideSegments(r *http.Request) {
	replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	replacer.Map(func(key string) (any, bool) {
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
