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
	// Open says that a request with no session can get to the handler. It is not said of OwnPages.
	Open  bool   `json:"open"`
	Guard string `json:"guard"`
	Line  string `json:"line,omitempty"`
}

// List returns every route of every gated host, in the order in which Caddy tries them.
func (l *Layout) List() (entries []Entry) {
	for _, s := range l.sites() {
		var ofSite []Entry
		for i, v := range s.visits {
			switch {
			case v.handler != nil && v.handler.policy != nil:
				ofSite = append(ofSite, l.gateEntries(v, s.visits[i:])...)
			case v.answers():
				ofSite = append(ofSite, v.entries()...)
			}
		}
		for i, entry := range ofSite {
			same := func(other Entry) bool {
				return other.Route == entry.Route && other.Handler == entry.Handler && other.Guard == entry.Guard && other.Line == entry.Line
			}
			if entry.Host, entry.Listen = s.Hosts(), s.server.Listen; slices.IndexFunc(ofSite, same) == i {
				entries = append(entries, entry)
			}
		}
	}
	return entries
}

// gateEntries lists the paths that a gate treats in a way of their own.
func (l *Layout) gateEntries(v visit, later []visit) (entries []Entry) {
	var behind []string
	for _, next := range later {
		if next.answers() && next.handler.serves() && next.inErrors == v.inErrors && slices.Contains(next.gates(), v.handler.policy) {
			behind = union(behind, next.handler.text)
		}
	}
	config, handlers := v.handler.policy.Config(), strings.Join(behind, ", ")
	add := func(route, handler string, open bool, setting gate.Setting) {
		within := v.place
		within.matchers = append(slices.Clip(within.matchers), route)
		entries = append(entries, Entry{Route: within.String(), Handler: handler, Open: open, Guard: setting.Text, Line: setting.Line})
	}
	pages := l.underPrefix()
	if slices.ContainsFunc(v.states, func(s state) bool { mayMatch, _ := s.outcomes(pages); return mayMatch && !s.gated }) {
		add(l.pages.Prefix+"/admin/*", adminPages, false, gate.Setting{Text: "a session with the role admin", Line: config.Setting.Line})
		add(l.pages.Prefix+"/*", OwnPages, false, gate.Setting{Text: "their own checks", Line: config.Setting.Line})
	}
	for _, rule := range config.Rules {
		route, _, _ := strings.Cut(strings.TrimPrefix(rule.Setting.Text, "require "), " { ")
		if rule.NamesPages {
			add(route, adminPages, false, rule.Setting)
		} else {
			add(route, handlers, false, rule.Setting)
		}
	}
	for _, setting := range exemptionsOf(config) {
		_, route, _ := strings.Cut(setting.Text, " ")
		add(route, handlers, true, setting)
	}
	return entries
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
	if v.inErrors && !v.hasUngated() {
		return []Entry{v.errorEntry()}
	}
	if gates := v.gates(); len(gates) > 0 {
		entry := Entry{Route: v.place.String(), Handler: v.handler.text, Guard: "a session", Line: gates[len(gates)-1].Config().Setting.Line}
		if !slices.ContainsFunc(gates, func(policy *gate.Policy) bool { return !exemptsAll(policy) }) {
			entry.Open, entry.Guard = true, "only the rules above"
		} else if v.hasUngated() {
			entry.Guard += ", where the gate runs"
		}
		entries = append(entries, entry)
	}
	if v.hasUngated() {
		entries = append(entries, Entry{Route: v.place.String(), Handler: v.handler.text, Open: true, Guard: "no gate", Line: v.line()})
	}
	return entries
}

func (v visit) errorEntry() Entry {
	entry := Entry{Route: v.place.String(), Handler: v.handler.text, Guard: "the site's gates", Line: v.line()}
	switch {
	case v.handler.kind == fixed:
		entry.Open, entry.Guard = true, "none: a fixed error page"
	case v.opened:
		entry.Open, entry.Guard = true, "public *"
	case v.handler.name == "file_server":
		entry.Guard += ", but for a fixed error page"
	}
	return entry
}
