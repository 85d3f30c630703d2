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
func (g *Gate) accessTo(p *Passage, r *http.Request) access {
	if len(g.config.Public)+len(g.config.Optional)+len(g.config.Rules) == 0 {
		return private
	}
	need := g.accessAsAddressed(p, r)
	if len(g.config.Rules) == 0 || hasOneMethodAndHost(r) {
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
			need = max(need, g.accessAsAddressed(p, g.Server.Adopt(&reread)))
		}
	}
	return need
}

// accessAsAddressed takes the method and the host as they are, and the path in every reading.
func (g *Gate) accessAsAddressed(p *Passage, r *http.Request) access {
	if hasOneReading(r) {
		g.addRules(p, r)
		if lower := strings.ToLower(r.URL.Path); lower != r.URL.Path {
			g.addRulesFor(p, r, lower)
		}
		return g.accessToPath(p, r.URL.Path)
	}
	readings := readingsOf(r)
	if readings == nil {
		return g.accessToUnknown(p)
	}
	g.addRules(p, r)
	for _, reading := range readings {
		g.addRulesFor(p, r, withLiteralDots(reading))
		g.addRulesFor(p, r, withLiteralDots(strings.ToLower(reading)))
	}
	need := public
	for _, reading := range readings {
		need = max(need, g.accessToPath(p, reading))
	}
	return need
}

func (g *Gate) accessToPath(p *Passage, reading string) access {
	switch {
	case len(p.rules) > 0:
		return private
	case matchesAny(g.config.Public, reading):
		return public
	case matchesAny(g.config.Optional, reading):
		return optional
	}
	return private
}

// accessToUnknown is for a request that could be for any path.
func (g *Gate) accessToUnknown(p *Passage) access {
	for i := range g.config.Rules {
		p.addRule(&g.config.Rules[i])
	}
	return private
}

func (g *Gate) addRulesFor(p *Passage, r *http.Request, reading string) {
	if len(p.rules) == len(g.config.Rules) {
		return
	}
	reread := *r
	reread.URL = &url.URL{Path: reading, RawQuery: r.URL.RawQuery}
	g.addRules(p, g.Server.Adopt(&reread))
}

func (g *Gate) addRules(p *Passage, r *http.Request) {
	for i := range g.config.Rules {
		rule := &g.config.Rules[i]
		applies, err := rule.Applies(r)
		if err != nil {
			g.Logger.Warn("the matcher of a require failed, so the rule applies", zap.Error(err))
		}
		if applies || err != nil {
			p.addRule(rule)
		}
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
