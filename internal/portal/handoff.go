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
func handoff(rc *requestContext) error {
	if rc.r.Method == http.MethodHead {
		return errMethod
	}
	if rc.scope == site.MainScope {
		return signedIn(withForm(offerHandoff))(rc)
	}
	outcome, err := rc.SignIn.AcceptHandoff(rc.ctx, rc.request, rc.scope, rc.params.Get("code"))
	if errors.Is(err, errcode.FlowInvalid) || errors.Is(err, errcode.Unauthenticated) {
		// Restarting automatically would loop for ever in a browser that refuses cookies.
		rc.showProblem(errcode.FlowInvalid, problemPage{Code: errcode.FlowInvalid, Next: rc.site.Path("/login"), NextLabel: "problem.retry"})
		return nil
	}
	if err != nil {
		return err
	}
	rc.setCookie(site.SessionCookie, outcome.SessionToken, outcome.Lifetime)
	return rc.redirect(outcome.ReturnTo)
}

func offerHandoff(rc *requestContext, request auth.HandoffRequest) error {
	target, err := rc.SignIn.OfferHandoff(rc.ctx, rc.principal, request)
	if err != nil {
		return err
	}
	return rc.redirect(target)
}
