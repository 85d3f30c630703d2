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
func (p *Policy) accessTo(state *RequestState, r *http.Request) (need access) {
	if len(p.config.Public)+len(p.config.Optional)+len(p.config.Rules) == 0 && !p.hasMatchers() {
		return private
	}
	if original := p.server.Original(r); original != nil {
		need = p.accessToRewritten(state, r, original)
	} else {
		need = p.accessByAnyMethod(state, r)
	}
	if len(state.rules) > 0 {
		return private
	}
	return need
}

func (p *Policy) hasMatchers() bool {
	return len(p.config.PublicMatchers)+len(p.config.OptionalMatchers) > 0
}

// accessByAnyMethod takes the method and the host in every way that an app could.
func (p *Policy) accessByAnyMethod(state *RequestState, r *http.Request) access {
	need := p.accessAsAddressed(state, r)
	if len(p.config.Rules) == 0 && !p.hasMatchers() || hasOneMethodAndHost(r) {
		return need
	}
	methods := methodsOf(r)
	if methods == nil {
		return p.accessToUnknown(state)
	}
	for _, host := range slices.Compact([]string{r.Host, bareHost(r.Host)}) {
		for _, method := range methods {
			reread := *r
			reread.Host, reread.Method = host, method
			need = max(need, p.accessAsAddressed(state, p.server.Adopt(&reread)))
		}
	}
	return need
}

// accessAsAddressed takes the method and the host as they are, and the path in every reading.
func (p *Policy) accessAsAddressed(state *RequestState, r *http.Request) access {
	if hasOneInterpretation(r) {
		p.addRules(state, r)
		if lower := strings.ToLower(r.URL.Path); lower != r.URL.Path {
			p.addRulesFor(state, r, lower)
		}
		need, _ := p.exemption(state, r, r.URL.Path)
		return need
	}
	interpretations := interpretationsOf(r)
	if interpretations == nil {
		return p.accessToUnknown(state)
	}
	p.addRules(state, r)
	need := public
	for _, interpretation := range interpretations {
		p.addRulesFor(state, r, withLiteralDots(interpretation))
		p.addRulesFor(state, r, withLiteralDots(strings.ToLower(interpretation)))
		reread := r
		if p.hasMatchers() && need != private {
			reread = p.withPath(r, withLiteralDots(interpretation))
		}
		needed, _ := p.exemption(state, reread, interpretation)
		need = max(need, needed)
	}
	return need
}

// exemption returns what one reading of a request needs if no rule applies, and the setting that says so.
func (p *Policy) exemption(state *RequestState, r *http.Request, interpretation string) (access, *Setting) {
	if setting := p.firstMatch(state, r, interpretation, p.config.Public, p.config.PublicMatchers); setting != nil {
		return public, setting
	}
	if setting := p.firstMatch(state, r, interpretation, p.config.Optional, p.config.OptionalMatchers); setting != nil {
		return optional, setting
	}
	return private, &p.config.Setting
}

func (p *Policy) firstMatch(state *RequestState, r *http.Request, interpretation string, patterns []Pattern, matchers []Matcher) *Setting {
	for i := range patterns {
		if patterns[i].Matches(interpretation) || slices.ContainsFunc(state.prefixes, func(prefix string) bool { return patterns[i].Matches(prefix + interpretation) }) {
			return &patterns[i].Setting
		}
	}
	for i := range matchers {
		if matchers[i].ReadsIP && state.ipUnknown || matchers[i].Excepts != nil && state.withoutExceptions {
			continue
		}
		matches, err := p.exempts(&matchers[i], state, r)
		if err != nil {
			p.logger.Warn("the matcher of a public or optional failed, so the request needs a session", zap.Error(err))
		} else if matches {
			return &matchers[i].Setting
		}
	}
	return nil
}

// exempts reports whether a matcher takes some form of the path, and excepts none.
func (p *Policy) exempts(matcher *Matcher, state *RequestState, r *http.Request) (matches bool, err error) {
	forms := []*http.Request{r}
	for _, prefix := range state.prefixes {
		forms = append(forms, p.withPath(r, prefix+r.URL.Path))
	}
	for i := 0; i < len(forms) && !matches && err == nil; i++ {
		matches, err = matcher.Matches(forms[i])
	}
	if !matches || err != nil || matcher.Excepts == nil {
		return matches, err
	}
	for _, form := range forms {
		// In lower case too, or /ADMIN would be among all that is not /admin.
		for _, spelling := range []*http.Request{form, p.withPath(form, strings.ToLower(form.URL.Path))} {
			excepted, err := matcher.Excepts(spelling)
			if err != nil {
				return false, err
			}
			if excepted {
				return false, nil
			}
		}
	}
	return true, nil
}

// accessToUnknown is for a request that could be for any path.
func (p *Policy) accessToUnknown(state *RequestState) access {
	for i := range p.config.Rules {
		state.addRule(&p.config.Rules[i])
	}
	return private
}

func (p *Policy) withPath(r *http.Request, other string) *http.Request {
	reread := *r
	reread.URL = &url.URL{Path: other, RawQuery: r.URL.RawQuery}
	return p.server.Adopt(&reread)
}

func (p *Policy) addRulesFor(state *RequestState, r *http.Request, interpretation string) {
	for i := range p.config.Rules {
		if !slices.Contains(state.rules, &p.config.Rules[i]) {
			p.addRules(state, p.withPath(r, interpretation))
			return
		}
	}
}

func (p *Policy) addRules(state *RequestState, r *http.Request) {
	for i := range p.config.Rules {
		rule := &p.config.Rules[i]
		applies, err := rule.Applies(r)
		if err != nil {
			p.logger.Warn("the matcher of a require failed, so the rule applies", zap.Error(err))
		}
		if applies || err != nil {
			state.addRule(rule)
		}
	}
}

func (state *RequestState) addRulesOf(other *RequestState) {
	for _, rule := range other.rules {
		state.addRule(rule)
	}
}

func (state *RequestState) addRule(rule *Rule) {
	if state.rules == nil {
		state.rules = state.roomForRules[:0]
	}
	if !slices.Contains(state.rules, rule) {
		state.rules = append(state.rules, rule)
	}
}
