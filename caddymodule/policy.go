package caddymodule

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A policyResolver turns one directive into a gate's config.
type policyResolver struct {
	*resolver
	ctx   caddy.Context
	pages *site.Site
	// customPlaceholders maps each placeholder that a map handler must define to the setting that uses it.
	customPlaceholders map[string]string
}

func (h *Handler) newResolver(config *Config, pages *site.Site) *policyResolver {
	return &policyResolver{
		resolver: &resolver{config: config, lines: h.Lines}, ctx: h.ctx, pages: pages, customPlaceholders: map[string]string{},
	}
}

func (r *policyResolver) gateConfig(h *Handler) gate.Config {
	r.checkEmptyVariables(h.EmptyVariables)
	config := gate.Config{
		Public: r.patterns("public", h.Public), PublicMatchers: r.exemptions("public", h.PublicMatchRaw),
		Optional: r.patterns("optional", h.Optional), OptionalMatchers: r.exemptions("optional", h.OptionalMatchRaw),
		Headers: slices.Concat(requiredList(r.resolver, "headers", h.Presets, gate.Preset)...), Assertion: h.Assertion,
		CORS:    optionalList(r.resolver, "cors", h.CORS, parseCORSOrigin),
		Setting: r.setting(appName, appName),
	}
	for _, name := range slices.Sorted(maps.Keys(h.Headers)) {
		header, err := gate.ParseHeader(name, h.Headers[name])
		r.check("header "+name, err)
		config.Headers = append(config.Headers, header)
	}
	for i := range h.Require {
		config.Rules = append(config.Rules, r.rule(requireSetting(i), &h.Require[i]))
	}
	return config
}

func (r *policyResolver) setting(name, text string) gate.Setting {
	return gate.Setting{Text: text, Line: r.lineOf(name)}
}

func parseCORSOrigin(typed string) (string, error) {
	origin, err := site.ParseOrigin(typed)
	if err != nil {
		return "", quoting(typed, err, "an origin like https://spa.example.com; wildcards cannot be used with cookies")
	}
	return origin.String(), nil
}

func (r *policyResolver) patterns(name string, values []string) (patterns []gate.Pattern) {
	for _, value := range values {
		setting := name + " " + value
		r.checkVariables(setting, value, exemptedValue)
		resolved := r.text(setting, value)
		if resolved == "" {
			continue
		}
		if !isPathPattern(resolved) {
			r.warn(setting, "it is taken as it stands; write a path like /assets/* or /users/*/avatar, and put only spaces between several")
		}
		pattern, err := gate.ParsePattern(resolved)
		r.check(setting, err)
		if r.pages.IsUnderPrefix(strings.TrimSuffix(resolved, "*")) {
			r.warn(setting, "it does nothing: the app gets no request under %s, where Gatehouse's own pages are; path_prefix moves them", r.pages.Prefix)
		}
		pattern.Setting = r.setting(setting, name+" "+resolved)
		pattern.Setting.Match, pattern.Setting.Paths = resolved, []string{strings.ToLower(resolved)}
		patterns = append(patterns, pattern)
	}
	if len(values) > 0 && len(patterns) == 0 {
		r.fail(name, emptyList)
	}
	return patterns
}

func exemptionSetting(name string, index int) string {
	return name + " matcher " + strconv.Itoa(index+1)
}

// exemptions resolves the matchers of public or optional.
func (r *policyResolver) exemptions(name string, raw caddyhttp.RawMatcherSets) (matchers []gate.Matcher) {
	for i, rawSet := range raw {
		matchers = append(matchers, r.exemption(name, exemptionSetting(name, i), rawSet))
	}
	return matchers
}

// emptyMatcher is the JSON of a matcher with nothing to compare, which Caddy matches with every request.
var emptyMatcher = regexp.MustCompile(`^(\{\}|\[\]|null)$|"pattern":""`)

func (r *policyResolver) exemption(name, setting string, raw caddy.ModuleMap) gate.Matcher {
	use := matcherUse{exempts: true}
	sets := r.loadMatchers(setting, caddyhttp.RawMatcherSets{raw})
	r.checkMatchers(setting, sets, use)
	r.warnOfPathsUnderPrefix(setting, sets, use)
	isEmpty := len(raw) == 0
	for matcher, settings := range raw {
		isEmpty = isEmpty || matcher != "file" && emptyMatcher.MatchString(strings.Join(strings.Fields(string(settings)), ""))
	}
	if isEmpty {
		r.fail(setting, "the matcher is empty, so it could match every request; if that is meant, write: %s *", name)
	}
	matcher := gate.Matcher{ReadsIP: routing.ReadsIP(sets), Setting: r.matcherSetting(setting, name, sets)}
	inSameCase := r.inSameCase(raw["path"])
	widen(sets, use)
	selecting, negating := splitNegations(slices.Concat(sets...))
	if len(negating) > 0 {
		matcher.Excepts = func(request *http.Request) (bool, error) {
			matches, err := negating.MatchWithError(request)
			return !matches, err
		}
	}
	matcher.Matches = func(request *http.Request) (bool, error) {
		if !inSameCase(request.URL.Path) {
			return false, nil
		}
		return selecting.MatchWithError(request)
	}
	return matcher
}

func (r *policyResolver) matcherSetting(setting, name string, sets caddyhttp.MatcherSets) gate.Setting {
	match := routing.Describe(sets)
	return gate.Setting{Text: name + " " + match, Line: r.lineOf(setting), Match: match, Paths: routing.Paths(sets)}
}

// inSameCase returns a case-sensitive check of a path matcher's paths, to agree with the plain paths
// of public. Caddy's own matcher ignores case.
func (r *policyResolver) inSameCase(rawPaths json.RawMessage) func(path string) bool {
	var values []string
	var patterns []gate.Pattern
	_ = json.Unmarshal(rawPaths, &values) // there may be none
	for _, value := range values {
		pattern, err := gate.ParsePattern(caddy.NewReplacer().ReplaceKnown(value, ""))
		if err != nil { // only Caddy can read it
			return func(string) bool { return true }
		}
		patterns = append(patterns, pattern)
	}
	return func(path string) bool {
		return len(patterns) == 0 || slices.ContainsFunc(patterns, func(pattern gate.Pattern) bool { return pattern.Matches(path) })
	}
}

func (r *policyResolver) loadMatchers(setting string, raw caddyhttp.RawMatcherSets) caddyhttp.MatcherSets {
	route := caddyhttp.Route{MatcherSetsRaw: raw}
	r.check(setting, route.ProvisionMatchers(r.ctx))
	return route.MatcherSets
}

// checkCustomPlaceholders rejects the placeholders that no map handler defines. It runs once the routes are known.
func (r *policyResolver) checkCustomPlaceholders(defined []string) {
	for _, name := range slices.Sorted(maps.Keys(r.customPlaceholders)) {
		if !slices.Contains(defined, name) {
			r.fail(r.customPlaceholders[name], "{%s} is not a known placeholder, so it would always be empty and never match; "+
				"for any one segment of a path write *, like /orgs/*/billing", name)
		}
	}
}

func (c *Config) providerNames() (names []string) {
	for _, provider := range c.Providers {
		names = append(names, cmp.Or(provider.Name, provider.Type))
	}
	return names
}

func (c *Config) hasProviderOn(name string) bool {
	i := slices.Index(c.providerNames(), name)
	return i >= 0 && (&providerResolver{resolver: c.newResolver(), block: &c.Providers[i], name: name}).isOn()
}
