package harness

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A Log is everything a gateway has printed. String returns all of it.
type Log struct{ testserver.Output }

// A Line is one line of a Log, in JSON unless the program crashed.
type Line string

// Field returns a field of the line, or "": a string as it is, anything else as
// JSON. Several names lead into nested objects.
func (l Line) Field(names ...string) string {
	value := json.RawMessage(l)
	for _, name := range names {
		var object map[string]json.RawMessage
		if json.Unmarshal(value, &object) != nil {
			return ""
		}
		value = object[name]
	}
	var text string
	if json.Unmarshal(value, &text) == nil {
		return text
	}
	return string(value)
}

// Find returns the lines that contain all these parts.
func (l *Log) Find(parts ...string) []Line {
	var found []Line
	for line := range strings.Lines(l.String()) {
		missing := func(part string) bool { return !strings.Contains(line, part) }
		if strings.HasSuffix(line, "\n") && !slices.ContainsFunc(parts, missing) {
			found = append(found, Line(line))
		}
	}
	return found
}

// Wait returns the latest line that contains all these parts, once there is one.
func (l *Log) Wait(t testing.TB, parts ...string) Line {
	t.Helper()
	var found []Line
	testserver.Eventually(t, fmt.Sprintf("a log line with %q", parts), func() bool {
		found = l.Find(parts...)
		return len(found) > 0
	})
	return found[len(found)-1]
}
