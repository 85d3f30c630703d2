// Package portal serves the hosted pages and the JSON API. A handler decodes a
// request, calls one operation of package auth, and renders the result.
package portal

import (
	"net/http"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
)

// Server is what only the surrounding server knows about a request.
type Server interface {
	// ClientIP is the client's, as far as trusted proxies vouch for it.
	ClientIP(r *http.Request) netip.Addr
	// FromTrustedProxy reports whether the peer's forwarded headers may be believed.
	FromTrustedProxy(r *http.Request) bool
	// SkipLog keeps a request out of the access log.
	SkipLog(r *http.Request)
}

// Dependencies is what a portal works with.
type Dependencies struct {
	// There is no auth.Admin here: a handler gets one only from asAdmin.
	Authenticator *auth.Authenticator
	SignIn        *auth.SignIn
	SelfService   *auth.SelfService
	Orgs          *auth.Orgs

	Server       Server
	Translations *text.Translations
	Theme        *Theme
	Logger       *zap.Logger
}

// A Portal is an http.Handler for the paths that it Owns.
type Portal struct {
	Dependencies
	config  *auth.Config
	site    *site.Site
	mux     *http.ServeMux
	origins *http.CrossOriginProtection
	policy  string
	// callbacks holds the redirect addresses that an operator has chosen.
	callbacks map[string]http.Handler
}

// New returns a portal with its routes in place.
func New(deps Dependencies) (*Portal, error) {
	config := deps.SignIn.Config()
	p := &Portal{
		Dependencies: deps, config: config, site: config.Site, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection(),
		policy: contentPolicy(config), callbacks: map[string]http.Handler{},
	}
	p.addRoutes()
	// A proxy in front may have changed Host, which older browsers' Origin is compared with.
	return p, p.origins.AddTrustedOrigin(p.site.Origin.String())
}

// contentPolicy allows nothing from elsewhere. Browsers apply form-action to the
// redirects after a form too, and those may lead to a provider or on from the app,
// even to a command-line tool that listens on loopback.
func contentPolicy(config *auth.Config) string {
	destinations := "'self' https: http://localhost:* http://127.0.0.1:*"
	plain := func(p auth.Provider) bool { return strings.HasPrefix(p.Issuer(), "http://") }
	if !config.Site.Secure() || slices.ContainsFunc(config.Providers, plain) {
		destinations += " http:"
	}
	return "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self' data:; connect-src 'self'; " +
		"base-uri 'none'; frame-ancestors 'none'; form-action " + destinations
}

// Owns reports whether a path is the portal's and not the app's.
func (p *Portal) Owns(path string) bool {
	return p.site.IsUnderPrefix(path) || p.callbacks[path] != nil
}

func (p *Portal) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if carriesSecret(r.URL.RawQuery) {
		p.Server.SkipLog(r)
	}
	if callback := p.callbacks[r.URL.Path]; callback != nil {
		callback.ServeHTTP(w, r)
		return
	}
	p.mux.ServeHTTP(w, r)
}

// carriesSecret reads a query as sent, since parsing drops a field that a mail
// program has mangled. It also finds a link inside return addresses, however deep.
var carriesSecret = regexp.MustCompile(`(?i)(^|[&;])(code|state|pending|[a-z]*password)=|(token|invite)(=|%(25)*3D)`).MatchString

// A handler returns the error that it has not answered.
type handler func(*exchange) error

// A reach says on which hosts a route answers.
type reach int

const (
	pagesHost reach = iota
	listedHosts
	anyHost
)

func (p *Portal) serve(where reach, handle handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		x := p.newExchange(w, r)
		if err := x.dispatch(where, handle); err != nil {
			x.fail(err)
		}
	})
}

func (x *exchange) dispatch(where reach, handle handler) error {
	switch {
	case where != anyHost && !x.listed:
		return errcode.HostNotListed
	case where == pagesHost && !x.onPagesHost() && x.isRead():
		return x.redirect(x.site.Origin.String() + x.r.URL.RequestURI())
	case where == pagesHost && !x.onPagesHost():
		return errWrongHost
	}
	return handle(x)
}

// sameOrigin refuses what another site makes a browser send.
func (p *Portal) sameOrigin(handle handler) handler {
	return func(x *exchange) error {
		if p.origins.Check(x.r) != nil && !x.fromAllowedOrigin() {
			return errcode.CrossOrigin
		}
		return handle(x)
	}
}

func (p *Portal) route(where reach, method, path string, handle handler) {
	p.mux.Handle(method+" "+p.site.Prefix+path, p.serve(where, p.sameOrigin(handle)))
}

func (p *Portal) get(path string, show handler) { p.route(pagesHost, http.MethodGet, path, show) }

// post adds an action whose form is on the page that show renders.
func (p *Portal) post(path string, show, act handler) {
	p.route(pagesHost, http.MethodPost, path, orShow(act, show))
}

// form adds a page that posts to its own address.
func (p *Portal) form(path string, show, act handler) {
	p.get(path, show)
	p.post(path, show, func(x *exchange) error {
		x.postsToItsPage = true
		return act(x)
	})
}

// remove adds a DELETE, and its twin for forms, which cannot send one.
func (p *Portal) remove(path string, show, act handler) {
	p.route(pagesHost, http.MethodDelete, path, act)
	p.post(path+"/remove", show, act)
}

// orShow shows a refused form again, with the reason and what was typed.
func orShow(act, show handler) handler {
	return func(x *exchange) error {
		err := act(x)
		if err == nil || x.wantsJSON || needsSignIn(err) {
			return err
		}
		x.problem = err
		return show(x)
	}
}

// unrouted tells a wrong method from a wrong path.
func (p *Portal) unrouted(x *exchange) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodDelete} {
		if _, pattern := p.mux.Handler(&http.Request{Method: method, URL: x.r.URL}); strings.HasPrefix(pattern, method) {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		return errcode.NotFound
	}
	x.w.Header().Set("Allow", strings.Join(allowed, ", "))
	return errMethod
}
