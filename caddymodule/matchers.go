package caddymodule

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// prepareMatchers readies those of a require. Caddy takes values that can never
// match without a word, and here they would leave a door open.
func prepareMatchers(sets caddyhttp.MatcherSets) (err error) {
	for _, set := range sets {
		for i, matcher := range set {
			switch values := matcher.(type) {
			case *caddyhttp.MatchPath:
				err = errors.Join(err, canMatch(*values, isPathPattern, "a path like /admin/*"))
				set[i] = widened(*values)
			case *caddyhttp.MatchMethod:
				err = errors.Join(err, canMatch(*values, isMethod, "a method like POST"))
			case *caddyhttp.MatchHost:
				err = errors.Join(err, canMatch(*values, isHostPattern, "a host like wiki.example.org, without scheme or port"))
			}
		}
	}
	return err
}

func canMatch(values []string, valid func(string) bool, wanted string) error {
	for _, value := range values {
		if !valid(value) {
			return fmt.Errorf("%q would never match; write %s, and put only spaces between several", value, wanted)
		}
	}
	return nil
}

func isPathPattern(value string) bool {
	return strings.IndexAny(value, "/*{") == 0 && !strings.HasSuffix(value, ",") && !strings.Contains(value, ",/")
}

func isMethod(value string) bool { return !strings.ContainsAny(value, ",| ") }

func isHostPattern(value string) bool {
	_, _, err := net.SplitHostPort(value)
	return strings.Contains(value, "{") || err != nil && !strings.ContainsAny(value, ",/ ")
}

// widePaths is Caddy's path matcher, with a final * that always covers all that is below it.
type widePaths struct {
	paths caddyhttp.MatchPath
	// globs have another wildcard, which makes Caddy stop the last one at a slash.
	globs []string
}

// widened also makes /admin/* cover /admin, and /admin cover /admin/: most apps serve both alike.
func widened(patterns []string) (wide widePaths) {
	for _, pattern := range patterns {
		wide.paths = append(wide.paths, pattern)
		if bare := strings.TrimSuffix(strings.TrimSuffix(pattern, "/*"), "/"); bare != "" && !strings.HasSuffix(bare, "*") {
			wide.paths = append(wide.paths, bare, bare+"/")
		}
		if start, open := strings.CutSuffix(pattern, "*"); open && strings.Contains(start, "*") {
			wide.globs = append(wide.globs, strings.ToLower(caddy.NewReplacer().ReplaceKnown(pattern, "")))
		}
	}
	wide.paths = slices.Compact(slices.Sorted(slices.Values(wide.paths)))
	return wide
}

// MatchWithError takes the path as it is for globs: the gate also asks with it cleaned and in lower case.
func (w widePaths) MatchWithError(r *http.Request) (bool, error) {
	for _, glob := range w.globs {
		if matched, err := path.Match(glob, firstSegments(r.URL.Path, strings.Count(glob, "/"))); matched || err != nil {
			return matched, err
		}
	}
	return w.paths.MatchWithError(r)
}

func firstSegments(whole string, count int) string {
	for i := range len(whole) {
		if whole[i] != '/' {
			continue
		}
		if count--; count < 0 {
			return whole[:i]
		}
	}
	return whole
}
