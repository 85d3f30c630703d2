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
	// longCookie is the most that browsers allow.
	longCookie = 400 * 24 * time.Hour

	formType = "application/x-www-form-urlencoded"
	jsonType = "application/json"
)

// An exchange is one request and its answer.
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
	// listed says that the request's host shares the sign-in.
	listed    bool
	wantsJSON bool
	// postsToItsPage says that a GET of the same address shows the form that was sent.
	postsToItsPage bool

	// principal is set by identify, and stays nil without a session.
	principal *auth.Principal
	// typed holds the query and the form, for showing a page again.
	typed url.Values
	// problem is the refusal that the page being shown must explain.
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

// wantsJSON answers in kind, unless Accept asks for one and not the other.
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

func (x *exchange) onPagesHost() bool { return site.Hostname(x.r.Host) == x.site.Origin.Hostname() }

// identify sets caller if the request has a live session.
func (x *exchange) identify() error {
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

func signedIn(handle handler) handler {
	return func(x *exchange) error {
		if err := x.identify(); err != nil {
			return err
		}
		if x.principal == nil {
			return errcode.Unauthenticated
		}
		return handle(x)
	}
}

// markBrowser gives the browser its id, or keeps the one it has from expiring.
func (x *exchange) markBrowser() {
	x.request.BrowserCookie = cmp.Or(x.request.BrowserCookie, secret.NewToken())
	x.setCookie(site.BrowserCookie, x.request.BrowserCookie, longCookie)
}

func (x *exchange) setCookie(cookie site.Cookie, value string, lifetime time.Duration) {
	x.site.SetCookie(x.w, cookie, x.scope, value, lifetime)
}

func (x *exchange) returnTo() string { return x.site.ReturnURL(x.typed.Get("rd")) }

// absolute makes a return address mean the same on the pages' host as it does here.
func (x *exchange) absolute(returnTo string) string {
	if x.onPagesHost() || !strings.HasPrefix(returnTo, "/") {
		return returnTo
	}
	scheme := x.site.Origin.Scheme
	if x.r.TLS != nil {
		scheme = "https"
	}
	return scheme + "://" + x.r.Host + returnTo
}

// signedInOrScript is signedIn for the one route that takes an API token too.
func signedInOrScript(handle handler) handler {
	return func(x *exchange) (err error) {
		token, _ := x.site.Token(x.r.Header, x.scope)
		if x.principal, err = x.Authenticator.Authenticate(x.ctx, auth.Credential{Token: token, Host: site.Hostname(x.r.Host), Scope: x.scope}); err != nil {
			return err
		}
		return handle(x)
	}
}
