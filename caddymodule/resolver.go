package caddymodule

import (
	"cmp"
	"fmt"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/site"
)

// A resolver turns a Config into settings. It keeps the first error, with the
// setting's name and line; what it returns after that is not used.
type resolver struct {
	config   *Config
	lines    map[string]string
	err      error
	warnings []string
}

func (c *Config) newResolver() *resolver { return &resolver{config: c, lines: c.Lines} }

func (r *resolver) check(setting string, err error) {
	if err != nil && r.err == nil {
		r.err = fmt.Errorf("%s: %w%s", setting, err, r.where(setting))
	}
}

func (r *resolver) warn(setting, format string, values ...any) {
	r.warnings = append(r.warnings, setting+": "+fmt.Sprintf(format, values...)+r.where(setting))
}

// lineOf falls back from "provider google client_id" to the line of "provider google".
func (r *resolver) lineOf(setting string) string {
	for words := strings.Fields(setting); len(words) > 0; words = words[:len(words)-1] {
		if line := r.lines[strings.Join(words, " ")]; line != "" {
			return line
		}
	}
	return ""
}

func (r *resolver) where(setting string) string {
	if line := r.lineOf(setting); line != "" {
		return ", at " + line
	}
	return ""
}

func (r *resolver) fail(setting, format string, values ...any) {
	r.check(setting, fmt.Errorf(format, values...))
}

var (
	placeholderForm = regexp.MustCompile(`^\{[\w.$-]+\}$`)
	filePlaceholder = regexp.MustCompile(`\{file\.([^{}]+)\}`)
)

// text resolves a value's placeholders.
func (r *resolver) text(setting, value string) string {
	// Caddy reads a missing file as empty, which would quietly turn a setting off.
	for _, match := range filePlaceholder.FindAllStringSubmatch(value, -1) {
		_, err := os.ReadFile(match[1])
		r.check(setting, err)
	}
	resolved := caddy.NewReplacer().ReplaceKnown(value, "")
	if resolved == value && placeholderForm.MatchString(value) {
		r.fail(setting, "%s is not a placeholder that is known at start; write {env.NAME} or {file.PATH}", value)
	}
	return strings.TrimSpace(resolved)
}

// list resolves each value, and drops the empty ones.
func (r *resolver) list(setting string, values []string) (resolved []string) {
	for _, value := range values {
		if value = r.text(setting, value); value != "" {
			resolved = append(resolved, value)
		}
	}
	return resolved
}

const emptyList = "it is empty once its placeholders are resolved; set them, or remove the line"

// requiredList resolves a list and parses it. It is an error if every value resolves to nothing, since
// an empty list usually means no restriction.
func requiredList[T any](r *resolver, setting string, values []string, parse func(string) (T, error)) []T {
	results := optionalList(r, setting, values, parse)
	if len(values) > 0 && len(results) == 0 {
		r.fail(setting, emptyList)
	}
	return results
}

// optionalList is like requiredList, but may come out empty. It is for lists that allow nothing while they are empty.
func optionalList[T any](r *resolver, setting string, values []string, parse func(string) (T, error)) (results []T) {
	for _, value := range values {
		r.checkVariables(setting, value, allowListValue)
		if value = r.text(setting, value); value == "" {
			continue
		}
		result, err := parse(value)
		r.check(setting, err)
		results = append(results, result)
	}
	return results
}

func asIs[T ~string](value string) (T, error) { return T(value), nil }

// choice resolves a value that must be one of the options, and is the first of them by default.
func choice[T ~string](r *resolver, setting, value string, options ...T) T {
	chosen := cmp.Or(T(r.text(setting, value)), options[0])
	if !slices.Contains(options, chosen) {
		var names []string
		for _, option := range options {
			names = append(names, string(option))
		}
		names = slices.DeleteFunc(slices.Compact(slices.Sorted(slices.Values(names))), func(name string) bool { return name == "" })
		r.fail(setting, "%q is not one of %s", chosen, strings.Join(names, ", "))
	}
	return chosen
}

// serviceURL resolves the URL of a service that is trusted with secrets. It may be empty.
func (r *resolver) serviceURL(setting, value string) string {
	value = r.text(setting, value)
	if value == "" {
		return ""
	}
	switch parsedURL, err := url.Parse(value); {
	case err != nil || parsedURL.Hostname() == "" || (parsedURL.Scheme != "https" && parsedURL.Scheme != "http") || parsedURL.User != nil:
		r.fail(setting, "write it like https://id.example.com")
	case parsedURL.Scheme == "http" && !site.IsLoopback(parsedURL.Hostname()) && !r.config.InsecureHTTP:
		r.fail(setting, "%s would send secrets in the clear; use https://, or set insecure_http", value)
	}
	return value
}

// quoting replaces a parser's error with one that shows the value, and what was wanted.
func quoting(value string, err error, wanted string) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%q is not %s", value, wanted)
}
