package gate

import (
	"net/http"
	"net/url"
	"path"
	"slices"
	"strings"

	"go.uber.org/zap"
)

// access is what a request needs. A greater value is stricter.
type access int

const (
	public access = iota
	optional
	private
)

// accessTo returns what a request needs, and adds the rules that apply to the passage.
func (g *Policy) accessTo(p *Passage, r *http.Request) (need access) {
	if len(g.config.Public)+len(g.config.Optional)+len(g.config.Rules) == 0 && !g.hasMatchers() {
		return private
	}
	if original := g.server.Original(r); original != nil {
		need = g.accessToRewritten(p, r, original)
	} else {
		need = g.accessByAnyMethod(p, r)
	}
	if len(p.rules) > 0 {
		return private
	}
	return need
}

func (g *Policy) hasMatchers() bool {
	return len(g.config.PublicMatchers)+len(g.config.OptionalMatchers) > 0
}

// accessToRewritten is for a gate that runs after a rewrite, as inside handle_path.
// The operator may have named a path as the client sent it, or as it is now.
func (g *Policy) accessToRewritten(p *Passage, rewritten, original *http.Request) access {
	earlier := &Passage{ipUnknown: p.ipUnknown}
	need := max(g.accessByAnyMethod(p, rewritten), g.accessByAnyMethod(earlier, original))
	prefix, onlyStripped := strippedPrefix(original, rewritten)
	for cut := strings.LastIndex(prefix, "/"); cut > 0; cut = strings.LastIndex(prefix[:cut], "/") { // as between two handle_path
		g.accessByAnyMethod(earlier, g.withPath(original, prefix[cut:]+rewritten.URL.Path))
	}
	for _, rule := range earlier.rules {
		if !rule.ExcludesPaths {
			p.addRule(rule)
		}
	}
	if need == public {
		return need
	}
	// One form is enough where a setting names it. A rewrite that does more than strip a prefix could lead from a public path anywhere.
	named := &Passage{ipUnknown: p.ipUnknown, withoutNegations: true}
	if need = min(need, g.accessByAnyMethod(named, rewritten)); onlyStripped {
		need = min(need, g.accessByAnyMethod(named, original))
	}
	return need
}

// maxStrippedSegments bounds the work on the forms of a path between the first and the last.
const maxStrippedSegments = 8

// strippedPrefix returns what a rewrite has cut off the start of a path, if that is all that it did.
func strippedPrefix(original, rewritten *http.Request) (prefix string, onlyStripped bool) {
	rest := strings.TrimSuffix(path.Clean(rewritten.URL.Path), "/")
	prefix, onlyStripped = strings.CutSuffix(path.Clean(original.URL.Path), rest)
	if !onlyStripped || strings.Count(prefix, "/") > maxStrippedSegments {
		return "", false
	}
	// A rewrite to / is no prefix that was stripped, unless the client asked for a folder.
	return prefix, original.Method == rewritten.Method && (rest != "" || strings.HasSuffix(original.URL.Path, "/"))
}

// accessByAnyMethod takes the method and the host in every way that an app could.
func (g *Policy) accessByAnyMethod(p *Passage, r *http.Request) access {
	need := g.accessAsAddressed(p, r)
	if len(g.config.Rules) == 0 && !g.hasMatchers() || hasOneMethodAndHost(r) {
		return need
	}
	methods := methodsOf(r)
	if methods == nil {
		return g.accessToUnknown(p)
	}
	for _, host := range slices.Compact([]string{r.Host, bareHost(r.Host)}) {
		for _, method := range methods {
			reread := *r
			reread.Host, reread.Method = host, method
			need = max(need, g.accessAsAddressed(p, g.server.Adopt(&reread)))
		}
	}
	return need
}

// accessAsAddressed takes the method and the host as they are, and the path in every reading.
func (g *Policy) accessAsAddressed(p *Passage, r *http.Request) access {
	if hasOneReading(r) {
		g.addRules(p, r)
		if lower := strings.ToLower(r.URL.Path); lower != r.URL.Path {
			g.addRulesFor(p, r, lower)
		}
		need, _ := g.exemption(p, r, r.URL.Path)
		return need
	}
	readings := readingsOf(r)
	if readings == nil {
		return g.accessToUnknown(p)
	}
	g.addRules(p, r)
	need := public
	for _, reading := range readings {
		g.addRulesFor(p, r, withLiteralDots(reading))
		g.addRulesFor(p, r, withLiteralDots(strings.ToLower(reading)))
		reread := r
		if g.hasMatchers() && need != private {
			reread = g.withPath(r, withLiteralDots(reading))
		}
		needed, _ := g.exemption(p, reread, reading)
		need = max(need, needed)
	}
	return need
}

// exemption returns what one reading of a request needs if no rule applies, and the setting that says so.
func (g *Policy) exemption(p *Passage, r *http.Request, reading string) (access, *Setting) {
	if setting := g.firstMatch(p, r, reading, g.config.Public, g.config.PublicMatchers); setting != nil {
		return public, setting
	}
	if setting := g.firstMatch(p, r, reading, g.config.Optional, g.config.OptionalMatchers); setting != nil {
		return optional, setting
	}
	return private, &g.config.Setting
}

func (g *Policy) firstMatch(p *Passage, r *http.Request, reading string, patterns []Pattern, matchers []Matcher) *Setting {
	for i := range patterns {
		if patterns[i].Matches(reading) {
			return &patterns[i].Setting
		}
	}
	for i := range matchers {
		if matchers[i].ReadsIP && p.ipUnknown || matchers[i].Negates && p.withoutNegations {
			continue
		}
		matches, err := matchers[i].Matches(r)
		if lower := strings.ToLower(r.URL.Path); matches && err == nil && matchers[i].Negates && lower != r.URL.Path {
			matches, err = matchers[i].Matches(g.withPath(r, lower)) // or /ADMIN would be all that is not /admin
		}
		if err != nil {
			g.logger.Warn("the matcher of a public or optional failed, so the request needs a session", zap.Error(err))
		} else if matches {
			return &matchers[i].Setting
		}
	}
	return nil
}

// accessToUnknown is for a request that could be for any path.
func (g *Policy) accessToUnknown(p *Passage) access {
	for i := range g.config.Rules {
		p.addRule(&g.config.Rules[i])
	}
	return private
}

func (g *Policy) withPath(r *http.Request, other string) *http.Request {
	reread := *r
	reread.URL = &url.URL{Path: other, RawQuery: r.URL.RawQuery}
	return g.server.Adopt(&reread)
}

func (g *Policy) addRulesFor(p *Passage, r *http.Request, reading string) {
	for i := range g.config.Rules {
		if !slices.Contains(p.rules, &g.config.Rules[i]) {
			g.addRules(p, g.withPath(r, reading))
			return
		}
	}
}

func (g *Policy) addRules(p *Passage, r *http.Request) {
	for i := range g.config.Rules {
		rule := &g.config.Rules[i]
		applies, err := rule.Applies(r)
		if err != nil {
			g.logger.Warn("the matcher of a require failed, so the rule applies", zap.Error(err))
		}
		if applies || err != nil {
			p.addRule(rule)
		}
	}
}

func (p *Passage) addRulesOf(other *Passage) {
	for _, rule := range other.rules {
		p.addRule(rule)
	}
}

func (p *Passage) addRule(rule *Rule) {
	if p.rules == nil {
		p.rules = p.roomForRules[:0]
	}
	if !slices.Contains(p.rules, rule) {
		p.rules = append(p.rules, rule)
	}
}
