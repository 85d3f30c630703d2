package caddymodule

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

// Caddy reads an unset variable as empty. What is left of a rule then can mean
// more than was written: {env.X}/* becomes /*.

var (
	startPlaceholder = regexp.MustCompile(`\{(env|file)\.[^{}]+\}`)
	// caddyfileVariable leaves out those with a default, {$NAME:}, by which the operator allows for it.
	caddyfileVariable = regexp.MustCompile(`\{\$([^:{}]+)\}`)
)

// isBasePath reports whether a variable only stands before a fixed path, as in {env.BASE}/assets/*.
// It may then be set to nothing, for an app at the root.
func isBasePath(value, variable string) bool {
	rest, starts := strings.CutPrefix(value, variable+"/")
	return starts && rest != "" && !strings.ContainsAny(rest[:1], "*{")
}

// checkVariables refuses a value in which a placeholder comes to nothing. With mayBeEmpty, only one that is unset.
func (r *resolver) checkVariables(setting, value string, mayBeEmpty bool) {
	for _, placeholder := range startPlaceholder.FindAllString(value, -1) {
		if strings.TrimSpace(caddy.NewReplacer().ReplaceKnown(placeholder, "")) != "" {
			continue
		}
		name, isVariable := strings.CutPrefix(strings.Trim(placeholder, "{}"), "env.")
		if _, isSet := os.LookupEnv(name); isVariable && isSet && (mayBeEmpty || isBasePath(value, placeholder)) {
			r.warn(setting, "%s is empty in %s", placeholder, value)
		} else {
			r.fail(setting, "%s is empty or unset, so %s would not mean what it says; set it, or remove it", placeholder, value)
		}
	}
}

// whole resolves a value that must not lose a part. It may be lost altogether.
func (r *resolver) whole(setting, value string) string {
	resolved := r.text(setting, value)
	if resolved != "" {
		r.checkVariables(setting, value, false)
	}
	return resolved
}

// checkUnset refuses a setting, or one below it, that lost a part to a {$NAME}.
func (r *resolver) checkUnset(setting string) {
	for _, name := range slices.Sorted(maps.Keys(r.unset)) {
		if name == setting || strings.HasPrefix(name, setting+" ") {
			r.fail(name, "a variable in %s is empty or unset, so it would not mean what it says; set it, or write {$NAME:} if it may be empty", r.unset[name])
		}
	}
}

// warnIfEmpty is for a setting whose default may be more open than the value that was meant.
func (r *resolver) warnIfEmpty(setting, written, consequence string) {
	if (written != "" || r.lines[setting] != "") && r.text(setting, written) == "" {
		r.warn(setting, "%s is empty, so %s", strings.TrimSpace("the value "+written), consequence)
	}
}

// sourceFiles holds the lines of Caddyfiles. Caddy fills in {$NAME} before it parses, so only they show that one was unset.
type sourceFiles map[string][]string

func (files sourceFiles) linesOf(name string) []string {
	if _, read := files[name]; !read {
		files[name] = nil
		if info, err := os.Stat(name); err == nil && info.Mode().IsRegular() { // a config can also come through a pipe
			content, _ := os.ReadFile(name)
			files[name] = strings.Split(string(content), "\n")
		}
	}
	return files[name]
}

func wordsOf(line string) []string {
	words := strings.Fields(line)
	if comment := slices.IndexFunc(words, func(word string) bool { return strings.HasPrefix(word, "#") }); comment >= 0 {
		return words[:comment]
	}
	return words
}

// lostVariable returns the first variable of a word that comes to nothing, or "".
func lostVariable(word string) string {
	for _, match := range caddyfileVariable.FindAllStringSubmatch(word, -1) {
		if value, isSet := os.LookupEnv(match[1]); value == "" && (!isSet || !isBasePath(strings.Trim(word, `"`), match[0])) {
			return match[0]
		}
	}
	return ""
}

// unsetIn returns, for each of the settings, the word of its line that lost a part.
func (files sourceFiles) unsetIn(lines map[string]string) map[string]string {
	unset := map[string]string{}
	for setting, at := range lines {
		cut := strings.LastIndex(at, ":")
		number, _ := strconv.Atoi(at[cut+1:])
		source := files.linesOf(at[:cut])
		if number < 1 || number > len(source) {
			continue
		}
		words := wordsOf(source[number-1])
		if len(words) == 0 || !slices.Contains(strings.Fields(setting), words[0]) || !slices.Contains(ruleSettings, words[0]) {
			continue
		}
		for i, word := range words {
			// Without its first value, a group line would take a role for the group.
			if lost := lostVariable(word); lost != "" && (lost != strings.Trim(word, `"`) || words[0] == "group" && i == 1) {
				unset[setting] = word
			}
		}
	}
	return unset
}

// ruleSettings are those that say who gets in.
var ruleSettings = []string{
	"public", "optional", "require", "role", "email", "domain", "org", "org_role", "network", "cors",
	"hosts", "signup", "group", "hosted_domain", "tenants",
}

// unsetInMatcher returns a word of a named matcher's definition that lost all or a part, or "".
// Of several definitions, it takes the one nearest to the use.
func (files sourceFiles) unsetInMatcher(name string, usedIn []string, usedAt int) string {
	for _, file := range usedIn {
		source, start := files.linesOf(file), -1
		distance := func(line int) int { return max(line-usedAt, usedAt-line) }
		for i, line := range source {
			if rest, starts := strings.CutPrefix(strings.TrimSpace(line), name); starts && strings.IndexAny(rest, " \t") == 0 && (start < 0 || distance(i+1) < distance(start+1)) {
				start = i
			}
		}
		if start >= 0 {
			return lostInBlock(source[start:])
		}
	}
	return ""
}

func lostInBlock(source []string) string {
	depth := 0
	for _, line := range source {
		for _, word := range wordsOf(line) {
			switch {
			case word == "{":
				depth++
			case word == "}":
				depth--
			case lostVariable(word) != "":
				return word
			}
		}
		if depth <= 0 {
			break
		}
	}
	return ""
}
