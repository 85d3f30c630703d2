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

// A requestContext holds one request, its response, and the services that handlers need. Every handler takes one.
type requestContext struct {
	*Dependencies
	config *auth.Config
	site   *site.Site

	w         http.ResponseWriter
	r         *http.Request
	ctx       context.Context
	request   auth.RequestInfo
	catalogue *text.Catalogue

	scope site.CookieScope
	// hostAllowed says that the request's host shares sessions with the sign-in host.
	hostAllowed bool
	wantsJSON   bool
	// postsToItsPage says that a GET of the same URL shows the form that was sent.
	postsToItsPage bool

	// principal is set by authenticate, and stays nil without a session.
	principal *auth.Principal
	// params holds the query and the form, for showing a page again.
	params url.Values
	// formError is the error that the page being shown must explain.
	formError error
}

func (p *Portal) newRequestContext(w http.ResponseWriter, r *http.Request) *requestContext {
	rc := &requestContext{
		Dependencies: &p.Dependencies, config: p.config, site: p.site,
		w: w, r: r, ctx: r.Context(), params: r.URL.Query(), wantsJSON: wantsJSON(r),
	}
	rc.scope, rc.hostAllowed = p.site.ScopeOf(site.Hostname(r.Host))
	cookie := func(name site.Cookie) string { return p.site.ReadCookie(r.Header, name, rc.scope) }
	rc.request = auth.RequestInfo{
		IP: p.Server.ClientIP(r), UserAgent: r.UserAgent(), Language: r.Header.Get("Accept-Language"),
		SessionCookie: cookie(site.SessionCookie), KnownBrowserCookie: cookie(site.KnownBrowserCookie), FactorCookie: cookie(site.FactorCookie), PendingIdentityCookie: cookie(site.PendingIdentityCookie),
	}
	if browser := cookie(site.BrowserCookie); len(browser) == secret.TokenLength {
		rc.request.BrowserCookie = browser
	}
	rc.catalogue = p.Translations.For(rc.request.Language)

	header := w.Header()
	header.Set("Cache-Control", "no-store")
	header.Set("Content-Security-Policy", p.csp)
	header.Set("X-Frame-Options", "DENY")
	header.Set("X-Content-Type-Options", "nosniff")
	// This keeps tokens out of Referer; no-referrer would also blank the Origin that forms are checked by.
	header.Set("Referrer-Policy", "strict-origin")
	return rc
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
	return func(rc *requestContext) error {
		rc.wantsJSON = true
		return handle(rc)
	}
}

func (rc *requestContext) isRead() bool {
	return rc.r.Method == http.MethodGet || rc.r.Method == http.MethodHead
}

// isBrowserNavigation reports whether a person would follow a redirect to the sign-in page.
func (rc *requestContext) isBrowserNavigation() bool {
	return isNavigation(rc.r) || (!rc.isRead() && strings.Contains(rc.r.Header.Get("Accept"), "text/html"))
}

func (rc *requestContext) onSignInHost() bool {
	return site.Hostname(rc.r.Host) == rc.site.Origin.Hostname()
}

// loadOptionalSession sets x.principal if the request has a valid session. Having no session is not an error.
func (rc *requestContext) loadOptionalSession() error {
	token, _ := rc.site.Token(rc.r.Header, rc.scope)
	principal, err := rc.Authenticator.AuthenticateSession(rc.ctx, token, rc.scope)
	rc.principal = principal
	if err == nil {
		rc.request.Actor = principal.UserID
	}
	if errors.Is(err, errcode.Unauthenticated) {
		return nil
	}
	return err
}

// signedIn runs handle only if the request has a valid session. API tokens are not accepted.
func signedIn(handle handler) handler {
	return func(rc *requestContext) error {
		if err := rc.loadOptionalSession(); err != nil {
			return err
		}
		if rc.principal == nil {
			return errcode.Unauthenticated
		}
		return handle(rc)
	}
}

// setBrowserCookie gives the browser a random id, or renews the one it has.
// Sign-in flows are bound to that id, so that another browser cannot finish them.
func (rc *requestContext) setBrowserCookie() {
	rc.request.BrowserCookie = cmp.Or(rc.request.BrowserCookie, secret.NewToken())
	rc.setCookie(site.BrowserCookie, rc.request.BrowserCookie, longCookie)
}

func (rc *requestContext) setCookie(cookie site.Cookie, value string, lifetime time.Duration) {
	rc.site.SetCookie(rc.w, cookie, rc.scope, value, lifetime)
}

func (rc *requestContext) returnTo() string { return rc.site.ReturnURL(rc.params.Get("rd")) }

// absolute adds this request's origin to a relative return URL, so that it still leads here from the sign-in host.
func (rc *requestContext) absolute(returnTo string) string {
	if rc.onSignInHost() || !strings.HasPrefix(returnTo, "/") {
		return returnTo
	}
	scheme := rc.site.Origin.Scheme
	if rc.r.TLS != nil {
		scheme = "https"
	}
	return scheme + "://" + rc.r.Host + returnTo
}

// signedInOrAPIToken is like signedIn, but also accepts an API token. Only /me uses it.
func signedInOrAPIToken(handle handler) handler {
	return func(rc *requestContext) (err error) {
		token, _ := rc.site.Token(rc.r.Header, rc.scope)
		if rc.principal, err = rc.Authenticator.Authenticate(rc.ctx, auth.Credential{Token: token, Host: site.Hostname(rc.r.Host), Scope: rc.scope}); err != nil {
			return err
		}
		return handle(rc)
	}
}
