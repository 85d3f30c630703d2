package portal

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

// The gate answers through these, so that its refusals look and read like the rest.

// isNavigation reports whether a person would see the answer as a page.
func isNavigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	// Browsers send Sec-Fetch-Mode only to HTTPS and loopback.
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) && strings.Contains(r.Header.Get("Accept"), "text/html") &&
		r.Header.Get("Upgrade") == "" && r.Header.Get("X-Requested-With") == ""
}

// The gate's own refusals.
const (
	// ErrNeedsSecondFactor refuses a caller who would be let in after a second factor.
	ErrNeedsSecondFactor auth.Code = "StepUpRequired"
	// ErrForeignOrigin refuses what another site makes a browser send.
	ErrForeignOrigin = errCrossOrigin
	// ErrForwardedHeaders refuses a proxy's question that is malformed or contradicts itself.
	ErrForwardedHeaders auth.Code = "ForwardedHeadersInvalid"
	// ErrIdentityHeader refuses a request that a proxy would not clean.
	ErrIdentityHeader auth.Code = "IdentityHeaderSent"
	// ErrTunnel refuses a request that would carry further HTTP requests past the gate.
	ErrTunnel auth.Code = "TunnelRefused"
)

// A Refusal is why the gate does not let a request through.
type Refusal struct {
	Err error
	// Caller may be nil.
	Caller *auth.Caller
	// Origin, if set, makes a redirect absolute, for a proxy that would resolve it against our address.
	Origin string
	// NoRedirect keeps the refusal's own status, for a proxy that acts on Location itself.
	NoRedirect bool
}

type forbiddenPage struct {
	Email    account.Email
	ReturnTo string
}

// TurnAway answers a request that the gate does not let through.
func (p *Portal) TurnAway(w http.ResponseWriter, r *http.Request, refusal Refusal) {
	x := p.newExchange(w, r)
	returnTo := x.askedFor()
	x.wantsJSON = !isNavigation(r)
	next := x.remedy(refusal.Err, returnTo)
	if strings.HasPrefix(next, "/") {
		next = refusal.Origin + next
	}
	switch {
	case x.wantsJSON:
		x.fail(refusal.Err)
	case next != "":
		w.Header().Set("Location", next)
		if refusal.NoRedirect {
			w.WriteHeader(x.statusFor(auth.ErrUnauthenticated))
		} else {
			w.WriteHeader(http.StatusFound)
		}
	case errors.Is(refusal.Err, auth.ErrForbidden):
		if err := render(x, http.StatusForbidden, "forbidden", forbiddenPage{Email: refusal.Caller.Email, ReturnTo: returnTo}); err != nil {
			x.fail(err)
		}
	default:
		x.fail(refusal.Err)
	}
}

// remedy returns the page that puts a refusal right, if there is one.
func (x *exchange) remedy(err error, returnTo string) string {
	route := "/login"
	switch {
	case errors.Is(err, ErrNeedsSecondFactor):
		route = "/mfa"
	case !errors.Is(err, auth.ErrUnauthenticated):
		return ""
	case x.scope != site.MainScope: // the hand-off begins on this host
		return x.site.Path(route, "rd", returnTo)
	}
	if x.onPagesHost() {
		return x.site.Path(route, "rd", returnTo)
	}
	return x.site.URL(route, "rd", x.absolute(returnTo))
}

// askedFor returns the page to land on: the one asked for, or the one whose form was sent.
func (x *exchange) askedFor() string {
	if !x.isRead() {
		return x.site.ReturnAddress(x.r.Referer())
	}
	_, asSent := site.SplitOrigin(x.r.RequestURI)
	return x.site.ReturnAddress(asSent)
}

type allowedOriginKey struct{}

// FromAllowedOrigin marks a request whose origin the operator has listed under cors.
func FromAllowedOrigin(r *http.Request) *http.Request {
	return r.WithContext(context.WithValue(r.Context(), allowedOriginKey{}, true))
}

func (x *exchange) fromAllowedOrigin() bool { return x.ctx.Value(allowedOriginKey{}) != nil }

// IsAdminRoute reports whether a route is one that no other origin may ever call.
func IsAdminRoute(route string) bool { return strings.HasPrefix(route, "/admin") }
