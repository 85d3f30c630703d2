package gate

import (
	"fmt"
	"path"
	"strings"
)

// A Pattern is a path with wildcards, as in Caddy's path matcher. Unlike that matcher it is
// case-sensitive, because to most apps /Assets is not /assets.
type Pattern struct {
	text               string
	openStart, openEnd bool
	// glob is set where a * stands for part of one segment.
	glob bool

	Setting Setting
}

// ParsePattern reads one value of public or optional.
func ParsePattern(text string) (Pattern, error) {
	switch {
	case !strings.HasPrefix(text, "/") && !strings.HasPrefix(text, "*"):
		return Pattern{}, fmt.Errorf("%q is not a path; write it like /healthz, /assets/* or *.css", text)
	case strings.ContainsAny(text, `?#%{}[]\`):
		return Pattern{}, fmt.Errorf("%q can hold only a decoded path and *: no query, escape or placeholder", text)
	}
	var p Pattern
	p.text, p.openStart = strings.CutPrefix(text, "*")
	p.text, p.openEnd = strings.CutSuffix(p.text, "*")
	if strings.Contains(p.text, "*") {
		return Pattern{text: text, glob: true}, nil
	}
	return p, nil
}

// Matches reports whether one interpretation of a path fits the pattern.
func (p Pattern) Matches(interpretation string) bool {
	switch {
	case p.glob:
		matched, _ := path.Match(p.text, interpretation) // ParsePattern has rejected bad syntax
		return matched
	case p.openStart && p.openEnd:
		return strings.Contains(interpretation, p.text)
	case p.openStart:
		return strings.HasSuffix(interpretation, p.text)
	case p.openEnd:
		return strings.HasPrefix(interpretation, p.text)
	}
	return interpretation == p.text
}

// MatchesAll reports whether the pattern covers every path.
func (p Pattern) MatchesAll() bool {
	return !p.glob && (p.text == "" || p.text == "/" && p.openEnd)
}
