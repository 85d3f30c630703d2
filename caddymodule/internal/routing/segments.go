package routing

import (
	"crypto/rand"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/fileserver"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/rewrite"
)

// segmentPlaceholders starts the placeholders that stand in for the identity in a folder or a path.
const segmentPlaceholders = "gatehouse.segment."

// GuardPaths keeps an identity that is empty, as on an optional path, from turning /srv/{id} into all
// of /srv. It reports whether the server's requests now need ProvideSegments.
func (s *Server) GuardPaths() (needed bool) {
	for _, site := range s.Sites {
		guard := func(setting string) string {
			return placeholderForm.ReplaceAllStringFunc(setting, func(placeholder string) string {
				if !site.isIdentity(strings.Trim(placeholder, "{}")) {
					return placeholder
				}
				needed = true
				return "{" + segmentPlaceholders + placeholder[1:]
			})
		}
		for _, h := range allHandlers(slices.Concat(site.routes, site.errors)) {
			switch m := h.module.(type) {
			case *caddyhttp.VarsMiddleware:
				for _, root := range h.roots() {
					(*m)["root"] = guard(root)
				}
			case *fileserver.FileServer:
				m.Root = guard(m.Root)
			case *rewrite.Rewrite:
				path, _, _ := strings.Cut(m.URI, "?")
				m.URI = guard(path) + m.URI[len(path):]
			}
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
