package routing

import (
	"fmt"
	"maps"
	"net"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/headers"
)

// anyHost is the pattern for the requests that match no other host pattern of a server.
const anyHost = ""

// hostOf reads a Host header as Caddy's host matcher does, which folds case beyond ASCII.
func hostOf(header string) string {
	host, _, err := net.SplitHostPort(header)
	if err != nil {
		host = strings.TrimSuffix(strings.TrimPrefix(header, "["), "]")
	}
	return strings.ToLower(strings.ToUpper(host))
}

// hostFit reports whether pattern matches all of the hosts that hosts stands for, and whether it may match some of them.
func hostFit(hosts, pattern string) (all, some bool) {
	switch {
	case strings.Contains(pattern, "{"):
		return false, true
	case hosts == anyHost:
		return false, false
	case !strings.Contains(pattern, "*"): // a host that is named is a pattern of its own
		return hosts == pattern, hosts == pattern
	}
	labels, wanted := strings.Split(hosts, "."), strings.Split(pattern, ".")
	if len(labels) != len(wanted) {
		return false, false
	}
	all = true
	for i, label := range labels {
		if wanted[i] != "*" && wanted[i] != label {
			if label != "*" {
				return false, false
			}
			all = false
		}
	}
	return all, true
}

// hostsIn returns the patterns of a set's host matcher, or anyHost if it has none.
func hostsIn(set caddyhttp.MatcherSet) (patterns []string) {
	for _, matcher := range set {
		if hosts, is := matcher.(*caddyhttp.MatchHost); is {
			for _, host := range *hosts {
				if host = strings.ToLower(resolve(host)); host != "" {
					patterns = append(patterns, host)
				}
			}
			return patterns
		}
	}
	return []string{anyHost}
}

// A hostRoute is one of a server's outermost routes, with the hosts of each of its matcher sets.
type hostRoute struct {
	*route
	sets  caddyhttp.MatcherSets
	named []map[string]bool
	// wild holds wildcards, placeholders and anyHost.
	wild [][]string
	// patterns holds them all, in order.
	patterns []string
}

func hostRoutesOf(routes []*route) (indexed []hostRoute) {
	for _, r := range routes {
		one := hostRoute{route: r, sets: r.matchers}
		if len(one.sets) == 0 {
			one.sets = caddyhttp.MatcherSets{{}}
		}
		for _, set := range one.sets {
			named, wild := map[string]bool{}, []string(nil)
			for _, pattern := range hostsIn(set) {
				if pattern == anyHost || strings.ContainsAny(pattern, "*{") {
					wild = append(wild, pattern)
				} else {
					named[pattern] = true
				}
				one.patterns = append(one.patterns, pattern)
			}
			one.named, one.wild = append(one.named, named), append(one.wild, wild)
		}
		indexed = append(indexed, one)
	}
	return indexed
}

// A selection is a route as it applies to some hosts. It keeps the matcher sets that they can match,
// minus any host matcher that they are sure to match.
type selection struct {
	index int
	sets  caddyhttp.MatcherSets
}

func (r hostRoute) setsFor(hosts string) (sets caddyhttp.MatcherSets) {
	for i, set := range r.sets {
		all, some := r.named[i][hosts], false
		for _, pattern := range r.wild[i] {
			fitsAll, fitsSome := hostFit(hosts, pattern)
			all, some = all || fitsAll || pattern == anyHost, some || fitsSome
		}
		if all {
			sets = append(sets, slices.DeleteFunc(slices.Clone(set), func(matcher any) bool {
				_, isHost := matcher.(*caddyhttp.MatchHost)
				return isHost
			}))
		} else if some {
			sets = append(sets, set)
		}
	}
	return sets
}

// selectRoutes returns the routes that requests for some hosts can take.
func selectRoutes(routes []hostRoute, hosts string) (selected []selection) {
	for i, r := range routes {
		sets := r.setsFor(hosts)
		if len(sets) == 0 {
			continue
		}
		selected = append(selected, selection{i, sets})
		if r.terminal && r.group == "" && conditionOf(sets) == nil {
			break
		}
	}
	return selected
}

func selectedRoutes(routes []hostRoute, selected []selection) (narrowed []*route) {
	for _, s := range selected {
		r := *routes[s.index].route
		r.matchers, r.condition = s.sets, conditionOf(s.sets)
		narrowed = append(narrowed, &r)
	}
	return narrowed
}

func (h *handler) setsHost() bool {
	m, is := h.module.(*headers.Handler)
	if !is || m.Request == nil {
		return false
	}
	names := slices.Concat(slices.Collect(maps.Keys(m.Request.Set)), slices.Collect(maps.Keys(m.Request.Add)), slices.Collect(maps.Keys(m.Request.Replace)))
	return slices.ContainsFunc(names, func(name string) bool { return strings.EqualFold(name, "Host") })
}

// nestedHosts returns the patterns of the host matchers inside some routes, as a wildcard site has them.
func nestedHosts(routes []*route) (patterns []string) {
	for _, outer := range routes {
		for _, h := range outer.handlers {
			for r := range allRoutes(h.routes) {
				for _, set := range r.matchers {
					patterns = append(patterns, hostsIn(set)...)
				}
			}
		}
	}
	if slices.ContainsFunc(allHandlers(routes), (*handler).setsHost) {
		return nil
	}
	return slices.DeleteFunc(patterns, func(pattern string) bool { return pattern == anyHost })
}

// narrowed returns the routes as they apply to some hosts, at every depth. Equal keys mean equal results.
func narrowed(routes []*route, hosts string) (kept []*route, key string) {
	for i, r := range hostRoutesOf(routes) {
		sets := r.setsFor(hosts)
		if len(sets) == 0 {
			continue
		}
		copied := *r.route
		copied.matchers, copied.condition, copied.handlers = sets, conditionOf(sets), nil
		key += fmt.Sprintf("%d %q(", i, Describe(sets))
		for _, h := range r.handlers {
			inner, innerKey := *h, ""
			inner.routes, innerKey = narrowed(h.routes, hosts)
			copied.handlers = append(copied.handlers, &inner)
			key += innerKey + ";"
		}
		kept = append(kept, &copied)
		key += ")"
	}
	return kept, key
}
