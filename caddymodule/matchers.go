package caddymodule

import (
	"net/http"
	"path"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// widen changes matchers in place, so that the paths and methods that restrict access cover every
// spelling that an app may treat as the same.
func widen(sets caddyhttp.MatcherSets, use matcherUse) {
	for _, set := range sets {
		for i, matcher := range set {
			switch m := matcher.(type) {
			case *caddyhttp.MatchNot:
				widen(m.MatcherSets, use.negating())
			case *caddyhttp.MatchPath:
				if use.exempts == use.negated {
					set[i] = widened(*m)
				}
			case *caddyhttp.MatchMethod:
				for i, method := range *m { // only a Caddyfile does this itself
					(*m)[i] = strings.ToUpper(method)
				}
			}
		}
	}
}

// splitNegations separates out the matchers that may be negations: a not, or an expression that contains ! or false.
func splitNegations(set caddyhttp.MatcherSet) (selecting, negating caddyhttp.MatcherSet) {
	for _, matcher := range set {
		expression, isExpression := matcher.(*caddyhttp.MatchExpression)
		if caddy.GetModuleName(matcher) == "not" || isExpression && (strings.Contains(expression.Expr, "!") || strings.Contains(expression.Expr, "false")) {
			negating = append(negating, matcher)
		} else {
			selecting = append(selecting, matcher)
		}
	}
	return selecting, negating
}

// excludesPaths reports whether matchers choose paths only by leaving some out.
func excludesPaths(sets caddyhttp.MatcherSets) (excludes bool) {
	isForPath := func(matcher any) bool { return strings.HasPrefix(caddy.GetModuleName(matcher), "path") }
	for _, matcher := range slices.Concat(sets...) {
		if not, is := matcher.(*caddyhttp.MatchNot); is {
			excludes = excludes || slices.ContainsFunc(slices.Concat(not.MatcherSets...), isForPath)
		} else if name := caddy.GetModuleName(matcher); isForPath(matcher) || name == "expression" || name == "url_pattern" {
			return false
		}
	}
	return excludes
}

// widePaths is Caddy's path matcher, with a final * that always covers all that is below it.
type widePaths struct {
	paths caddyhttp.MatchPath
	// globs have another wildcard, which makes Caddy stop the last one at a slash.
	globs []string
}

// widened returns the widePaths for some patterns. It also makes /admin/* cover /admin, and /admin
// cover /admin/, since most apps serve both alike.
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

// MatchWithError compares globs with the path as it is. The gate calls it again with the path cleaned and in lower case.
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
