package routing

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// A condition is what can be known about a route's matchers without a request.
type condition struct {
	// text describes the matchers. Two conditions with the same text match the same requests.
	text string
	// opposite is set if the matchers are a single not, and is what that negates.
	opposite *condition
	// paths, if set, holds patterns. Every matching request fits one of them.
	paths []string
	// onlyPaths says that a request which fits one of paths is sure to match.
	onlyPaths bool
	// never says that no request matches, as when a host is an unset variable.
	never bool
	// volatile says that it reads headers, variables or files, and not just the request's target and client.
	volatile bool
	// readsIP says that it tells clients apart by their IP address.
	readsIP bool
	// headers holds the names of the request headers that it reads.
	headers []string
	// regexps holds the regular expressions for the path.
	regexps []string
	// readsVariables says that it reads what other handlers have set.
	readsVariables bool
}

var stableMatchers = []string{"client_ip", "host", "method", "path", "path_regexp", "protocol", "query", "remote_ip", "tls"}

// ipInExpression is how an expression or a placeholder asks for the client's IP address.
var ipInExpression = regexp.MustCompile(`\b(client_ip|remote_ip)\(|\{http\.vars\.client_ip\}|\{http\.request\.remote`)

// ReadsIP reports whether matchers depend on the client's IP address.
func ReadsIP(sets caddyhttp.MatcherSets) bool {
	for matcher := range allMatchers(sets) {
		if name := caddy.GetModuleName(matcher); name == "client_ip" || name == "remote_ip" || ipInExpression.MatchString(describeMatcher(matcher)) {
			return true
		}
	}
	return false
}

// headerInExpression finds the first name in header({'Name': ...}) and header_regexp('Name', ...).
var headerInExpression = regexp.MustCompile(`header(?:_regexp)?\(\s*\{?\s*(?:['"]\w+['"],\s*)?['"]([\w-]+)['"]`)

func (c *condition) noteInputs(sets caddyhttp.MatcherSets) {
	c.readsIP = ReadsIP(sets)
	c.volatile = len(runtimePlaceholders(c.text)) > 0
	for matcher := range allMatchers(sets) {
		c.volatile = c.volatile || !slices.Contains(stableMatchers, caddy.GetModuleName(matcher))
		switch m := matcher.(type) {
		case *caddyhttp.MatchHeader:
			c.headers = slices.AppendSeq(c.headers, maps.Keys(*m))
		case *caddyhttp.MatchHeaderRE:
			c.headers = slices.AppendSeq(c.headers, maps.Keys(*m))
		case *caddyhttp.MatchPathRE:
			c.regexps = append(c.regexps, m.Pattern)
		case *caddyhttp.VarsMatcher, *caddyhttp.MatchVarsRE:
			c.readsVariables = true
		case *caddyhttp.MatchExpression:
			c.readsVariables = c.readsVariables || strings.Contains(m.Expr, "vars")
			for _, match := range headerInExpression.FindAllStringSubmatch(m.Expr, -1) {
				c.headers = append(c.headers, match[1])
			}
		}
	}
}

func conditionOf(sets caddyhttp.MatcherSets) *condition {
	if len(sets) == 0 || slices.ContainsFunc(sets, func(set caddyhttp.MatcherSet) bool { return len(set) == 0 }) {
		return nil
	}
	c := &condition{text: Describe(sets), onlyPaths: true, never: true}
	c.noteInputs(sets)
	if not, is := sets[0][0].(*caddyhttp.MatchNot); is && len(sets) == 1 && len(sets[0]) == 1 {
		c.opposite = conditionOf(not.MatcherSets)
	}
	everySetHasPaths := true
	for _, set := range sets {
		paths := pathsOf(set)
		c.paths = append(c.paths, paths...)
		everySetHasPaths = everySetHasPaths && len(paths) > 0
		c.onlyPaths = c.onlyPaths && len(set) == 1
		c.never = c.never && slices.ContainsFunc(set, neverMatches)
	}
	if !everySetHasPaths {
		c.paths, c.onlyPaths = nil, false
	}
	return c
}

