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
	// ClientIP returns the client's IP address. It reads forwarded headers only from trusted proxies.
	ClientIP(r *http.Request) netip.Addr
	// FromTrustedProxy reports whether the peer's forwarded headers may be believed.
	FromTrustedProxy(r *http.Request) bool
	// SkipLog keeps a request out of the access log.
	SkipLog(r *http.Request)
}

// Dependencies holds the services that the portal uses.
type Dependencies struct {
	// There is no auth.Admin here: a handler gets one only from asAdmin.
	Authenticator *auth.Authenticator
	SignIn        *auth.SignIn
	SignUp        *auth.SignUp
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
	csp     string
	// callbacks holds the handlers of redirect URIs that the operator has moved to a custom path, by that path.
	callbacks map[string]http.Handler
}

// New returns a portal with its routes in place.
func New(deps Dependencies) (*Portal, error) {
	config := deps.SignIn.Config()
	p := &Portal{
		Dependencies: deps, config: config, site: config.Site, mux: http.NewServeMux(), origins: http.NewCrossOriginProtection(),
		csp: contentPolicy(config), callbacks: map[string]http.Handler{},
	}
	p.addRoutes()
	// A proxy in front may have changed Host, which older browsers' Origin is compared with.
	return p, p.origins.AddTrustedOrigin(p.site.Origin.String())
}

// contentPolicy returns the Content-Security-Policy, which loads nothing from other origins. Its form-action is wide because browsers
// also apply it to the redirects after a form. Those may lead to a provider, or on from the app to a command-line tool on loopback.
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

// carriesSecret reports whether a query holds a token, a code or a password, and so must stay out of the access log. It reads the raw
// query, since parsing drops a field that a mail program has mangled. It also finds an emailed link nested inside return URLs.
var carriesSecret = regexp.MustCompile(`(?i)(^|[&;])(code|state|pending|[a-z]*password)=|(token|invite)(=|%(25)*3D)`).MatchString

// A handler either answers the request, or returns an error for requestContext.fail to answer.
type handler func(*requestContext) error

// A hostSet says on which hosts a route answers.
type hostSet int

const (
	signInHost hostSet = iota
	listedHosts
	anyHost
)

func (p *Portal) serve(where hostSet, handle handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		rc := p.newRequestContext(w, r)
		if err := rc.dispatch(where, handle); err != nil {
			rc.fail(err)
		}
	})
}

func (rc *requestContext) dispatch(where hostSet, handle handler) error {
	switch {
	case where != anyHost && !rc.hostAllowed:
		return errcode.HostNotListed
	case where == signInHost && !rc.onSignInHost() && rc.isRead():
		return rc.redirect(rc.site.Origin.String() + rc.r.URL.RequestURI())
	case where == signInHost && !rc.onSignInHost():
		return errWrongHost
	}
	return handle(rc)
}

// sameOrigin is the CSRF protection. It denies cross-origin requests that change state, unless the origin is listed under cors.
func (p *Portal) sameOrigin(handle handler) handler {
	return func(rc *requestContext) error {
		if p.origins.Check(rc.r) != nil && !rc.fromAllowedOrigin() {
			return errcode.CrossOrigin
		}
		return handle(rc)
	}
}

func (p *Portal) route(where hostSet, method, path string, handle handler) {
	p.mux.Handle(method+" "+p.site.Prefix+path, p.serve(where, p.sameOrigin(handle)))
}

func (p *Portal) get(path string, show handler) { p.route(signInHost, http.MethodGet, path, show) }

// post adds an action whose form is on the page that show renders.
func (p *Portal) post(path string, show, act handler) {
	p.route(signInHost, http.MethodPost, path, orShowForm(act, show))
}

// form adds a page that posts to its own URL.
func (p *Portal) form(path string, show, act handler) {
	p.get(path, show)
	p.post(path, show, func(rc *requestContext) error {
		rc.postsToItsPage = true
		return act(rc)
	})
}

// deleteRoute adds a DELETE route, and POST path/remove for HTML forms, which cannot send DELETE.
func (p *Portal) deleteRoute(path string, show, act handler) {
	p.route(signInHost, http.MethodDelete, path, act)
	p.post(path+"/remove", show, act)
}

// orShowForm runs act. If that fails, it shows the form again, with the error and what was typed.
func orShowForm(act, show handler) handler {
	return func(rc *requestContext) error {
		err := act(rc)
		if err == nil || rc.wantsJSON || needsSignIn(err) {
			return err
		}
		rc.formError = err
		return show(rc)
	}
}

// unrouted answers a request that matches no route: 405 if the path has a route for another method, or else 404.
func (p *Portal) unrouted(rc *requestContext) error {
	var allowed []string
	for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodDelete} {
		if _, pattern := p.mux.Handler(&http.Request{Method: method, URL: rc.r.URL}); strings.HasPrefix(pattern, method) {
			allowed = append(allowed, method)
		}
	}
	if allowed == nil {
		return errcode.NotFound
	}
	rc.w.Header().Set("Allow", strings.Join(allowed, ", "))
	return errMethod
}
