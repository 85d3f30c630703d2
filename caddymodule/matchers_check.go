package caddymodule

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
)

// Caddy silently accepts matchers that can never match. In a rule, such a matcher would leave its
// paths unprotected, so this file finds them.

// A matcherUse says where a matcher is used, and so whether a match grants or restricts access.
type matcherUse struct {
	// exempts is set for public and optional.
	exempts bool
	negated bool
}

func (u matcherUse) negating() matcherUse {
	u.negated = !u.negated
	return u
}

// isException reports whether a match exempts a request from a require. If such a matcher never
// matches, the rule is only stricter than intended.
func (u matcherUse) isException() bool { return u.negated && !u.exempts }

// listMatchers take a list of values, of which one must match.
var listMatchers = []string{"client_ip", "host", "method", "path", "remote_ip"}

// ofValues returns the use of the values of the matcher with this name.
func (u matcherUse) ofValues(matcher string) valueUse {
	switch isList := slices.Contains(listMatchers, matcher); {
	case u.exempts, u.negated && !isList:
		return exemptingMatcherValue
	case u.negated:
		return exemptedValue
	case isList:
		return coveredValue
	}
	return comparedValue
}

func (r *policyResolver) checkMatchers(setting string, sets caddyhttp.MatcherSets, use matcherUse) {
	for _, matcher := range slices.Concat(sets...) {
		if not, is := matcher.(*caddyhttp.MatchNot); is {
			r.checkMatchers(setting, not.MatcherSets, use.negating())
			continue
		}
		for _, value := range valuesOf(matcher) {
			r.checkVariables(setting, value, use.ofValues(caddy.GetModuleName(matcher)))
			r.checkPlaceholders(setting, value, caddy.GetModuleName(matcher), use)
		}
		if err := whyNeverMatches(matcher); err != nil && use.isException() {
			r.warn(setting, "%v", err)
		} else {
			r.check(setting, err)
		}
	}
}

// valuesOf returns the texts of a matcher in which Caddy fills placeholders in.
func valuesOf(matcher any) []string {
	switch m := matcher.(type) {
	case *caddyhttp.MatchPath:
		return *m
	case *caddyhttp.MatchHost:
		return *m
	case *caddyhttp.MatchMethod, *caddyhttp.MatchProtocol, *caddyhttp.MatchPathRE, *caddyhttp.MatchHeaderRE, *caddyhttp.MatchVarsRE:
		return nil
	}
	return []string{routing.Describe(caddyhttp.MatcherSets{{matcher}})}
}

// checkPlaceholders checks the placeholders that are filled in per request.
func (r *policyResolver) checkPlaceholders(setting, value, matcher string, use matcherUse) {
	for _, name := range routing.Placeholders(startPlaceholder.ReplaceAllString(value, "")) {
		switch {
		case matcher == "path" && use.exempts:
			r.fail(setting, "{%s} could be empty or come from the client, and then open other paths; write the path out", name)
		case !isKnownPlaceholder(name) && !use.isException():
			r.customPlaceholders[name] = setting
		case matcher == "path" && strings.HasPrefix(name, "http.request."):
			r.warn(setting, "{%s} in %s is filled in from the request; for any one segment of a path, write *", name, value)
		}
	}
	if matcher == "path" && looksLikeRegexp.MatchString(value) || matcher == "expression" && routeParameter.MatchString(value) {
		r.warn(setting, "%s may not match what was meant: Caddy's paths have * for a segment or for the rest, and no other syntax", value)
	}
}

var (
	// placeholderInRegexp leaves out \p{Greek}, \x{ff}, \{escaped} and the name of a variable to match.
	placeholderInRegexp = regexp.MustCompile(`(^|[^\\pPx"]|[^\\][pPx])(\{[A-Za-z_][\w.]*\})`)
	// routeParameter is how web frameworks write any one segment.
	routeParameter = regexp.MustCompile(`/(:[a-z_]\w*|<[\w:]+>|\[(\.\.\.)?[a-z_]*(id|slug|name|org|user|team|tenant)\]|\{\w+:[^}]*\})([/'"]|$)`)
	// otherSyntax is a query, alternatives, a group of a regular expression, or a {$NAME} outside a Caddyfile.
	otherSyntax = regexp.MustCompile(`\?\w+=|\|/|\{[\w-]+,[^}]*\}|\(\.[*+]\)|\{\$`)
	// looksLikeRegexp leads only to a warning, because such a path could be meant literally, as for the dot files of a folder.
	looksLikeRegexp = regexp.MustCompile(`[^/*]/?\.\*$|\||/\$[a-z_]*(id|slug|name)(/|$)`)
	protocolForm    = regexp.MustCompile(`^(grpc|https?|http/(1\.[01]|[23])\+?)$`)
)

