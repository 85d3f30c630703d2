package caddymodule

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

// A statement is a line of a Caddyfile, with its block.
type statement struct {
	name, line string
	arguments  []string
	block      []statement
}

func statementOf(segment caddyfile.Segment) statement {
	d := caddyfile.NewDispenser(segment)
	d.Next()
	s := statement{name: d.Val(), line: fmt.Sprintf("%s:%d", d.File(), d.Line()), arguments: d.RemainingArgs()}
	for nesting := d.Nesting(); d.NextBlock(nesting); {
		s.block = append(s.block, statementOf(d.NextSegment()))
	}
	return s
}

type placedWord struct{ line, word string }

// A variableScan looks for one variable's marker in a parsed Caddyfile.
type variableScan struct {
	variable string
	variableUses
	// words holds the tokens of the Caddyfile as parsed without the marker.
	words    map[placedWord]bool
	provider string
	found    []EmptyVariable
}

// note records an EmptyVariable for each of a statement's values that contains the marker.
func (v *variableScan) note(in statement, values []string, use valueUse) {
	for _, value := range values {
		if !strings.Contains(value, variableMark) || use == allowListValue && value == variableMark {
			continue
		}
		if v.hasDefault && !v.words[placedWord{in.line, strings.ReplaceAll(value, variableMark, "")}] { // here it had its default
			continue
		}
		lost := lostVariable{value: strings.ReplaceAll(value, variableMark, v.variable), variable: v.variable, deliberate: v.deliberate}
		name := strings.ReplaceAll(in.name, variableMark, v.variable)
		if v.provider != "" {
			name = "provider " + v.provider + " " + name
		}
		one := EmptyVariable{Problem: fmt.Sprintf("%s: %s, at %s", name, lost.problem(use), in.line), Stops: lost.stopsStart(use), Provider: v.provider}
		if !slices.Contains(v.found, one) {
			v.found = append(v.found, one)
		}
	}
}

func (v *variableScan) block(block caddyfile.ServerBlock) {
	var statements []statement
	for _, segment := range block.Segments {
		statements = append(statements, statementOf(segment))
	}
	if len(block.Keys) > 0 {
		v.routes(statements, nil)
		return
	}
	for _, option := range statements {
		if option.name == appName {
			v.options(option.block)
		}
	}
}

func (v *variableScan) options(settings []statement) {
	for _, setting := range settings {
		switch setting.name {
		case "hosts", "signup", "hosted_domain", "tenants":
			v.note(setting, setting.arguments, allowListValue)
		case "group":
			v.note(setting, setting.arguments[:min(1, len(setting.arguments))], groupName)
			v.note(setting, setting.arguments[min(1, len(setting.arguments)):], allowListValue)
		case "provider":
			if len(setting.arguments) > 0 {
				v.provider = setting.arguments[len(setting.arguments)-1]
				v.options(setting.block)
				v.provider = ""
			}
		}
	}
}

// routes scans the statements of a site, or of a block in it, given the named matchers that they inherit.
func (v *variableScan) routes(statements []statement, inherited map[string]statement) {
	matchers := map[string]statement{}
	maps.Copy(matchers, inherited)
	for _, s := range statements {
		if strings.HasPrefix(s.name, "@") {
			matchers[s.name] = s
		}
	}
	for _, s := range statements {
		if s.name == appName {
			v.directive(s.block, matchers)
		} else if !strings.HasPrefix(s.name, "@") {
			v.routes(s.block, matchers)
		}
	}
}

func (v *variableScan) directive(settings []statement, matchers map[string]statement) {
	for _, setting := range settings {
		use := matcherUse{exempts: setting.name == "public" || setting.name == "optional"}
		for _, argument := range setting.arguments {
			if definition, named := matchers[argument]; named {
				v.matchers(definition, use)
			}
		}
		v.note(setting, []string{setting.name}, exemptedValue)
		switch {
		case use.exempts:
			v.note(setting, setting.arguments, exemptedValue)
		case setting.name == "require":
			v.note(setting, setting.arguments, coveredValue)
			v.conditions(setting.block)
		case setting.name == "cors":
			v.note(setting, setting.arguments, allowListValue)
		}
	}
}

func (v *variableScan) conditions(conditions []statement) {
	for _, condition := range conditions {
		v.note(condition, condition.arguments, allowListValue)
		if len(conditions) == 1 { // without it, any session would do
			v.note(condition, []string{condition.name}, comparedValue)
		} else {
			v.note(condition, []string{condition.name}, exemptedValue)
		}
	}
}

// matchers scans a named matcher's definition, or a not. Either has its matchers on the same line or in a block.
func (v *variableScan) matchers(set statement, use matcherUse) {
	inside := set.block
	if len(set.arguments) > 0 {
		inside = []statement{{name: set.arguments[0], line: set.line, arguments: set.arguments[1:], block: set.block}}
	}
	for _, matcher := range inside {
		if matcher.name == "not" {
			v.matchers(matcher, use.negating())
			continue
		}
		v.note(matcher, []string{matcher.name}, use.ofValues(""))
		if len(matcher.arguments) == 1 && matcher.arguments[0] == variableMark && !use.isException() { // nothing is left of it
			v.note(matcher, matcher.arguments, exemptingMatcherValue)
			continue
		}
		v.note(matcher, matcher.arguments, use.ofValues(matcher.name))
		for _, option := range matcher.block {
			v.note(matcher, option.arguments, use.ofValues(matcher.name))
		}
	}
}
