package routing

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// A Report is what the operator must be told about the routes.
type Report struct {
	// Failures stop the start.
	Failures []string
	Warnings []string
	// Notes name the routes that have no gate, but only redirect or deny.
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

// Check looks for ways to bypass the gates, and for settings that have no effect.
func (l *Layout) Check() *Report {
	report := new(Report)
	l.checkGatesRun(report)
	l.checkPlaceholders(report)
	l.checkRulesApply(report)
	l.checkAdminNetwork(report)
	for _, s := range l.sites {
		s.checkHeaderMatchers(report)
		s.checkOpenRoutes(report)
		s.checkForwardAuth(report)
		s.checkMappedPrefixes(report)
		s.checkTryFiles(report)
		l.checkAllowLists(s, report)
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

// checkGatesRun finds the gates that no request can reach.
func (l *Layout) checkGatesRun(report *Report) {
	reached := map[*gate.Policy]bool{}
	for _, s := range l.sites {
		for _, v := range s.visits {
			if v.handler != nil {
				reached[v.handler.policy] = true
			}
		}
	}
	for _, server := range l.Servers {
		for _, policy := range slices.DeleteFunc(policiesIn(server.routes), func(policy *gate.Policy) bool { return reached[policy] }) {
			where := at(policy.Config().Setting)
			if instead := server.whatServesWithout(policy); instead != "" {
				report.fail("this gatehouse can never run: no request gets to it, and %s answers without it. Caddy sorts handle before route, "+
					"and takes only one handle of a block; put gatehouse at the top level of the site%s", instead, where)
			} else {
				report.warn("this gatehouse never runs: no request for its site gets to it, or to any app in its place%s", where)
			}
		}
	}
}

// whatServesWithout describes a handler that answers in place of a gate, or is empty.
func (s *Server) whatServesWithout(policy *gate.Policy) string {
	sitesWith := func(gates func(*Site) []*gate.Policy) []*Site {
		return slices.DeleteFunc(slices.Clone(s.Sites), func(site *Site) bool { return !slices.Contains(gates(site), policy) })
	}
	sites, block := sitesWith(func(site *Site) []*gate.Policy { return site.gates }), sitesWith((*Site).Policies)
	switch {
	case len(block) == 0 && slices.ContainsFunc(s.Sites, (*Site).serves): // it is in a named route that nothing invokes
		return "the server at " + strings.Join(s.Listen, " ")
	case len(sites) == 0 && !hasOwnApp(s.routes, policy): // its host matcher takes no host of the site
		sites = block
	}
	for _, site := range sites {
		for _, v := range slices.Backward(site.visits) {
			if v.answers() && v.handler.serves() && !v.inErrors {
				return fmt.Sprintf("%s of %s", v.describe(), site)
			}
		}
	}
	return ""
}

// hasOwnApp reports whether a gate shares its block with a handler that answers, which then does not run either.
func hasOwnApp(routes []*route, policy *gate.Policy) bool {
	return slices.ContainsFunc(allHandlers(routes), func(block *handler) bool {
		holdsGate := slices.ContainsFunc(block.routes, func(r *route) bool {
			return slices.ContainsFunc(r.handlers, func(h *handler) bool { return h.policy == policy })
		})
		return holdsGate && slices.ContainsFunc(allHandlers(block.routes), func(h *handler) bool { return h.kind == content || h.kind == fixed })
	})
}

// checkRulesApply finds the lines of a directive that do nothing where it stands.
func (l *Layout) checkRulesApply(report *Report) {
	// A snippet's line needs to work in only one of its places.
	type line struct{ text, at string }
	applies, problems, order := map[line]bool{}, map[line]string{}, []line(nil)
	note := func(setting gate.Setting, works bool, problem string) {
		key := line{setting.Text, setting.Line}
		applies[key] = applies[key] || works
		problems[key] = problem + at(setting)
		order = append(order, key)
	}
	for _, s := range l.sites {
		for _, v := range s.visits {
			if v.handler == nil || v.handler.policy == nil || v.inErrors {
				continue
			}
			for _, rule := range v.handler.policy.Config().Rules {
				note(rule.Setting, rule.NamesOwnPages || v.mayAskFor(rule.Setting), "never applies: its gate gets only the requests for "+v.String())
			}
			for _, setting := range exemptionsOf(v.handler.policy.Config()) {
				note(setting, !v.followsClosedGate(), "opens nothing: an earlier gatehouse has already asked for a session")
			}
		}
	}
	for _, key := range order {
		if !applies[key] {
			report.warn("%s %s", key.text, problems[key])
		}
	}
}

// mayAskFor reports whether some of the requests could be ones that a setting selects.
func (v visit) mayAskFor(setting gate.Setting) bool {
	return setting.Paths == nil || slices.ContainsFunc(v.states, func(s state) bool { return s.mayAskFor(setting.Paths) })
}

// followsClosedGate reports whether every request here has a session.
func (v visit) followsClosedGate() bool {
	gates := v.gates()
	return !v.hasUngated() && len(gates) > 0 && !slices.ContainsFunc(gates, func(policy *gate.Policy) bool { return len(exemptionsOf(policy.Config())) > 0 })
}

func (v visit) answers() bool {
	return v.handler != nil && slices.Contains([]kind{fixed, content, plugin}, v.handler.kind)
}

func (s *Site) checkOpenRoutes(report *Report) {
	if !s.isListed() || slices.ContainsFunc(s.sameHostSites, func(sameHost *Site) bool { return sameHost.proxiesTo(s.server) }) { // that makes it the app
		return
	}
	for _, v := range s.visits {
		if !v.answers() || !v.hasUngated() || v.handler.asksGatehouse || s.proxiesToForwardAuthGate(v.handler) {
			continue
		}
		text := fmt.Sprintf("%s: the route %s is open: %s answers it with no gate in front", s, v.place, v.handler.text)
		switch isOtherHost := !s.IsGated() && len(s.sameHostSites) == 0 && !s.asksGatehouse(); {
		case isOtherHost && v.handler.kind == content:
			report.warn("%s has no gate, and is open to the same app or folder that is gated at %s; it also passes a client's identity headers on", s, s.exposedSite)
		case isOtherHost:
			continue // only an app or a folder could be the same as the gated host's
		case v.handler.serves() && (!v.inErrors || v.handler.kind != fixed):
			report.warn("%s. If that is not meant, put gatehouse at the top level of the site; gatehouse auth routes lists them all", text)
		default:
			report.Notes = union(report.Notes, text)
		}
	}
}

// protocolHeaders distinguish kinds of request rather than clients, so a matcher on one is not an allow-list.
var protocolHeaders = []string{"Accept", "Accept-Encoding", "Accept-Language", "Connection", "Content-Type", "Upgrade"}

// checkAllowLists warns of allow-lists that run after a gate. They do not cover Gatehouse's own pages,
// which the gate has already served.
func (l *Layout) checkAllowLists(s *Site, report *Report) {
	prefix := strings.ToLower(l.pages.Prefix)
	for _, v := range s.visits {
		if v.handler == nil || v.inErrors || v.handler.kind != fixed && v.handler.name != "authentication" {
			continue
		}
		selects := func(f fact) bool {
			namesPages := slices.ContainsFunc(f.paths, func(path string) bool { return l.pages.IsUnderPrefix(strings.TrimSuffix(path, "*")) }) ||
				slices.ContainsFunc(f.regexps, func(pattern string) bool { return strings.HasPrefix(pattern, "^"+prefix) })
			readsCredential := slices.ContainsFunc(f.headers, func(name string) bool { return !slices.Contains(protocolHeaders, http.CanonicalHeaderKey(name)) })
			return f.matched && namesPages || f.readsIP || readsCredential && v.handler.answer == denial && !s.readsIdentity(f.condition)
		}
		if slices.ContainsFunc(v.states, func(st state) bool {
			return len(st.gates) > 0 && st.gated && st.mayAskFor([]string{l.pagesPattern()}) && slices.ContainsFunc(st.facts, selects)
		}) {
			report.warn("%s: %s does not apply to the sign-in and admin pages under %s, which the gate answers first. To keep clients off all pages, "+
				"put it before gatehouse in one route block; for the admin pages, write: require %[3]s/admin/* { network ... }", s, v.describe(), l.pages.Prefix)
		}
	}
}

// checkAdminNetwork warns of a site-wide network or provider condition, which does not apply to the admin pages.
func (l *Layout) checkAdminNetwork(report *Report) {
	for _, policy := range l.policies {
		if slices.ContainsFunc(policy.Config().Rules, func(rule gate.Rule) bool { return rule.NamesOwnPages }) {
			return
		}
	}
	for _, s := range l.SignInSites() {
		for _, policy := range s.Policies() {
			for _, rule := range policy.Config().Rules {
				if len(rule.Networks)+len(rule.Providers) > 0 && (rule.Setting.Match == "*" || rule.Setting.Match == "/*") {
					report.warn("%s is for the app, and the admin pages are open from any network and by any provider; for them, write the same "+
						"in a require for %s/admin/*%s", rule.Setting.Text, l.pages.Prefix, at(rule.Setting))
				}
			}
		}
	}
}

// checkForwardAuth finds a forward_auth that asks about another path than the client sent.
func (s *Site) checkForwardAuth(report *Report) {
	for _, v := range s.visits {
		if v.handler != nil && v.handler.asksGatehouse && slices.ContainsFunc(v.states, func(st state) bool { return st.rewritten }) &&
			!strings.Contains(v.evaluated(), "orig_uri") {
			report.warn("%s: %s comes after a rewrite, so the gate's rules see only the new path; "+
				"add to it: header_up X-Forwarded-Uri {orig_uri}", s, v.describe())
		}
	}
}

func (s *Site) asksGatehouse() bool {
	return slices.ContainsFunc(s.handlers, func(h *handler) bool { return h.asksGatehouse })
}

// checkHosts finds the hosts that share the sign-in, and have no gate.
func (l *Layout) checkHosts(report *Report) {
	const remedy = "add the gatehouse directive to its site"
	if !slices.ContainsFunc(l.SignInSites(), func(s gate.Site) bool { return len(s.Policies()) > 0 }) && len(l.policies) > 0 {
		report.warn("%s has no gate in this config, so the sign-in pages are not served here; %s", l.pages.Origin.Hostname(), remedy)
	}
	for _, pattern := range l.pages.Hosts {
		hasGate := slices.ContainsFunc(l.Servers, func(server *Server) bool { return server.SiteFor(pattern.Name()).IsGated() })
		named := false
		for _, s := range l.sites {
			for _, host := range s.hosts {
				if !pattern.Matches(host) && (host == anyHost || !s.names(pattern.Name())) {
					continue
				}
				named = named || s.IsGated() || s.serves()
				if !s.IsGated() && s.serves() && len(s.sameHostSites) == 0 && !s.asksGatehouse() {
					report.warn("%s is under hosts, but %s has no gate, so it is open to everyone; %s", pattern.Name(), s, remedy)
				}
			}
		}
		if !hasGate && !named {
			report.warn("%s is under hosts, but has no gate in this config, so nothing here protects it; %s", pattern.Name(), remedy)
		}
	}
}
