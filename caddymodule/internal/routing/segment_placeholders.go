package routing

import (
	"crypto/rand"
	"net/http"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

const (
	// segmentPlaceholders starts the placeholders that stand in for the identity in a folder or a path.
	segmentPlaceholders = "gatehouse.segment."
	// listedPlaceholders starts those that take any value from a map, and stand in only where it gives none.
	listedPlaceholders = "gatehouse.listed."
)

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
		if value, _ := replacer.GetString(name); namesFolderBelow(value) {
			return value, true
		}
		return noSuchSegment, true
	})
}

// namesFolderBelow reports whether each segment of a path leads one folder down.
func namesFolderBelow(path string) bool {
	path = strings.TrimPrefix(strings.ReplaceAll(path, `\`, "/"), "./")
	return !slices.ContainsFunc(strings.Split(strings.TrimPrefix(path, "/"), "/"), func(segment string) bool {
		return segment == "" || segment == "." || segment == ".."
	})
}
