package caddymodule

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
)

// Caddy substitutes {$NAME} before it parses, so no directive can see that a variable was unset. This file has Caddy parse the Caddyfile
// again with each such variable set to a marker, and finds where the marker ends up after imports and snippet arguments.

// An EmptyVariable is a {$NAME} in a rule that was empty or unset.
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
	// markingEnv keeps concurrent adaptations from saving and restoring each other's markers in the environment.
	markingEnv sync.Mutex
)

// emptyVariablesIn has to read the file again, so it finds nothing in a config that came through a pipe or the admin API.
func emptyVariablesIn(filename string) (found []EmptyVariable) {
	markingEnv.Lock()
	defer markingEnv.Unlock()
	content := readRegularFile(filename)
	blocks, err := caddyfile.Parse(filename, bytes.Clone(content))
	if err != nil {
		return nil
	}
	words := map[placedWord]bool{}
	for _, block := range blocks {
		for _, token := range slices.Concat(block.Segments...) {
			words[placedWord{fmt.Sprintf("%s:%d", token.File, token.Line), token.Text}] = true
		}
	}
	empty := emptyVariablesOf(textWithImports(filename, map[string]bool{}))
	for _, name := range slices.Sorted(maps.Keys(empty)) {
		scan := variableScan{variable: "{$" + name + "}", variableUses: empty[name], words: words}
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

var importLine = regexp.MustCompile(`(?m)^\s*import\s+"?([^\s"]+)`)

// textWithImports returns a file, and all that it may import.
func textWithImports(filename string, seen map[string]bool) string {
	if seen[filename] {
		return ""
	}
	seen[filename] = true
	text := string(readRegularFile(filename))
	all := []string{text}
	for _, match := range importLine.FindAllStringSubmatch(text, -1) {
		pattern := caddyfileVariable.ReplaceAllStringFunc(match[1], func(variable string) string {
			name, fallback, _ := strings.Cut(strings.Trim(variable, "{$}"), ":")
			return cmp.Or(os.Getenv(name), fallback)
		})
		if !filepath.IsAbs(pattern) {
			pattern = filepath.Join(filepath.Dir(filename), pattern)
		}
		imported, _ := filepath.Glob(pattern) // the name of a snippet matches nothing
		for _, name := range imported {
			all = append(all, textWithImports(name, seen))
		}
	}
	return strings.Join(all, "\n")
}

// variableUses is how a Caddyfile writes a variable that is empty or unset.
type variableUses struct {
	// deliberate says that it is set to nothing, or written as {$NAME:}.
	deliberate bool
	// hasDefault says that some of its uses have a default, and so are not empty.
	hasDefault bool
}

func emptyVariablesOf(text string) map[string]variableUses {
	empty, hasDefault := map[string]variableUses{}, map[string]bool{}
	for _, match := range caddyfileVariable.FindAllStringSubmatch(text, -1) {
		name, fallback := match[1], match[2]
		if value, isSet := os.LookupEnv(name); !isSet && len(fallback) > 1 {
			hasDefault[name] = true
		} else if strings.TrimSpace(value) == "" {
			empty[name] = variableUses{deliberate: empty[name].deliberate || isSet || fallback == ":"}
		}
	}
	for name, uses := range empty {
		uses.hasDefault = hasDefault[name]
		empty[name] = uses
	}
	return empty
}

// parseWithMark parses the Caddyfile with one variable set to the marker. It has to change the real
// environment meanwhile, because Caddy reads imported files and variables by itself.
func parseWithMark(filename string, content []byte, name string) []caddyfile.ServerBlock {
	if value, isSet := os.LookupEnv(name); isSet {
		defer os.Setenv(name, value)
	} else {
		defer os.Unsetenv(name)
	}
	if err := os.Setenv(name, variableMark); err != nil {
		return nil
	}
	blocks, _ := caddyfile.Parse(filename, bytes.Clone(content)) // the mark may be in the name of an import
	return blocks
}

// checkEmptyVariables reports what the Caddyfile's adapter found.
func (r *resolver) checkEmptyVariables(found []EmptyVariable) {
	for _, one := range found {
		switch {
		case one.Provider != "" && !r.config.hasProviderOn(one.Provider):
			continue // the provider is off, so its settings have no effect
		case !one.Stops:
			r.warnings = append(r.warnings, one.Problem)
		case r.err == nil:
			r.err = errors.New(one.Problem)
		}
	}
}