// Paths returns lower-case patterns such that every matching request fits one, or nil if the matchers do not limit the path.
func Paths(sets caddyhttp.MatcherSets) []string {
	if c := conditionOf(sets); c != nil {
		return c.paths
	}
	return nil
}

// pathsOf returns the patterns of a set's path matcher, or nil if it has none that is the same for all requests.
func pathsOf(set caddyhttp.MatcherSet) (patterns []string) {
	for _, matcher := range set {
		if paths, is := matcher.(*caddyhttp.MatchPath); is {
			for _, pattern := range *paths {
				patterns = append(patterns, strings.ToLower(resolve(pattern)))
			}
		}
	}
	if strings.Contains(strings.Join(patterns, ""), "{") {
		return nil
	}
	return patterns
}

func neverMatches(matcher any) bool {
	var values []string
	switch m := matcher.(type) {
	case *caddyhttp.MatchPath:
		values = *m
	case *caddyhttp.MatchHost:
		values = *m
	default:
		return false
	}
	return !slices.ContainsFunc(values, func(value string) bool { return resolve(value) != "" })
}

// resolve fills in the placeholders that are known at start.
func resolve(value string) string { return caddy.NewReplacer().ReplaceKnown(value, "") }

// Describe writes matchers much as a Caddyfile does. No matcher at all is *.
func Describe(sets caddyhttp.MatcherSets) string {
	var alternatives []string
	for _, set := range sets {
		var parts []string
		for _, matcher := range set {
			parts = append(parts, describeMatcher(matcher))
		}
		if len(parts) == 0 {
			return "*"
		}
		alternatives = append(alternatives, strings.Join(slices.Sorted(slices.Values(parts)), " and "))
	}
	if len(alternatives) == 0 {
		return "*"
	}
	return strings.Join(alternatives, " or ")
}

func describeMatcher(matcher any) string {
	name := caddy.GetModuleName(matcher) + " "
	switch m := matcher.(type) {
	case *caddyhttp.MatchNot:
		return "not (" + Describe(m.MatcherSets) + ")"
	case *caddyhttp.MatchPath:
		return strings.Join(*m, " ")
	case *caddyhttp.MatchHost:
		return name + strings.Join(*m, " ")
	case *caddyhttp.MatchMethod:
		return name + strings.Join(*m, " ")
	case *caddyhttp.MatchRemoteIP:
		return name + strings.Join(m.Ranges, " ")
	case *caddyhttp.MatchClientIP:
		return name + strings.Join(m.Ranges, " ")
	case *caddyhttp.MatchPathRE:
		return name + m.Pattern
	case *caddyhttp.MatchExpression:
		return name + "`" + m.Expr + "`"
	}
	return name + jsonOf(matcher)
}

// literalStart returns what every path that fits a pattern starts with, and whether that is the whole pattern.
func literalStart(pattern string) (start string, exact bool) {
	if strings.Contains(pattern, "%") || strings.Contains(pattern, "//") { // these are compared with another form of the path
		pattern = pattern[:1] + "*"
	}
	if end := strings.IndexAny(pattern, `*?[\`); end >= 0 {
		return pattern[:end], false
	}
	return pattern, true
}

// covers reports whether every path that fits inner is sure to fit outer.
func covers(outer, inner string) bool {
	outerStart, _ := literalStart(outer)
	innerStart, _ := literalStart(inner)
	return outer == inner || outer == "*" || outer == outerStart+"*" && strings.HasPrefix(innerStart, outerStart)
}

// mayOverlap reports whether a path could fit both patterns.
func mayOverlap(a, b string) bool {
	aStart, aExact := literalStart(a)
	bStart, bExact := literalStart(b)
	return a == b || !bExact && strings.HasPrefix(aStart, bStart) || !aExact && strings.HasPrefix(bStart, aStart)
}

func coversAll(outers, inners []string) bool {
	return !slices.ContainsFunc(inners, func(inner string) bool {
		return !slices.ContainsFunc(outers, func(outer string) bool { return covers(outer, inner) })
	})
}

func anyOverlap(some, others []string) bool {
	return slices.ContainsFunc(some, func(a string) bool {
		return slices.ContainsFunc(others, func(b string) bool { return mayOverlap(a, b) })
	})
}
