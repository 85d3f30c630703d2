package portal

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// The gate answers denied requests through this file, so that its error pages and JSON match the portal's.

// isNavigation reports whether a person would see the answer as a page.
func isNavigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	// Browsers send Sec-Fetch-Mode only to HTTPS and loopback.
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) && strings.Contains(r.Header.Get("Accept"), "text/html") &&
		r.Header.Get("Upgrade") == "" && r.Header.Get("X-Requested-With") == ""
}

// A denial is the gate's reason for not allowing a request, with how to answer it.
type denial struct {
	err error
	// principal is nil if nobody is signed in.
	principal *auth.Principal
	// origin, if set, makes a redirect absolute.
	origin string
	// noRedirect sends Location with the denial's own status, not with 302.
	noRedirect bool
}

type forbiddenPage struct {
	Email    account.Email
	ReturnTo string
}

// Deny answers a request that the gate does not allow. The principal is nil if nobody is signed in.
func (p *Portal) Deny(w http.ResponseWriter, r *http.Request, principal *auth.Principal, err error) {
	p.deny(w, r, denial{err: err, principal: principal})
}

// DenyForwarded is Deny for a forward-auth request. It makes redirects absolute with origin, since the proxy would resolve
// them against the gateway's own URL. A proxy that does not relay redirects, such as nginx, gets 401 with a Location.
func (p *Portal) DenyForwarded(w http.ResponseWriter, r *http.Request, principal *auth.Principal, err error, origin string, relaysRedirects bool) {
	p.deny(w, r, denial{err: err, principal: principal, origin: origin, noRedirect: !relaysRedirects})
}

func (p *Portal) deny(w http.ResponseWriter, r *http.Request, denied denial) {
	rc := p.newRequestContext(w, r)
	returnTo := rc.requestedPage()
	rc.wantsJSON = !isNavigation(r)
	next := rc.nextPageFor(denied.err, returnTo)
	if strings.HasPrefix(next, "/") {
		next = denied.origin + next
	}
	switch {
	case rc.wantsJSON:
		rc.fail(denied.err)
	case next != "":
		w.Header().Set("Location", next)
		if denied.noRedirect {
			w.WriteHeader(rc.statusFor(errcode.Unauthenticated))
		} else {
			w.WriteHeader(http.StatusFound)
		}
	case errors.Is(denied.err, errcode.Forbidden):
		if err := render(rc, http.StatusForbidden, "forbidden", forbiddenPage{Email: denied.principal.Email, ReturnTo: returnTo}); err != nil {
			rc.fail(err)
		}
	default:
		rc.fail(denied.err)
	}
}

// nextPageFor returns the page where the user can fix a denial by signing in or giving a second factor, or "" if there is none.
func (rc *requestContext) nextPageFor(err error, returnTo string) string {
	route := "/login"
	switch {
	case errors.Is(err, errcode.StepUpRequired):
		route = "/mfa"
	case !errors.Is(err, errcode.Unauthenticated):
		return ""
	case rc.scope != site.MainScope: // the hand-off begins on this host
		return rc.site.Path(route, "rd", returnTo)
	}
	if rc.onSignInHost() {
		return rc.site.Path(route, "rd", returnTo)
	}
	return rc.site.URL(route, "rd", rc.absolute(returnTo))
}

// requestedPage returns the return URL for a denied request: its own URL or, for a form, that of the page it was sent from.
func (rc *requestContext) requestedPage() string {
	if !rc.isRead() {
		return rc.site.ReturnURL(rc.r.Referer())
	}
	_, asSent := site.SplitOrigin(rc.r.RequestURI)
	return rc.site.ReturnURL(asSent)
}

type allowedOriginKey struct{}

// ServeAllowedOrigin is ServeHTTP for a request from an origin that the operator has listed under cors.
func (p *Portal) ServeAllowedOrigin(w http.ResponseWriter, r *http.Request) {
	p.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), allowedOriginKey{}, true)))
}

func (rc *requestContext) fromAllowedOrigin() bool { return rc.ctx.Value(allowedOriginKey{}) != nil }
