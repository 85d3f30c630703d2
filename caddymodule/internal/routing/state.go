package routing

import (
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// maxStates bounds the work on a site whose groups can be combined in many ways.
// Past it, the flow is less exact, and errs towards calling a route open.
const maxStates = 256

// A state stands for some of the requests that reach a place in the routes.
// Its slices are shared, and never changed in place.
type state struct {
	// gated says that all of them have passed a gate, and gates holds those that any has passed.
	gated bool
	gates []*gate.Policy
	// taken holds the groups in which all have taken a route, and perhapsTaken those in which some may have.
	taken, perhapsTaken []string
	// facts are true of all of them.
	facts []fact
	// rewritten says that some have another path than they came with, and slashless that it may not start with a slash.
	rewritten, slashless bool
	// stripped holds each series of prefixes that may have been cut off the path, with spaces between them.
	stripped []string
	// provided holds the placeholders that other handlers may have set.
	provided []string
}

// A fact records whether requests matched a condition.
type fact struct {
	*condition
	matched bool
}

func (f fact) equals(other fact) bool { return f.text == other.text && f.matched == other.matched }

// outcomes reports whether some of the requests could match a condition, and whether some could fail to.
func (s state) outcomes(c *condition) (mayMatch, mayMiss bool) {
	switch {
	case c == nil, c.onlyPaths && slices.Contains(s.widest(c.paths), "*"):
		return true, false
	case c.never:
		return false, true
	case c.opposite != nil:
		mayMiss, mayMatch = s.outcomes(c.opposite)
		return mayMatch, mayMiss
	}
	var excluded []string
	for _, f := range s.facts {
		switch {
		case f.text == c.text:
			return f.matched, !f.matched
		case f.paths == nil || c.paths == nil:
			continue // different conditions can be compared only by their paths
		case f.matched && !anyOverlap(f.paths, c.paths):
			return false, true
		case f.matched && c.onlyPaths && coversAll(s.widest(c.paths), f.paths):
			return true, false
		case !f.matched && f.onlyPaths:
			excluded = append(excluded, f.paths...)
		}
	}
	return c.paths == nil || !coversAll(excluded, c.paths), true
}

// widest treats /* as matching every path, which it does as long as every path starts with a slash.
func (s state) widest(patterns []string) []string {
	if !s.slashless && slices.Contains(patterns, "/*") {
		return []string{"*"}
	}
	return patterns
}

// mayAskFor reports whether some of the requests could have come with a path that fits a pattern.
func (s state) mayAskFor(patterns []string) bool {
	mayMatch, _ := s.outcomes(&condition{paths: patterns})
	return mayMatch || s.rewritten
}

// given returns the state with the added fact that a condition did or did not match.
func (s state) given(c *condition, matched bool) state {
	if c == nil {
		return s
	}
	if c.opposite != nil {
		return s.given(c.opposite, !matched)
	}
	s.facts = append(slices.Clip(s.facts), fact{c, matched})
	return s
}

func (s state) forgetting(stale func(fact) bool) state {
	s.facts = slices.DeleteFunc(slices.Clone(s.facts), stale)
	return s
}

func isVolatile(f fact) bool { return f.volatile }
func isAnyFact(fact) bool    { return true }

// merged joins the states that take the same groups' routes and agree on being gated.
func merged(states []state) (joined []state) {
	places := map[string]int{}
	for _, s := range states {
		if len(states) > maxStates {
			s.taken, s.perhapsTaken = nil, union(s.perhapsTaken, s.taken...)
		}
		key := strings.Join(slices.Sorted(slices.Values(s.taken)), "\x00")
		if s.gated {
			key += "\x01"
		}
		if i, seen := places[key]; seen {
			joined[i] = joined[i].join(s)
		} else {
			places[key] = len(joined)
			joined = append(joined, s)
		}
	}
	return joined
}

func (s state) join(other state) state {
	s = s.forgetting(func(f fact) bool { return !slices.ContainsFunc(other.facts, f.equals) })
	s.rewritten, s.slashless = s.rewritten || other.rewritten, s.slashless || other.slashless
	s.stripped = union(s.stripped, other.stripped...)
	s.gates = union(s.gates, other.gates...)
	s.perhapsTaken = union(s.perhapsTaken, other.perhapsTaken...)
	s.provided = union(s.provided, other.provided...)
	return s
}

func mapped[T any](values []T, change func(T) T) []T {
	changed := make([]T, len(values))
	for i, value := range values {
		changed[i] = change(value)
	}
	return changed
}
