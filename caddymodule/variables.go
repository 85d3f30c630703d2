package caddymodule

import (
	"fmt"
	"os"
	"regexp"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

// Caddy reads an unset variable as empty. What is left of a rule then can mean
// more than was written: {env.X}/* becomes /*.

// A valueUse is what a value does in a rule, and so what follows if it loses a variable.
type valueUse int

const (
	// listed is a value of a list that admits, such as role or hosts.
	listed valueUse = iota
	groupName
	// opened is a path of public or optional, or a value that a require leaves out.
	opened
	// covered is a path, host, method or IP address that a require covers.
	covered
	// compared is any other part of a require's matcher.
	compared
	// exempting is a part of a matcher of public or optional, or a header or query that lets a request off a require.
	exempting
)

// A lostVariable is one that comes to nothing in a value.
type lostVariable struct {
	// value is as written, with the variable in it.
	value, variable string
	// deliberate says that it is set to nothing, and not just missing.
	deliberate bool
}

// stops reports whether the value would now let in someone that it was written to keep out. In doubt that is
// so only of a variable that is missing, and the rest are warned of.
func (l lostVariable) stops(use valueUse) bool {
	becomesAll := use == opened && l.value != l.variable && strings.Trim(strings.ReplaceAll(l.value, l.variable, ""), "*/") == ""
	isPath := becomesAll || strings.HasPrefix(l.value, "/") || strings.HasPrefix(l.value, l.variable+"/") || strings.HasPrefix(l.value, l.variable+"*")
	// In a Caddyfile, /a {$EXTRA} and app{$STAGE}.example.com are the usual ways to say that a part is optional.
	inCaddyfile := strings.HasPrefix(l.variable, "{$")
	switch {
	case use == exempting:
		return true
	case l.value == l.variable:
		return use == groupName || (use == compared || use == covered && !inCaddyfile) && !l.deliberate
	case inCaddyfile && use != groupName && !isPath:
		return false
	case use != opened && use != covered, !isPath:
		return !l.deliberate
	case !l.isBasePath():
		return true
	}
	return !l.deliberate && (use == covered || strings.Contains(l.value, "*"))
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
	case !l.stops(use):
		return text
	case !onceSet.stops(use):
		return text + "; set it, to nothing if that is meant, or remove it"
	}
	return text + "; give it a value, or remove it"
}

var startPlaceholder = regexp.MustCompile(`\{(env|file)\.[^{}]+\}`)

// checkVariables refuses, or warns of, each placeholder of a value that comes to nothing.
func (r *resolver) checkVariables(setting, value string, use valueUse) {
	for _, placeholder := range startPlaceholder.FindAllString(value, -1) {
		if strings.TrimSpace(caddy.NewReplacer().ReplaceKnown(placeholder, "")) != "" {
			continue
		}
		name, isVariable := strings.CutPrefix(strings.Trim(placeholder, "{}"), "env.")
		_, isSet := os.LookupEnv(name)
		lost := lostVariable{value: value, variable: placeholder, deliberate: isVariable && isSet}
		if lost.stops(use) {
			r.fail(setting, "%s", lost.problem(use))
		} else if use != listed || value != placeholder { // a list may have values that are off
			r.warn(setting, "%s", lost.problem(use))
		}
	}
}

// warnIfEmpty is for a setting whose default may be more open than the value that was meant.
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
