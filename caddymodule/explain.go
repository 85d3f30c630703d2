package caddymodule

import (
	"cmp"
	"crypto/tls"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/gate"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/site"
)

// explain works out the answer that a request would get. Its URL is absolute, or is a path on the sign-in host.
func (i *inspection) explain(r *http.Request, user *auth.Preview) explanation {
	if r.URL.Host == "" {
		r.URL.Scheme, r.URL.Host, r.Host = i.pages.Origin.Scheme, i.pages.Origin.Host, i.pages.Origin.Host
	}
	result := explanation{Request: r.Method + " " + r.URL.String(), User: user, DecidedBy: []gate.Setting{}}
	port, _ := strconv.ParseUint(cmp.Or(r.URL.Port(), map[string]string{"http": "80", "https": "443"}[r.URL.Scheme]), 10, 16)
	server := i.serverFor(r.URL, uint(port))
	if server == nil {
		result.Answer = "none: this config has no site for that host and port"
		if r.URL.Scheme == "http" && i.pages.Secure() {
			result.Answer += ", though Caddy may redirect it to HTTPS"
		}
		return result
	}
	if r.URL.Scheme == "https" {
		r.TLS = &tls.ConnectionState{HandshakeComplete: true}
	}
	r.URL.Scheme, r.URL.Host, r.RequestURI = "", "", r.URL.RequestURI()
	r = caddyhttp.PrepareRequest(r.WithContext(withLocalPort(r.Context(), uint16(port))), caddy.NewReplacer(), nil, server.Server)
	s := server.SiteFor(r.Host)
	result.Site = s.String()
	if s.Sanitizer() != nil && gate.IsTunnel(r) {
		result.Status, result.Answer = http.StatusMethodNotAllowed, "405: CONNECT is only for WebSockets on a gated host"
		return result
	}
	if s.Sanitizer() != nil {
		s.Sanitizer().Clean(r)
	}
	run := &dryRun{inspection: i, explanation: result, DryRun: gate.DryRun{Site: i.pages, Layout: i.layout}}
	if user != nil {
		run.Principal = user.Principal()
	}
	end := s.Trace(r, run.atGate)
	if !end.Stopped {
		run.endAt(end)
	}
	if len(end.PerhapsBy) > 0 {
		run.Answer += "; unless " + strings.Join(end.PerhapsBy, " or ") + " has the file, and answers first"
	}
	return run.explanation
}

// serverFor returns the server that listens for a URL. If none does and the URL could be that of a
// proxy in front, it falls back on the only server that has a gate for the host.
func (i *inspection) serverFor(target *url.URL, port uint) *routing.Server {
	var listening, gated []*routing.Server
	for _, server := range i.layout.Servers {
		if server.ListensOn(port) && server.SiteFor(target.Host).HasRoutes() {
			listening = append(listening, server)
		}
		if server.SiteFor(target.Host).IsGated() {
			gated = append(gated, server)
		}
	}
	switch {
	case len(listening) > 0:
		return listening[0]
	case len(gated) == 1 && target.Scheme == i.pages.Origin.Scheme && target.Port() == i.pages.Origin.Port():
		return gated[0]
	}
	return nil
}

// A dryRun fills in an explanation as its request passes the gates.
type dryRun struct {
	*inspection
	gate.DryRun
	explanation
	gated bool
	// identified is the user whose identity the app gets, or nil.
	identified *auth.Principal
}

func (d *dryRun) atGate(policy *gate.Policy, r *http.Request) bool {
	if d.pages.IsUnderPrefix(r.URL.Path) || d.config.isRedirectPath(r.URL.Path) {
		d.atOwnPage(policy, r)
		return false
	}
	decision := d.Authorize(policy, r)
	d.DecidedBy = decision.DecidedBy
	if decision.Err != nil {
		d.deny(decision.Err)
		return false
	}
	if decision.Preflight {
		d.Status, d.Answer = http.StatusNoContent, "204: the gate answers the preflight"
		return false
	}
	if !d.gated {
		replacer, _ := r.Context().Value(caddy.ReplacerCtxKey).(*caddy.Replacer)
		replacer.Map(func(key string) (any, bool) {
			name, ours := strings.CutPrefix(key, routing.UserPlaceholders)
			source, known := gate.ParseSource(name)
			return source.Of(d.identified), ours && known
		})
	}
	d.gated = true
	d.identified = cmp.Or(decision.Principal, d.identified)
	return true
}

func (d *dryRun) atOwnPage(policy *gate.Policy, r *http.Request) {
	d.DecidedBy = []gate.Setting{policy.Config().Setting}
	if !site.IsAdminRoute(d.pages.Route(r.URL.Path)) || site.Hostname(r.Host) != d.pages.Origin.Hostname() {
		d.Allowed, d.Answer = true, "Gatehouse's own pages answer it, with their own checks; the app never sees it"
		return
	}
	decision := d.AuthorizeAdminPages(policy, r)
	d.DecidedBy = decision.DecidedBy
	switch {
	case decision.Err != nil:
		d.deny(decision.Err)
	case d.Principal.Method() == account.TokenMethod:
		d.deny(errcode.Unauthenticated)
		d.DecidedBy = []gate.Setting{{Text: "the admin pages take no API token", Line: policy.Config().Setting.Line}}
	case !slices.Contains(d.Principal.Roles, account.AdminRole):
		d.deny(errcode.Forbidden)
		d.DecidedBy = []gate.Setting{{Text: "the admin pages need the role admin", Line: policy.Config().Setting.Line}}
	default:
		d.Allowed, d.Answer = true, "allowed: the admin pages answer it"
	}
}

func (d *dryRun) deny(err error) {
	d.Error = errcode.Of(err)
	d.Status = portal.StatusOf(d.Error)
	d.Answer = fmt.Sprintf("%d %s", d.Status, d.Error) + map[errcode.Code]string{
		errcode.Unauthenticated: "; a browser gets 302 to the sign-in page",
		errcode.StepUpRequired:  "; a browser gets 302 to the page that asks for a second factor (mfa)",
		errcode.HostNotListed:   "; add the host to hosts",
	}[d.Error]
}

func (d *dryRun) endAt(end routing.Ending) {
	if end.Err != nil {
		d.Answer = fmt.Sprintf("an error, from the matcher of the route %s: %v", end.Route, end.Err)
		return
	}
	answers := cmp.Or(end.Handler, "no handler") + " answers it"
	d.Allowed = true
	switch {
	case end.AsksGatehouse:
		d.Allowed, d.Answer = false, end.Handler+" asks the gate there, which decides; explain the same path at that URL"
	case !d.gated:
		d.Answer = "open: " + answers + ", with no gate in front"
	case d.identified == nil:
		d.Answer = "allowed without a session: " + answers + ", and gets no identity"
	default:
		d.Answer = "allowed: " + answers + ", and gets X-User: " + string(d.identified.UserID)
	}
	if end.Handler != "" {
		d.DecidedBy = append(d.DecidedBy, gate.Setting{Text: end.Handler + " (route " + end.Route + ")", Line: end.Line})
	}
}

func (c *Config) isRedirectPath(path string) bool {
	return slices.ContainsFunc(c.Providers, func(p Provider) bool {
		redirect, err := url.Parse(c.newResolver().text("redirect_url", p.RedirectURL))
		return err == nil && redirect.Path == path
	})
}
