package routing

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// A Report is what the operator must be told about the routes.
type Report struct {
	// Failures stop the start.
	Failures []string
	Warnings []string
	// Notes name the routes without a gate that only redirect or refuse.
	Notes []string
}

func (r *Report) fail(format string, values ...any) {
	r.Failures = union(r.Failures, fmt.Sprintf(format, values...))
}

func (r *Report) warn(format string, values ...any) {
	r.Warnings = union(r.Warnings, fmt.Sprintf(format, values...))
}

// Err returns the failures as one error, or nil.
func (r *Report) Err() error {
	if len(r.Failures) == 0 {
		return nil
	}
	return errors.New(strings.Join(r.Failures, "; also: "))
}

// Check looks for the ways round the gates.
func (l *Layout) Check() *Report {
	report := new(Report)
	l.checkGatesRun(report)
	for _, s := range l.sites() {
		s.checkPlaceholders(report)
		l.checkOpenRoutes(s, report)
		l.checkAllowLists(s, report)
		l.checkUngatedSite(s, report)
	}
	l.checkHosts(report)
	return report
}

func (v visit) describe() string {
	switch {
	case v.handler == nil:
		return "the matcher " + v.route.condition.text
	case v.handler.policy != nil:
		return "a rule of the gatehouse" + at(v.handler.policy.Config().Setting)
	case len(v.handler.roots()) > 0 && v.handler.kind == mutator:
		return fmt.Sprintf("root (route %s)", v.place)
	}
	return fmt.Sprintf("%s (route %s)", v.handler.text, v.place)
}

func at(setting gate.Setting) string {
	if setting.Line == "" {
		return ""
	}
	return ", at " + setting.Line
}

func (l *Layout) checkGatesRun(report *Report) {
	var written, reached []*gate.Policy
	for _, server := range l.Servers {
		written = union(written, policiesIn(server.routes)...)
	}
	for _, s := range l.sites() {
		for _, v := range s.visits {
			if v.handler != nil && v.handler.policy != nil {
				reached = append(reached, v.handler.policy)
			}
		}
	}
	for _, policy := range written {
		if !slices.Contains(reached, policy) {
			report.fail("this gatehouse can never run: %s. Caddy sorts handle before route, and takes only one handle of a block; "+
				"put gatehouse at the top level of the site%s", l.whatComesFirst(policy), at(policy.Config().Setting))
		}
	}
}

func (l *Layout) whatComesFirst(policy *gate.Policy) string {
	for _, s := range l.sites() {
		for _, v := range slices.Backward(s.visits) {
			if slices.Contains(s.policies, policy) && v.answers() && !v.inErrors {
				return fmt.Sprintf("no request for %s gets to it, and %s answers without it", s, v.describe())
			}
		}
	}
	return "no request gets to it"
}

func (v visit) answers() bool {
	return v.handler != nil && slices.Contains([]kind{fixed, content, plugin}, v.handler.kind)
}

func (l *Layout) checkOpenRoutes(s *Site, report *Report) {
	for _, v := range s.visits {
		if !v.answers() || !v.hasUngated() || v.inErrors || l.isBehindGatedProxy(s) {
			continue
		}
		text := fmt.Sprintf("%s: the route %s is open: %s answers it with no gate in front", s, v.place, v.handler.text)
		if v.handler.serves() {
			report.warn("%s. If that is not meant, put gatehouse at the top level of the site; gatehouse auth routes lists them all", text)
		} else {
			report.Notes = union(report.Notes, text)
		}
	}
}

// isBehindGatedProxy reports whether a site is the app of a gated one.
func (l *Layout) isBehindGatedProxy(s *Site) bool {
	return slices.ContainsFunc(s.twins, func(twin *Site) bool { return twin.proxiesTo(s.server) })
}

// checkAllowLists finds the refusals that come too late for the gate's own routes.
func (l *Layout) checkAllowLists(s *Site, report *Report) {
	ours := l.underPrefix()
	selects := func(f fact) bool {
		return f.readsClient && !s.readsIdentity(f.condition) || f.holds && slices.ContainsFunc(f.paths, func(path string) bool { return covers(ours.paths[0], path) })
	}
	for _, v := range s.visits {
		if v.handler == nil || !v.handler.refuses() || v.inErrors {
			continue
		}
		if slices.ContainsFunc(v.states, func(st state) bool {
			couldBeOurs, _ := st.outcomes(ours)
			return st.gated && couldBeOurs && slices.ContainsFunc(st.facts, selects)
		}) {
			report.warn("%s: %s does not apply to the sign-in and admin pages under %s, which the gate answers first. To keep clients off all pages, "+
				"put it before gatehouse in one route block; for the admin pages, write: require %[3]s/admin/* { network ... }", s, v.describe(), l.pages.Prefix)
		}
	}
}

// checkUngatedSite finds a site that reaches a gated site's app without its gate.
func (l *Layout) checkUngatedSite(s *Site, report *Report) {
	if s.IsGated() || len(s.twins) > 0 || s.asksForwardAuth() {
		return
	}
	for _, gated := range l.sites() {
		if gated.IsGated() && s.sharesAnAppWith(gated) {
			report.warn("%s has no gate, and is open to the same app or folder that is gated at %s; it also passes a client's identity headers on", s, gated)
			return
		}
	}
}

func (s *Site) asksForwardAuth() bool {
	return slices.ContainsFunc(allHandlers(s.routes), func(h *handler) bool {
		proxy, is := h.module.(*reverseproxy.Handler)
		return is && proxy.Rewrite != nil && strings.Contains(proxy.Rewrite.URI, "/verify")
	})
}

// checkHosts finds the hosts that share the sign-in, and have no gate.
func (l *Layout) checkHosts(report *Report) {
	const remedy = "add the gatehouse directive to its site"
	if !slices.ContainsFunc(l.PagesSites(), func(s gate.Site) bool { return len(s.Policies()) > 0 }) && len(l.policies) > 0 {
		report.warn("%s has no gate in this config, so the sign-in pages are not served here; %s", l.pages.Origin.Hostname(), remedy)
	}
	for _, pattern := range l.pages.Hosts {
		hasGate := slices.ContainsFunc(l.Servers, func(server *Server) bool { return server.SiteFor(pattern.String()).IsGated() })
		named := false
		for _, s := range l.sites() {
			for _, host := range s.hosts {
				if !pattern.Matches(host) && (host == anyHost || !s.names(pattern.String())) {
					continue
				}
				named = named || s.IsGated() || s.serves()
				if !s.IsGated() && s.serves() && len(s.twins) == 0 && !s.asksForwardAuth() {
					report.warn("%s is under hosts, but %s has no gate, so it is open to everyone; %s", pattern, s, remedy)
				}
			}
		}
		if !hasGate && !named {
			report.warn("%s is under hosts, but has no gate in this config, so nothing here protects it; %s", pattern, remedy)
		}
	}
}
