package portal

import (
	"errors"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

// handoff serves both ends of a hand-off, which copies a session to a host that cannot read the main cookie. The main scope issues a
// single-use code, and the other host redeems it.
func handoff(x *exchange) error {
	if x.r.Method == http.MethodHead {
		return errMethod
	}
	if x.scope == site.MainScope {
		return signedIn(with(offerHandoff))(x)
	}
	outcome, err := x.SignIn.AcceptHandoff(x.ctx, x.request, x.scope, x.typed.Get("code"))
	if errors.Is(err, errcode.FlowExpired) || errors.Is(err, errcode.Unauthenticated) {
		// Restarting automatically would loop for ever in a browser that refuses cookies.
		x.showProblem(errcode.FlowExpired, problemPage{Code: errcode.FlowExpired, Next: x.site.Path("/login"), NextLabel: "problem.retry"})
		return nil
	}
	if err != nil {
		return err
	}
	x.setCookie(site.SessionCookie, outcome.Token, outcome.Lifetime)
	return x.redirect(outcome.ReturnTo)
}

func offerHandoff(x *exchange, request auth.HandoffRequest) error {
	target, err := x.SignIn.OfferHandoff(x.ctx, x.principal, request)
	if err != nil {
		return err
	}
	return x.redirect(target)
}
