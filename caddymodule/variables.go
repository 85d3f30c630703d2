package caddymodule

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

// Caddy treats an unset variable as empty. A rule can then cover more than was intended: {env.X}/* becomes /*.

// A valueUse is the part that a value plays in a rule. It decides how serious an empty variable in that value is.
type valueUse int

const (
	// allowListValue is a value of a list that grants access, such as role or hosts.
	allowListValue valueUse = iota
	groupName
	// exemptedValue is a path of public or optional, or a value that a require leaves out.
	exemptedValue
	// coveredValue is a path, host, method or IP address that a require covers.
	coveredValue
	// comparedValue is any other part of a require's matcher.
	comparedValue
	// exemptingMatcherValue is part of a matcher of public or optional, or a header or query that exempts a request from a require.
	exemptingMatcherValue
)

// A lostVariable is a variable in a value that turns out to be empty or unset.
type lostVariable struct {
	// value is as written, with the variable in it.
	value, variable string
	// deliberate says that it is set to the empty string, rather than unset.
	deliberate bool
}

// stopsStart reports whether the config must be rejected, because the value could now allow someone whom it was written to
// deny. In doubtful cases it rejects only an unset variable; one that is deliberately empty gets a warning.
func (l lostVariable) stopsStart(use valueUse) bool {
	becomesAll := use == exemptedValue && l.value != l.variable && strings.Trim(strings.ReplaceAll(l.value, l.variable, ""), "*/") == ""
	isPath := becomesAll || strings.HasPrefix(l.value, "/") || strings.HasPrefix(l.value, l.variable+"/") || strings.HasPrefix(l.value, l.variable+"*")
	// In a Caddyfile, /a {$EXTRA} and app{$STAGE}.example.com are the usual ways to say that a part is optional.
	inCaddyfile := strings.HasPrefix(l.variable, "{$")
	switch {
	case use == exemptingMatcherValue:
		return true
	case l.value == l.variable:
		return use == groupName || (use == comparedValue || use == coveredValue && !inCaddyfile) && !l.deliberate
	case inCaddyfile && use != groupName && !isPath:
		return false
	case use != exemptedValue && use != coveredValue, !isPath:
		return !l.deliberate
	case !l.isBasePath():
		return true
	}
	return !l.deliberate && (use == coveredValue || strings.Contains(l.value, "*"))
}

// isBasePath reports whether the variable only stands before a fixed path, as in {env.BASE}/assets/*.
func (l lostVariable) isBasePath() bool {
	rest, starts := strings.CutPrefix(l.value, l.variable+"/")
	return starts && rest != "" && !strings.ContainsAny(rest[:1], "*{")
}

func (l lostVariable) problem(use valueUse) string {
	text := l.variable + " is empty or unset"
	if l.value != l.variable {
		text += ", so " + l.value + " is not what it says"
	}
	switch onceSet := (lostVariable{value: l.value, variable: l.variable, deliberate: true}); {
	case !l.stopsStart(use):
		return text
	case !onceSet.stopsStart(use):
		return text + "; set it, to nothing if that is meant, or remove it"
	}
	return text + "; give it a value, or remove it"
}

var startPlaceholder = regexp.MustCompile(`\{(env|file)\.[^{}]+\}`)

// checkVariables fails or warns for each {env.*} or {file.*} placeholder in a value that resolves to nothing.
func (r *resolver) checkVariables(setting, value string, use valueUse) {
	for _, placeholder := range startPlaceholder.FindAllString(value, -1) {
		if strings.TrimSpace(caddy.NewReplacer().ReplaceKnown(placeholder, "")) != "" {
			continue
		}
		name, isVariable := strings.CutPrefix(strings.Trim(placeholder, "{}"), "env.")
		_, isSet := os.LookupEnv(name)
		lost := lostVariable{value: value, variable: placeholder, deliberate: isVariable && isSet}
		if lost.stopsStart(use) {
			r.fail(setting, "%s", lost.problem(use))
		} else if use != allowListValue || value != placeholder { // a list may have values that are off
			r.warn(setting, "%s", lost.problem(use))
		}
	}
}

// warnIfEmpty warns if a setting is written but resolves to nothing. It is for settings whose default may be less strict than was meant.
func (r *resolver) warnIfEmpty(setting, written, consequence string) {
	if resolved := r.text(setting, written); resolved != "" {
		for _, placeholder := range startPlaceholder.FindAllString(written, -1) {
			if r.text(setting, placeholder) == "" {
				r.warn(setting, "%s is empty or unset, so the value is not what it says", placeholder)
			}
		}
	} else if written != "" || r.lines[setting] != "" {
		r.warn(setting, "%s is empty, so %s", strings.TrimSpace(fmt.Sprint("the value ", written)), consequence)
	}
}
