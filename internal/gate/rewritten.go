package gate

import (
	"net/http"
	"path"
	"slices"
	"strings"
)

// A gate can run after a rewrite, as inside handle_path. The operator may then have
// named a path as the client sent it, or as it is now.

// AddStrippedPrefixes records prefixes that the routes may strip from a path, in this order, before
// the gate sees it. It must be called before the first request.
func (p *Policy) AddStrippedPrefixes(prefixes []string) {
	var tails []string
	for i := range prefixes {
		tails = append(tails, strings.Join(prefixes[i:], ""))
	}
	if len(tails) > 0 && !slices.ContainsFunc(p.stripped, func(known []string) bool { return slices.Equal(known, tails) }) {
		p.stripped = append(p.stripped, tails)
	}
}

// prefixesOf returns the prefixes that the path had in each of its earlier forms, and whether stripping them was the only change.
func (p *Policy) prefixesOf(original, rewritten *http.Request) (prefixes []string, onlyStripped bool) {
	sent := strings.ToLower(path.Clean(original.URL.Path))
	for _, tails := range p.stripped {
		whole := strings.ToLower(tails[0])
		if original.Method == rewritten.Method && sent == path.Clean(whole+strings.ToLower(rewritten.URL.Path)) {
			return tails, true
		}
		if strings.HasPrefix(sent, whole) {
			prefixes = append(prefixes, tails...)
		}
	}
	return prefixes, false
}

// accessToRewritten is accessTo for a request that has been rewritten. Rules that match an earlier form of the path apply too.
func (p *Policy) accessToRewritten(state *RequestState, rewritten, original *http.Request) access {
	earlier := &RequestState{ipUnknown: state.ipUnknown}
	asSent := p.accessByAnyMethod(earlier, original)
	prefixes, onlyStripped := p.prefixesOf(original, rewritten)
	for _, prefix := range prefixes {
		p.accessByAnyMethod(earlier, p.withPath(original, prefix+rewritten.URL.Path))
	}
	for _, rule := range earlier.rules {
		if !rule.ExcludesPaths {
			state.addRule(rule)
		}
	}
	now := &RequestState{ipUnknown: state.ipUnknown}
	if onlyStripped {
		now.prefixes = prefixes
	} else {
		// Any other rewrite could lead from a public path anywhere, or from a path that a matcher excepts to one that it does not.
		now.withoutExceptions = asSent == authRequired
	}
	level := p.accessByAnyMethod(now, rewritten)
	state.addRulesOf(now)
	return level
}