// whyNeverMatches returns an error for a matcher with a value that no request can have.
func whyNeverMatches(matcher any) error {
	switch m := matcher.(type) {
	case *caddyhttp.MatchPath:
		return canMatch(resolvedAtStart(*m), isPathPattern, "a path like /admin/* or /orgs/*/billing, with no query")
	case *caddyhttp.MatchHost:
		return canMatch(resolvedAtStart(*m), isHostPattern, "a host like wiki.example.org, without scheme or port")
	case *caddyhttp.MatchMethod:
		return canMatch(*m, isMethod, "a method like POST")
	case *caddyhttp.MatchProtocol:
		return canMatch([]string{string(*m)}, protocolForm.MatchString, "http, https, grpc or a version like http/2")
	case *caddyhttp.MatchRemoteIP:
		return canMatch(m.Ranges, isAny, "a range like 10.0.0.0/8")
	case *caddyhttp.MatchClientIP:
		return canMatch(m.Ranges, isAny, "a range like 10.0.0.0/8")
	case *caddyhttp.MatchPathRE, *caddyhttp.MatchHeaderRE, *caddyhttp.MatchVarsRE:
		if found := placeholderInRegexp.FindStringSubmatch(routing.Describe(caddyhttp.MatcherSets{{matcher}})); found != nil {
			return fmt.Errorf("%s would never match: a regular expression takes no placeholder; write {$NAME} for a variable, or [^/]+ for a segment", found[2])
		}
	}
	return nil
}

// resolvedAtStart fills in the placeholders that are known at start, and drops the values that are then empty.
func resolvedAtStart(values []string) (resolved []string) {
	for _, value := range values {
		if value = caddy.NewReplacer().ReplaceKnown(value, ""); value != "" {
			resolved = append(resolved, value)
		}
	}
	return resolved
}

func isKnownPlaceholder(name string) bool {
	if strings.HasPrefix(name, "http.") && (!strings.HasPrefix(name, "http.request.") || strings.HasPrefix(name, "http.request.tls.")) {
		return true // other handlers and matchers set these
	}
	replacer, request := caddy.NewReplacer(), &http.Request{URL: new(url.URL), Header: http.Header{}, RemoteAddr: "192.0.2.1:1"}
	caddyhttp.PrepareRequest(request.WithContext(withLocalPort(context.Background(), 0)), replacer, nil, nil)
	_, known := replacer.Get(name)
	return known
}

// withLocalPort gives a made-up request what Caddy's placeholders expect of every real one.
func withLocalPort(ctx context.Context, port uint16) context.Context {
	return context.WithValue(ctx, http.LocalAddrContextKey, &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1), Port: int(port)})
}

func canMatch(values []string, valid func(string) bool, wanted string) error {
	if len(values) == 0 {
		return fmt.Errorf("a matcher whose values are empty or unset would never match; write %s", wanted)
	}
	for _, value := range values {
		if !valid(value) {
			return fmt.Errorf("%q would never match; write %s, and put only spaces between several", value, wanted)
		}
	}
	return nil
}

func isAny(string) bool { return true }

func isPathPattern(value string) bool {
	return strings.IndexAny(value, "/*{") == 0 && !strings.HasSuffix(value, ",") && !strings.Contains(value, ",/") &&
		!routeParameter.MatchString(value) && !otherSyntax.MatchString(value)
}

func isMethod(value string) bool { return value != "" && !strings.ContainsAny(value, ",| {*") }

// isHostPattern reports whether Caddy's host matcher could match a value. It accepts * only as a whole label.
func isHostPattern(value string) bool {
	if strings.Contains(value, "{") {
		return !strings.Contains(value, "{$")
	}
	_, _, err := net.SplitHostPort(value)
	partlyWild := slices.ContainsFunc(strings.Split(value, "."), func(label string) bool { return label != "*" && strings.Contains(label, "*") })
	return err != nil && !strings.ContainsAny(value, ",/ ") && !partlyWild
}
