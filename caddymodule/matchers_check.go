package caddymodule

import (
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

// Caddy takes matchers that can never match without a word. In a rule they would leave a door open.

// A matcherUse says what follows from a match.
type matcherUse struct {
	// exempts is set for public and optional.
	exempts bool
	negated bool
}

func (r *policyResolver) checkMatchers(setting string, sets caddyhttp.MatcherSets, use matcherUse) {
	for _, matcher := range slices.Concat(sets...) {
		if not, is := matcher.(*caddyhttp.MatchNot); is {
			r.checkMatchers(setting, not.MatcherSets, matcherUse{exempts: use.exempts, negated: !use.negated})
			continue
		}
		// A require that excepts nothing asks too much, which lets nobody in.
		harmless := use.negated && !use.exempts
		if err := r.checkMatcher(setting, matcher, harmless); err != nil && harmless {
			r.warn(setting, "%v", err)
		} else {
			r.check(setting, err)
		}
	}
}

func (r *policyResolver) checkMatcher(setting string, matcher any, harmless bool) error {
	text := routing.Describe(caddyhttp.MatcherSets{{matcher}})
	switch m := matcher.(type) {
	case *caddyhttp.MatchMethod:
		for i, method := range *m { // only a Caddyfile does this itself
			(*m)[i] = strings.ToUpper(method)
		}
		return canMatch(*m, isMethod, "a method like POST")
	case *caddyhttp.MatchProtocol:
		return canMatch([]string{string(*m)}, isProtocol, "http, https, grpc or a version like http/2")
	case *caddyhttp.MatchRemoteIP:
		return canMatch(m.Ranges, isAny, "a range like 10.0.0.0/8")
	case *caddyhttp.MatchClientIP:
		return canMatch(m.Ranges, isAny, "a range like 10.0.0.0/8")
	case *caddyhttp.MatchPathRE, *caddyhttp.MatchHeaderRE, *caddyhttp.MatchVarsRE:
		if found := placeholderInRegexp.FindStringSubmatch(text); found != nil {
			return fmt.Errorf("%s would never match: a regular expression takes no placeholder; write {$NAME} for a variable, or [^/]+ for a segment", found[2])
		}
		return nil
	}
	for _, name := range routing.Placeholders(text) {
		if !isKnownPlaceholder(name) && !harmless {
			r.customPlaceholders[name] = setting
		}
	}
	switch m := matcher.(type) {
	case *caddyhttp.MatchPath:
		return canMatch(r.wholes(setting, *m), isPathPattern, "a path like /admin/* or /orgs/*/billing, with no query")
	case *caddyhttp.MatchHost:
		return canMatch(r.wholes(setting, *m), isHostPattern, "a host like wiki.example.org, without scheme or port")
	case *caddyhttp.MatchExpression, *caddyhttp.VarsMatcher: // these can mean to compare with nothing
		r.checkVariables(setting, text, true)
	default:
		r.checkVariables(setting, text, false)
	}
	return nil
}

// wholes resolves the values of a matcher, none of which may be lost.
func (r *policyResolver) wholes(setting string, values []string) (resolved []string) {
	for _, value := range values {
		r.checkVariables(setting, value, false)
		resolved = append(resolved, caddy.NewReplacer().ReplaceKnown(value, ""))
	}
	return resolved
}

var (
	// placeholderInRegexp leaves out \p{Greek}, \x{ff}, \{escaped} and the name of a variable to match.
	placeholderInRegexp = regexp.MustCompile(`(^|[^\\pPx"]|[^\\][pPx])(\{[A-Za-z_][\w.]*\})`)
	// routeParameter is how web frameworks write any one segment, or a query.
	routeParameter = regexp.MustCompile(`/(:[a-z_]\w*|<[\w:]+>|\[(\.\.\.)?[a-z_]*(id|slug|name)\]|\{\w+:[^}]*\})(/|$)|\?\w+=`)
	protocolForm   = regexp.MustCompile(`^(grpc|https?|http/(1\.[01]|[23])\+?)$`)
)

func isKnownPlaceholder(name string) bool {
	if strings.HasPrefix(name, "http.") && (!strings.HasPrefix(name, "http.request.") || strings.HasPrefix(name, "http.request.tls.")) {
		return true // other handlers and matchers set these
	}
	replacer := caddy.NewReplacer()
	caddyhttp.PrepareRequest(&http.Request{URL: new(url.URL), Header: http.Header{}, RemoteAddr: "192.0.2.1:1"}, replacer, nil, nil)
	if strings.HasPrefix(name, "http.request.duration") {
		return true // reading it needs a request that has begun
	}
	_, known := replacer.Get(name)
	return known
}

func canMatch(values []string, valid func(string) bool, wanted string) error {
	if len(values) == 0 {
		return fmt.Errorf("a matcher with no value would never match; write %s", wanted)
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
	return strings.IndexAny(value, "/*{") == 0 && !strings.HasSuffix(value, ",") && !strings.Contains(value, ",/") && !routeParameter.MatchString(value)
}

func isMethod(value string) bool { return value != "" && !strings.ContainsAny(value, ",| {*") }

func isProtocol(value string) bool { return protocolForm.MatchString(value) }

// isHostPattern knows that Caddy takes * only for a whole label.
func isHostPattern(value string) bool {
	if strings.Contains(value, "{") {
		return true
	}
	_, _, err := net.SplitHostPort(value)
	partlyWild := slices.ContainsFunc(strings.Split(value, "."), func(label string) bool { return label != "*" && strings.Contains(label, "*") })
	return err != nil && value != "" && !strings.ContainsAny(value, ",/ ") && !partlyWild
}

// excludesPaths reports whether matchers choose paths only by leaving some out.
func excludesPaths(sets caddyhttp.MatcherSets) (excludes bool) {
	for _, matcher := range slices.Concat(sets...) {
		switch m := matcher.(type) {
		case *caddyhttp.MatchNot:
			excludes = true
			if slices.ContainsFunc(slices.Concat(m.MatcherSets...), func(inner any) bool { return !isPathMatcher(inner) }) {
				return false
			}
		case *caddyhttp.MatchHost, *caddyhttp.MatchMethod:
		default:
			return false
		}
	}
	return excludes
}

func isPathMatcher(matcher any) bool {
	name := caddy.GetModuleName(matcher)
	return name == "path" || name == "path_regexp"
}

// pathsUnderPrefix returns the paths, regular expressions and expressions that name Gatehouse's own pages.
func (r *policyResolver) pathsUnderPrefix(sets caddyhttp.MatcherSets) (named []string) {
	prefix := strings.ToLower(r.pages.Prefix)
	inText := regexp.MustCompile(`(?i)(^|[\^'"(|])(\\?/)?` + regexp.QuoteMeta(prefix[1:]) + `($|[^\w-])`)
	for _, matcher := range slices.Concat(sets...) {
		var text string
		switch m := matcher.(type) {
		case *caddyhttp.MatchPath:
			for _, value := range *m {
				value = strings.ToLower(caddy.NewReplacer().ReplaceKnown(value, ""))
				if strings.HasPrefix(strings.TrimSuffix(value, "*")+"/", prefix+"/") {
					named = append(named, value)
				}
			}
		case *caddyhttp.MatchPathRE:
			text = m.Pattern
		case *caddyhttp.MatchExpression:
			text = m.Expr
		case *caddyhttp.MatchNot:
		default:
			if caddy.GetModuleName(matcher) == "url_pattern" {
				text = routing.Describe(caddyhttp.MatcherSets{{matcher}})
			}
		}
		if inText.MatchString(text) {
			named = append(named, text)
		}
	}
	return named
}

func (r *policyResolver) warnOfPathsUnderPrefix(setting string, sets caddyhttp.MatcherSets, isRule bool) {
	admin := strings.ToLower(r.pages.Prefix) + "/admin"
	for _, named := range r.pathsUnderPrefix(sets) {
		switch {
		case !isRule:
			r.warn(setting, "%s does nothing: the app gets no request under %s, where Gatehouse's own pages are", named, r.pages.Prefix)
		case named == admin || named == admin+"/":
			r.warn(setting, "%s covers only the first of the admin pages; for all, write %s/*", named, admin)
		case !strings.Contains(named, "admin"):
			r.warn(setting, "%s is under %s, where rules apply to the admin pages (%s/*) and to no other page", named, r.pages.Prefix, admin)
		}
	}
}
