package routing

import (
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	maphandler "github.com/caddyserver/caddy/v2/modules/caddyhttp/map"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// checkMappedPrefixes finds a rewrite like {prefix}{uri}, where a map by user may mean an optional prefix or a folder each.
func (s *Site) checkMappedPrefixes(report *Report) {
	handlers := s.everyHandler()
	for _, h := range handlers {
		m, is := h.module.(*rewrite.Rewrite)
		if !is || !strings.HasPrefix(m.URI, "{") {
			continue
		}
		name, rest, _ := strings.Cut(m.URI[1:], "}")
		lacksDefault := slices.ContainsFunc(handlers, func(other *handler) bool {
			mapper, is := other.module.(*maphandler.Handler)
			return is && slices.Index(mapper.Destinations, name) >= len(mapper.Defaults)
		})
		if rest != "" && lacksDefault && slices.ContainsFunc(inputsOf(name, handlers), s.isIdentity) {
			report.warn("%s: in the rewrite to %s, a user whom the map does not list gets no prefix, and so can ask for another user's; "+
				"give the map a default, which may be \"\"", s, m.URI)
		}
	}
}

// checkTryFiles finds a try_files that looks only in the user's folder, and so leaves every other path as it was sent.
func (s *Site) checkTryFiles(report *Report) {
	isUsers := func(candidate string) bool {
		return slices.ContainsFunc(Placeholders(candidate), func(name string) bool {
			return s.isIdentity(name) || slices.ContainsFunc(inputsOf(name, s.handlers), s.isIdentity)
		})
	}
	rewrites := func(h *handler) bool {
		_, is := h.module.(*rewrite.Rewrite)
		return is
	}
	for r := range allRoutes(s.routes) {
		for matcher := range allMatchers(r.matchers) {
			m, is := matcher.(*fileserver.MatchFile)
			if is && len(m.TryFiles) > 0 && m.TryPolicy != "first_exist_fallback" && slices.ContainsFunc(r.handlers, rewrites) &&
				!slices.ContainsFunc(m.TryFiles, func(candidate string) bool { return !isUsers(candidate) }) {
				report.warn("%s: try_files %s leaves the path as it is where it finds no file, so a user can ask for another user's; "+
					"end it with =404", s, strings.Join(m.TryFiles, " "))
			}
		}
	}
}
