package caddymodule

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

// Caddy fills in {$NAME} before it parses, so no directive sees that one was unset. This file has Caddy parse
// the Caddyfile again with a mark for each such variable, and looks where the mark ends up, past imports and arguments.

// An EmptyVariable is a {$NAME} that came to nothing in a rule.
type EmptyVariable struct {
	// Problem names the setting, the variable and the line.
	Problem string `json:"problem"`
	// Stops says that the config must not start with it.
	Stops bool `json:"stops,omitempty"`
	// Provider, if set, must be on for it to matter.
	Provider string `json:"provider,omitempty"`
}

const variableMark = "gatehouse-empty-variable"

var (
	caddyfileVariable = regexp.MustCompile(`\{\$([^:{}]+)(:[^}]*)?\}`)
	// markingEnv keeps two adaptations from restoring each other's marks.
	markingEnv sync.Mutex
)

// emptyVariablesIn finds none in a config that came through a pipe or the admin API.
func emptyVariablesIn(filename string) (found []EmptyVariable) {
	markingEnv.Lock()
	defer markingEnv.Unlock()
	content := readRegularFile(filename)
	blocks, err := caddyfile.Parse(filename, bytes.Clone(content))
	if err != nil {
		return nil
	}
	empty := emptyVariablesOf(filename, blocks)
	for _, name := range slices.Sorted(maps.Keys(empty)) {
		scan := variableScan{variable: "{$" + name + "}", deliberate: empty[name]}
		for _, block := range parseWithMark(filename, content, name) {
			scan.block(block)
		}
		found = append(found, scan.found...)
	}
	return found
}

func readRegularFile(name string) []byte {
	if info, err := os.Stat(name); err != nil || !info.Mode().IsRegular() {
		return nil
	}
	content, _ := os.ReadFile(name) // Caddy has just read it
	return content
}

// emptyVariablesOf returns the variables of all files that come to nothing, and whether that is deliberate.
func emptyVariablesOf(filename string, blocks []caddyfile.ServerBlock) map[string]bool {
	files := map[string]bool{filename: true}
	for _, block := range blocks {
		for _, token := range slices.Concat(block.Segments...) {
			files[token.File] = true
		}
	}
	empty, hasDefault := map[string]bool{}, map[string]bool{}
	for file := range files {
		for _, match := range caddyfileVariable.FindAllStringSubmatch(string(readRegularFile(file)), -1) {
			name, fallback := match[1], match[2]
			value, isSet := os.LookupEnv(name)
			if !isSet && len(fallback) > 1 {
				hasDefault[name] = true
			} else if strings.TrimSpace(value) == "" {
				empty[name] = empty[name] || isSet || fallback == ":"
			}
		}
	}
	maps.DeleteFunc(empty, func(name string, _ bool) bool { return hasDefault[name] })
	return empty
}

// parseWithMark sets the variable for as long as that takes: Caddy reads imported files, and the environment, by itself.
func parseWithMark(filename string, content []byte, name string) []caddyfile.ServerBlock {
	if value, isSet := os.LookupEnv(name); isSet {
		defer os.Setenv(name, value)
	} else {
		defer os.Unsetenv(name)
	}
	if os.Setenv(name, variableMark) != nil {
		return nil
	}
	blocks, _ := caddyfile.Parse(filename, bytes.Clone(content)) // the mark may be in the name of an import
	return blocks
}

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

// A variableScan looks for the mark of one variable.
type variableScan struct {
	variable   string
	deliberate bool
	provider   string
	found      []EmptyVariable
}

func (v *variableScan) note(in statement, values []string, use valueUse) {
	for _, value := range values {
		if !strings.Contains(value, variableMark) || use == listed && value == variableMark {
			continue
		}
		lost := lostVariable{value: strings.ReplaceAll(value, variableMark, v.variable), variable: v.variable, deliberate: v.deliberate}
		name := strings.ReplaceAll(in.name, variableMark, v.variable)
		if v.provider != "" {
			name = "provider " + v.provider + " " + name
		}
		one := EmptyVariable{Problem: fmt.Sprintf("%s: %s, at %s", name, lost.problem(use), in.line), Stops: lost.stops(use), Provider: v.provider}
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
			v.note(setting, setting.arguments, listed)
		case "group":
			v.note(setting, setting.arguments[:min(1, len(setting.arguments))], groupName)
			v.note(setting, setting.arguments[min(1, len(setting.arguments)):], listed)
		case "provider":
			if len(setting.arguments) > 0 {
				v.provider = setting.arguments[len(setting.arguments)-1]
				v.options(setting.block)
				v.provider = ""
			}
		}
	}
}

// routes takes the statements of a site or of a block in it, and the named matchers that they inherit.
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
		v.note(setting, []string{setting.name}, opened)
		switch {
		case use.exempts:
			v.note(setting, setting.arguments, opened)
		case setting.name == "require":
			v.note(setting, setting.arguments, covered)
			v.conditions(setting.block)
		case setting.name == "cors":
			v.note(setting, setting.arguments, listed)
		}
	}
}

func (v *variableScan) conditions(conditions []statement) {
	for _, condition := range conditions {
		v.note(condition, condition.arguments, listed)
		if len(conditions) == 1 { // without it, any session would do
			v.note(condition, []string{condition.name}, compared)
		} else {
			v.note(condition, []string{condition.name}, opened)
		}
	}
}

// matchers takes a named matcher's definition, or a not. Each has its matchers on the line, or in a block.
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
			v.note(matcher, matcher.arguments, exempting)
			continue
		}
		v.note(matcher, matcher.arguments, use.ofValues(matcher.name))
		for _, option := range matcher.block {
			v.note(matcher, option.arguments, use.ofValues(matcher.name))
		}
	}
}

// checkEmptyVariables reports what the Caddyfile's adapter found.
func (r *resolver) checkEmptyVariables(found []EmptyVariable) {
	for _, one := range found {
		switch {
		case one.Provider != "" && !r.config.hasProviderOn(one.Provider):
		case !one.Stops:
			r.warnings = append(r.warnings, one.Problem)
		case r.err == nil:
			r.err = errors.New(one.Problem)
		}
	}
}
