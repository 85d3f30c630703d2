package routing

import (
	"crypto/rand"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
)

const (
	// segmentPlaceholders starts the placeholders that stand in for the identity in a folder or a path.
	segmentPlaceholders = "gatehouse.segment."
	// checkedPlaceholders starts those that stand in for what a map gives each user. The index of the check follows.
	checkedPlaceholders = "gatehouse.checked."
)

// noSuchSegment replaces an empty or unsafe value in a path. It is random, so that no folder has this name.
var noSuchSegment = "no-identity-" + strings.ToLower(rand.Text())

// Segments holds the placeholders that GuardPaths has put in.
type Segments struct {
	checks []segmentCheck
}

// A segmentCheck knows which values of a placeholder the config means to give.
type segmentCheck struct {
	placeholder string
	// written holds the values that the config gives literally, such as . for someone who may see every folder.
	written []string
	// endsInSlash and isAnyPath describe the values that contain placeholders: whether one ends in a
	// slash, and whether one can be any path.
	endsInSlash, isAnyPath bool
}

func checkOf(placeholder string, d definition) segmentCheck {
	check := segmentCheck{placeholder: placeholder}
	mayComeToNothing := false
	for _, value := range d.values {
		value = caddy.NewReplacer().ReplaceKnown(value, noSuchSegment) // an unset variable is not meant
		isFilledIn := strings.ContainsAny(value, "{$")
		mayComeToNothing = mayComeToNothing || isFilledIn || value == noSuchSegment
		if !isFilledIn {
			check.written = append(check.written, value)
			continue
		}
		value, endsInSlash := strings.CutSuffix(value, "/")
		check.endsInSlash = check.endsInSlash || endsInSlash
		check.isAnyPath = check.isAnyPath || !namesFolderBelow(value)
	}
	if mayComeToNothing && !d.defaultsToEmpty { // one user's "" could not be told from that
		check.written = slices.DeleteFunc(check.written, func(value string) bool { return value == "" })
	}
	return check
}

func (c segmentCheck) valueIn(replacer *caddy.Replacer) string {
	found, _ := replacer.Get(c.placeholder)
	value := caddy.ToString(found)
	isBelow := namesFolderBelow(value) || c.endsInSlash && namesFolderBelow(strings.TrimSuffix(value, "/"))
	if found != nil && (isBelow || c.isAnyPath && value != "" || slices.Contains(c.written, value)) {
		return value
	}
	return noSuchSegment
}

// add returns the placeholder for a check.
func (s *Segments) add(check segmentCheck) string {
	s.checks = append(s.checks, check)
	return checkedPlaceholders + strconv.Itoa(len(s.checks)-1)
}

// Provide adds the placeholders to a request.
func (s *Segments) Provide(r *http.Request) {
	replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
	replacer.Map(func(key string) (any, bool) {
		if index, ours := strings.CutPrefix(key, checkedPlaceholders); ours {
			if i, err := strconv.Atoi(index); err == nil && i >= 0 && i < len(s.checks) {
				return s.checks[i].valueIn(replacer), true
			}
		}
		name, ours := strings.CutPrefix(key, segmentPlaceholders)
		if !ours {
			return nil, false
		}
		if value, _ := replacer.GetString(name); namesFolderBelow(value) {
			return value, true
		}
		return noSuchSegment, true
	})
}

// namesFolderBelow reports whether each segment of a path leads one folder down.
func namesFolderBelow(path string) bool {
	path = strings.TrimPrefix(strings.ReplaceAll(path, `\`, "/"), "./")
	return !slices.ContainsFunc(strings.Split(strings.TrimPrefix(path, "/"), "/"), func(segment string) bool {
		return segment == "" || segment == "." || segment == ".."
	})
}
