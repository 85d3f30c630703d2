package caddymodule

import (
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
)

// pathsUnderPrefix returns the paths, regular expressions and expressions that name Gatehouse's own pages.
// One that merely covers them, as /*/admin/* does, is taken to be for the app.
func (r *policyResolver) pathsUnderPrefix(sets caddyhttp.MatcherSets) (named []string) {
	prefix := strings.ToLower(r.pages.Prefix)
	startsAtPrefix := regexp.MustCompile(`^(\(\?i\))?\^?\(?/\(?` + regexp.QuoteMeta(prefix[1:]) + `($|[^\w-])`)
	namesAdmin := func(text string) bool { return strings.Contains(text, prefix[1:]+"/admin") }
	for _, matcher := range slices.Concat(sets...) {
		text := strings.ReplaceAll(strings.ToLower(routing.Describe(caddyhttp.MatcherSets{{matcher}})), `\/`, "/")
		switch m := matcher.(type) {
		case *caddyhttp.MatchPath:
			for _, value := range resolvedAtStart(*m) {
				// Inside handle_path, the pages are also below its prefix.
				if value = strings.ToLower(value); strings.HasPrefix(strings.TrimSuffix(value, "*")+"/", prefix+"/") || strings.Contains(value, prefix+"/admin") {
					named = append(named, value)
				}
			}
		case *caddyhttp.MatchPathRE:
			if namesAdmin(text) || startsAtPrefix.MatchString(strings.TrimPrefix(text, "path_regexp ")) {
				named = append(named, m.Pattern)
			}
		case *caddyhttp.MatchNot:
			continue // a path under a not is left out, rather than named
		default:
			if namesAdmin(text) {
				named = append(named, text)
			}
		}
	}
	return named
}

func (r *policyResolver) warnOfPathsUnderPrefix(setting string, sets caddyhttp.MatcherSets, use matcherUse) {
	admin := strings.ToLower(r.pages.Prefix) + "/admin"
	for _, named := range r.pathsUnderPrefix(sets) {
		switch {
		case use.exempts:
			r.warn(setting, "%s does nothing: the app gets no request under %s, where Gatehouse's own pages are", named, r.pages.Prefix)
		case named == admin || named == admin+"/":
			r.warn(setting, "%s covers only the first of the admin pages; for all, write %s/*", named, admin)
		case !strings.Contains(named, "admin"):
			r.warn(setting, "%s is under %s, where rules apply to the admin pages (%s/*) and to no other page", named, r.pages.Prefix, admin)
		}
	}
}
