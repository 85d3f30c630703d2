package gate

import (
	"net/http"
	"net/url"
	"slices"
	"strings"

	"go.uber.org/zap"
)

// access says whether a request needs a session. A greater value is stricter.
type access int

const (
	public access = iota
	optional
	authRequired
)

// accessTo returns the access level of a request, and adds the rules that apply to it to state. A
// request to which any rule applies is private.
func (p *Policy) accessTo(state *RequestState, r *http.Request) (level access) {
	if len(p.config.Public)+len(p.config.Optional)+len(p.config.Rules) == 0 && !p.hasMatchers() {
		return authRequired
	}
	if original := p.server.Original(r); original != nil {
		level = p.accessToRewritten(state, r, original)
	} else {
		level = p.accessByAnyMethod(state, r)
	}
	if len(state.rules) > 0 {
		return authRequired
	}
	return level
}

func (p *Policy) hasMatchers() bool {
	return len(p.config.PublicMatchers)+len(p.config.OptionalMatchers) > 0
}

// accessByAnyMethod returns the strictest access level over every method and host that an app could take the request to have.
func (p *Policy) accessByAnyMethod(state *RequestState, r *http.Request) access {
	level := p.accessByAnyPath(state, r)
	if len(p.config.Rules) == 0 && !p.hasMatchers() || hasOneMethodAndHost(r) {
		return level
	}
	methods := methodsOf(r)
	if methods == nil {
		return p.accessToUnknown(state)
	}
	for _, host := range slices.Compact([]string{r.Host, bareHost(r.Host)}) {
		for _, method := range methods {
			changed := *r
			changed.Host, changed.Method = host, method
			level = max(level, p.accessByAnyPath(state, p.server.PrepareCopy(&changed)))
		}
	}
	return level
}

// accessByAnyPath returns the strictest access level over every interpretation of the path. It takes
// the method and the host as they are.
func (p *Policy) accessByAnyPath(state *RequestState, r *http.Request) access {
	if hasOneInterpretation(r) {
		p.addRules(state, r)
		if lower := strings.ToLower(r.URL.Path); lower != r.URL.Path {
			p.addRulesFor(state, r, lower)
		}
		level, _ := p.exemption(state, r, r.URL.Path)
		return level
	}
	interpretations := interpretationsOf(r)
	if interpretations == nil {
		return p.accessToUnknown(state)
	}
	p.addRules(state, r)
	level := public
	for _, interpretation := range interpretations {
		p.addRulesFor(state, r, withLiteralDots(interpretation))
		p.addRulesFor(state, r, withLiteralDots(strings.ToLower(interpretation)))
		changed := r
		if p.hasMatchers() && level != authRequired {
			changed = p.withPath(r, withLiteralDots(interpretation))
		}
		levelHere, _ := p.exemption(state, changed, interpretation)
		level = max(level, levelHere)
	}
	return level
}

// exemption returns the access level of one path interpretation if no rule applies, and the setting
// that decides it. An exemption is a public or optional setting.
func (p *Policy) exemption(state *RequestState, r *http.Request, interpretation string) (access, *Setting) {
	if setting := p.firstMatch(state, r, interpretation, p.config.Public, p.config.PublicMatchers); setting != nil {
		return public, setting
	}
	if setting := p.firstMatch(state, r, interpretation, p.config.Optional, p.config.OptionalMatchers); setting != nil {
		return optional, setting
	}
	return authRequired, &p.config.Setting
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

// exempts reports whether a matcher selects the path, with or without its stripped prefixes, and none
// of those forms is among its exceptions.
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
		// Lower case is tried too. Otherwise "not path /admin" would make /ADMIN public.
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

// accessToUnknown is for a request that could be for any path. It is private, and every rule applies.
func (p *Policy) accessToUnknown(state *RequestState) access {
	for i := range p.config.Rules {
		state.addRule(&p.config.Rules[i])
	}
	return authRequired
}

func (p *Policy) withPath(r *http.Request, other string) *http.Request {
	changed := *r
	changed.URL = &url.URL{Path: other, RawQuery: r.URL.RawQuery}
	return p.server.PrepareCopy(&changed)
}

// addRulesFor adds the rules that apply to one path interpretation. It copies the request only if some rule is not in state yet.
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
		state.rules = state.ruleBuffer[:0]
	}
	if !slices.Contains(state.rules, rule) {
		state.rules = append(state.rules, rule)
	}
}
