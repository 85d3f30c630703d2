package provider

import (
	"encoding/json"
	"fmt"
	"strings"
)

// claims is an ID token's payload or a userinfo document. It is a map because
// decoding into a struct ignores case, and would let a custom attribute called
// Email_Verified speak for the real claim.
type claims map[string]json.RawMessage

func (c claims) has(name string) bool {
	value, ok := c[name]
	return ok && string(value) != "null"
}

// text is empty for a claim that is absent or not a string.
func (c claims) text(name string) string {
	var text string
	if json.Unmarshal(c[name], &text) != nil {
		return ""
	}
	return text
}

// isTrue accepts the spellings that Google, Apple and Entra use.
func (c claims) isTrue(name string) bool {
	switch string(c[name]) {
	case `true`, `"true"`, `"True"`, `1`, `"1"`:
		return true
	}
	return false
}

// denies reports a claim that is present and anything but true.
func (c claims) denies(name string) bool { return c.has(name) && !c.isTrue(name) }

// find looks up a claim by its name, which may contain dots, or else by a
// dotted path. It returns nil for an absent claim.
func (c claims) find(path string) json.RawMessage {
	if c.has(path) {
		return c[path]
	}
	head, rest, dotted := strings.Cut(path, ".")
	var inner claims
	if !dotted || json.Unmarshal(c[head], &inner) != nil {
		return nil
	}
	return inner.find(rest)
}

func (c claims) list(path string) ([]string, error) {
	value := c.find(path)
	if value == nil {
		return nil, nil
	}
	var one string
	if json.Unmarshal(value, &one) == nil {
		return []string{one}, nil
	}
	var many []string
	if json.Unmarshal(value, &many) != nil {
		return nil, fmt.Errorf("the claim %q is neither a string nor a list of strings", path)
	}
	return many, nil
}

func (c claims) name() string {
	if name := c.text("name"); name != "" {
		return name
	}
	return joinName(c.text("given_name"), c.text("family_name"))
}

func joinName(first, last string) string { return strings.TrimSpace(first + " " + last) }
