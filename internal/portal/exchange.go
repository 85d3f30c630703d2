package portal

import (
	"cmp"
	"context"
	"errors"
	"mime"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
)

const (
	// longCookie is the longest cookie lifetime that browsers allow.
	longCookie = 400 * 24 * time.Hour

	formType = "application/x-www-form-urlencoded"
	jsonType = "application/json"
)

// An exchange holds one request, its response, and the services that handlers need. Every handler takes one.
type exchange struct {
	*Dependencies
	config *auth.Config
	site   *site.Site

	w         http.ResponseWriter
	r         *http.Request
	ctx       context.Context
	request   auth.RequestInfo
	catalogue *text.Catalogue

	scope site.Scope
	// listed says that the request's host shares sessions with the sign-in host.
	listed    bool
	wantsJSON bool
	// postsToItsPage says that a GET of the same URL shows the form that was sent.
	postsToItsPage bool

	// principal is set by authenticate, and stays nil without a session.
	principal *auth.Principal
	// typed holds the query and the form, for showing a page again.
	typed url.Values
	// problem is the error that the page being shown must explain.
	problem error
}

func (p *Portal) newExchange(w http.ResponseWriter, r *http.Request) *exchange {
	x := &exchange{
		Dependencies: &p.Dependencies, config: p.config, site: p.site,
		w: w, r: r, ctx: r.Context(), typed: r.URL.Query(), wantsJSON: wantsJSON(r),
	}
	x.scope, x.listed = p.site.ScopeOf(site.Hostname(r.Host))
	cookie := func(name site.Cookie) string { return p.site.ReadCookie(r.Header, name, x.scope) }
	x.request = auth.RequestInfo{
		IP: p.Server.ClientIP(r), UserAgent: r.UserAgent(), Language: r.Header.Get("Accept-Language"),
		SessionCookie: cookie(site.SessionCookie), KnownCookie: cookie(site.KnownCookie), FactorCookie: cookie(site.FactorCookie), IdentityCookie: cookie(site.IdentityCookie),
	}
	if browser := cookie(site.BrowserCookie); len(browser) == secret.TokenLength {
		x.request.BrowserCookie = browser
	}
	x.catalogue = p.Translations.For(x.request.Language)

	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Security-Policy", p.policy)
	header.Set("X-Frame-Options", "DENY")
	header.Set("X-Content-Type-Options", "nosniff")
	// This keeps tokens out of Referer; no-referrer would also blank the Origin that forms are checked by.
	header.Set("Referrer-Policy", "strict-origin")
	return x
}

func mediaType(r *http.Request) string {
	media, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	return media
}

// wantsJSON reports whether to answer with JSON rather than a page.
// A JSON body decides first, then Accept. If neither does, GET, HEAD and forms get a page.
func wantsJSON(r *http.Request) bool {
	accept, media := r.Header.Get("Accept"), mediaType(r)
	switch {
	case media == jsonType:
		return true
	case strings.Contains(accept, "text/html"):
		return false
	case strings.Contains(accept, jsonType):
		return true
	}
	return r.Method != http.MethodGet && r.Method != http.MethodHead && media != formType && media != "multipart/form-data"
}

// inJSON makes a route always answer with JSON.
func inJSON(handle handler) handler {
	return func(x *exchange) error {
		x.wantsJSON = true
		return handle(x)
	}
}

func (x *exchange) isRead() bool {
	return x.r.Method == http.MethodGet || x.r.Method == http.MethodHead
}

// fromPage reports whether a person would follow a redirect to the sign-in page.
func (x *exchange) fromPage() bool {
	return isNavigation(x.r) || (!x.isRead() && strings.Contains(x.r.Header.Get("Accept"), "text/html"))
}

func (x *exchange) onSignInHost() bool { return site.Hostname(x.r.Host) == x.site.Origin.Hostname() }

// authenticate sets x.principal if the request has a valid session. Having no session is not an error.
func (x *exchange) authenticate() error {
	token, _ := x.site.Token(x.r.Header, x.scope)
	principal, err := x.Authenticator.AuthenticateSession(x.ctx, token, x.scope)
	x.principal = principal
	if err == nil {
		x.request.Actor = principal.ID
	}
	if errors.Is(err, errcode.Unauthenticated) {
		return nil
	}
	return err
}

// signedIn runs handle only if the request has a valid session. API tokens are not accepted.
func signedIn(handle handler) handler {
	return func(x *exchange) error {
		if err := x.authenticate(); err != nil {
			return err
		}
		if x.principal == nil {
			return errcode.Unauthenticated
		}
		return handle(x)
	}
}

// setBrowserCookie gives the browser a random id, or renews the one it has.
// Sign-in flows are bound to that id, so that another browser cannot finish them.
func (x *exchange) setBrowserCookie() {
	x.request.BrowserCookie = cmp.Or(x.request.BrowserCookie, secret.NewToken())
	x.setCookie(site.BrowserCookie, x.request.BrowserCookie, longCookie)
}

func (x *exchange) setCookie(cookie site.Cookie, value string, lifetime time.Duration) {
	x.site.SetCookie(x.w, cookie, x.scope, value, lifetime)
}

func (x *exchange) returnTo() string { return x.site.ReturnURL(x.typed.Get("rd")) }

// absolute adds this request's origin to a relative return URL, so that it still leads here from the sign-in host.
func (x *exchange) absolute(returnTo string) string {
	if x.onSignInHost() || !strings.HasPrefix(returnTo, "/") {
		return returnTo
	}
	scheme := x.site.Origin.Scheme
	if x.r.TLS != nil {
		scheme = "https"
	}
	return scheme + "://" + x.r.Host + returnTo
}

// signedInOrAPIToken is like signedIn, but also accepts an API token. Only /me uses it.
func signedInOrAPIToken(handle handler) handler {
	return func(x *exchange) (err error) {
		token, _ := x.site.Token(x.r.Header, x.scope)
		if x.principal, err = x.Authenticator.Authenticate(x.ctx, auth.Credential{Token: token, Host: site.Hostname(x.r.Host), Scope: x.scope}); err != nil {
			return err
		}
		return handle(x)
	}
}
