package routing

import (
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// OwnPages is the handler of the routes under the prefix, where anyone may try to sign in.
const OwnPages = "Gatehouse's pages"

const adminPages = "Gatehouse's admin pages"

// An Entry is a route of a gated host, and what guards it.
type Entry struct {
	Host   string   `json:"host"`
	Listen []string `json:"listen"`
	// Route describes the matchers, outermost first.
	Route   string `json:"route"`
	Handler string `json:"handler"`
	// Open says that a request with no session can get to the handler. It is always false for OwnPages.
	Open  bool   `json:"open"`
	Guard string `json:"guard"`
	Line  string `json:"line,omitempty"`
}

// List returns every route of every gated host, in the order in which Caddy tries them.
func (l *Layout) List() (entries []Entry) {
	for _, s := range l.sites {
		if !s.isListed() {
			continue
		}
		var ofSite []Entry
		for i, v := range s.visits {
			switch {
			case v.handler != nil && v.handler.policy != nil:
				ofSite = append(ofSite, l.gateEntries(v, s.visits[i:])...)
			case v.answers() && v.inErrors && !v.hasUngated():
				ofSite = append(ofSite, s.errorEntries(v)...)
			case v.answers() && !v.handler.asksGatehouse:
				ofSite = append(ofSite, v.entries()...)
			}
		}
		for i, entry := range ofSite {
			same := func(other Entry) bool {
				return other.Route == entry.Route && other.Handler == entry.Handler && other.Guard == entry.Guard && other.Line == entry.Line
			}
			entry.Host, entry.Listen = s.Hosts(), s.server.Listen
			if slices.IndexFunc(ofSite, same) == i {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// gateEntries lists the paths that a gate treats specially: its own pages, its rules and its exemptions.
func (l *Layout) gateEntries(v visit, later []visit) (entries []Entry) {
	config := v.handler.policy.Config()
	add := func(handler string, open bool, setting gate.Setting) {
		within := v.place
		within.matchers = append(slices.Clip(within.matchers), setting.Match)
		entries = append(entries, Entry{Route: within.String(), Handler: handler, Open: open, Guard: setting.Text, Line: setting.Line})
	}
	behind := func(setting gate.Setting) string {
		var handlers []string
		for _, next := range later {
			if next.answers() && next.handler.serves() && next.inErrors == v.inErrors && slices.Contains(next.gates(), v.handler.policy) && next.mayAskFor(setting) {
				handlers = union(handlers, next.handler.text)
			}
		}
		return strings.Join(handlers, ", ")
	}
	if slices.ContainsFunc(v.states, func(s state) bool { return !s.gated && s.mayAskFor([]string{l.pagesPattern()}) }) {
		add(adminPages, false, gate.Setting{Match: l.pages.Prefix + "/admin/*", Text: "a session with the role admin", Line: config.Setting.Line})
		add(OwnPages, false, gate.Setting{Match: l.pages.Prefix + "/*", Text: "their own checks", Line: config.Setting.Line})
	}
	for _, rule := range config.Rules {
		if rule.NamesOwnPages {
			add(adminPages, false, rule.Setting)
		} else {
			add(behind(rule.Setting), false, rule.Setting)
		}
	}
	for _, setting := range exemptionsOf(config) {
		if !v.followsClosedGate() || v.inErrors {
			add(behind(setting), true, setting)
		}
	}
	return entries
}

func rulesOf(config *gate.Config) (settings []gate.Setting) {
	for _, rule := range config.Rules {
		settings = append(settings, rule.Setting)
	}
	return settings
}

func exemptionsOf(config *gate.Config) (settings []gate.Setting) {
	for _, pattern := range slices.Concat(config.Public, config.Optional) {
		settings = append(settings, pattern.Setting)
	}
	for _, matcher := range slices.Concat(config.PublicMatchers, config.OptionalMatchers) {
		settings = append(settings, matcher.Setting)
	}
	return settings
}

func (v visit) entries() (entries []Entry) {
	route, gates := v.String(), v.gates()
	if slices.ContainsFunc(v.states, func(s state) bool { return s.gated && len(s.gates) == 0 }) {
		entries = append(entries, Entry{Route: route, Handler: v.handler.text, Guard: "the gate that forward_auth asks", Line: v.line()})
	}
	if len(gates) > 0 {
		entry := Entry{Route: route, Handler: v.handler.text, Guard: "a session", Line: gates[len(gates)-1].Config().Setting.Line}
		if !slices.ContainsFunc(gates, func(policy *gate.Policy) bool { return !v.isExemptedBy(policy) }) {
			entry.Open, entry.Guard = true, "only the rules above"
		} else if v.hasUngated() {
			entry.Guard += ", where the gate runs"
		}
		entries = append(entries, entry)
	}
	if v.hasUngated() {
		entries = append(entries, Entry{Route: route, Handler: v.handler.text, Open: true, Guard: "no gate", Line: v.line()})
	}
	return entries
}

// isExemptedBy reports whether a gate's public and optional paths cover all of the requests.
func (v visit) isExemptedBy(policy *gate.Policy) bool {
	var paths []string
	for _, pattern := range slices.Concat(policy.Config().Public, policy.Config().Optional) {
		paths = append(paths, pattern.Setting.Paths...)
	}
	return exemptsAll(policy) || len(paths) > 0 && !slices.ContainsFunc(v.states, func(s state) bool {
		_, mayMiss := s.outcomes(&condition{paths: paths, onlyPaths: true})
		return mayMiss || s.rewritten
	})
}

// errorEntries lists a handler of the error routes, once for each way to it.
func (s *Site) errorEntries(v visit) []Entry {
	entry := func(handler string, open bool, guard string) Entry {
		return Entry{Route: v.String(), Handler: handler, Open: open, Guard: guard, Line: v.line()}
	}
	switch {
	case v.handler.kind == fixed:
		return []Entry{entry(v.handler.text, true, "none: a fixed error page")}
	case v.opened:
		return []Entry{entry(v.handler.text, true, "public *")}
	}
	entries := []Entry{entry(v.handler.text, false, "the site's gates")}
	if !slices.ContainsFunc(v.gates(), func(policy *gate.Policy) bool { return len(exemptionsOf(policy.Config())) == 0 }) {
		entries = append(entries, entry(v.handler.text, true, "only on public and optional paths"))
	}
	if pages := fixedPathsIn(s.errors); v.handler.name == "file_server" && len(pages) > 0 {
		entries = append(entries, entry("the file "+strings.Join(pages, " or "), true, "none: a fixed error page"))
	}
	return entries
}
