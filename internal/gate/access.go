package gate

import (
	"net/http"
	"net/url"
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
		if patterns[i].Matches(reading) || slices.ContainsFunc(p.prefixes, func(prefix string) bool { return patterns[i].Matches(prefix + reading) }) {
			return &patterns[i].Setting
		}
	}
	for i := range matchers {
		if matchers[i].ReadsIP && p.ipUnknown || matchers[i].Excepts != nil && p.withoutExceptions {
			continue
		}
		matches, err := g.exempts(&matchers[i], p, r)
		if err != nil {
			g.logger.Warn("the matcher of a public or optional failed, so the request needs a session", zap.Error(err))
		} else if matches {
			return &matchers[i].Setting
		}
	}
	return nil
}

// exempts reports whether a matcher takes some form of the path, and excepts none.
func (g *Policy) exempts(matcher *Matcher, p *Passage, r *http.Request) (matches bool, err error) {
	forms := []*http.Request{r}
	for _, prefix := range p.prefixes {
		forms = append(forms, g.withPath(r, prefix+r.URL.Path))
	}
	for i := 0; i < len(forms) && !matches && err == nil; i++ {
		matches, err = matcher.Matches(forms[i])
	}
	if !matches || err != nil || matcher.Excepts == nil {
		return matches, err
	}
	for _, form := range forms {
		// In lower case too, or /ADMIN would be among all that is not /admin.
		for _, spelling := range []*http.Request{form, g.withPath(form, strings.ToLower(form.URL.Path))} {
			if excepted, err := matcher.Excepts(spelling); excepted || err != nil {
				return false, err
			}
		}
	}
	return true, nil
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
