package portal

import (
	"errors"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

// The gate answers through these, so that its refusals look and read like the rest.

// IsNavigation reports whether a person would see the answer as a page.
func IsNavigation(r *http.Request) bool {
	if mode := r.Header.Get("Sec-Fetch-Mode"); mode != "" {
		return mode == "navigate"
	}
	// Browsers send Sec-Fetch-Mode only to HTTPS and loopback.
	return (r.Method == http.MethodGet || r.Method == http.MethodHead) && strings.Contains(r.Header.Get("Accept"), "text/html") &&
		r.Header.Get("Upgrade") == "" && r.Header.Get("X-Requested-With") == ""
}

// ErrNeedsSecondFactor refuses a caller who would be let in after a second factor.
const ErrNeedsSecondFactor auth.Code = "StepUpRequired"

// ErrForeignOrigin refuses what another site makes a browser send.
const ErrForeignOrigin = errCrossOrigin

type forbiddenPage struct {
	Email    account.Email
	ReturnTo string
}

// TurnAway answers a request that the gate does not let through. The caller may be nil.
func (p *Portal) TurnAway(w http.ResponseWriter, r *http.Request, caller *auth.Caller, err error) {
	x := p.newExchange(w, r)
	x.wantsJSON = !IsNavigation(r)
	returnTo := x.askedFor()
	switch next := x.remedy(err, returnTo); {
	case x.wantsJSON:
		x.fail(err)
	case next != "":
		w.Header().Set("Location", next)
		w.WriteHeader(http.StatusFound)
	case errors.Is(err, auth.ErrForbidden):
		if err := render(x, http.StatusForbidden, "forbidden", forbiddenPage{Email: caller.Email, ReturnTo: returnTo}); err != nil {
			x.fail(err)
		}
	default:
		x.fail(err)
	}
}

// remedy returns the page that puts a refusal right, if there is one.
func (x *exchange) remedy(err error, returnTo string) string {
	switch {
	case errors.Is(err, auth.ErrUnauthenticated):
		return x.site.Path("/login", "rd", returnTo)
	case errors.Is(err, ErrNeedsSecondFactor) && x.onPagesHost():
		return x.site.Path("/mfa", "rd", returnTo)
	case errors.Is(err, ErrNeedsSecondFactor):
		return x.site.URL("/mfa", "rd", x.absolute(returnTo))
	}
	return ""
}

// askedFor returns the page to land on: the one asked for, or the one whose form was sent.
func (x *exchange) askedFor() string {
	if !x.isRead() {
		return x.site.ReturnAddress(x.r.Referer())
	}
	_, asSent := site.SplitOrigin(x.r.RequestURI)
	return x.site.ReturnAddress(asSent)
}
