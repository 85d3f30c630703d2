package portal

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

func writeJSON[T any](rc *requestContext, status int, body T) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	rc.write(status, jsonType, append(encoded, '\n'))
	return nil
}

func (rc *requestContext) write(status int, contentType string, body []byte) {
	rc.w.Header().Set("Content-Type", contentType)
	rc.w.WriteHeader(status)
	_, _ = rc.w.Write(body)
}

// redirect sends target as it is; http.Redirect would tidy its path.
func (rc *requestContext) redirect(target string) error {
	if _, query, _ := strings.Cut(target, "?"); carriesSecret(query) {
		rc.Server.SkipLog(rc.r) // the log has the Location header
	}
	rc.w.Header().Set("Location", target)
	if rc.isRead() {
		rc.w.WriteHeader(http.StatusFound)
	} else {
		rc.w.WriteHeader(http.StatusSeeOther)
	}
	return nil
}

// done answers an action that has no result: a browser is redirected to target, and a JSON client gets 204.
func (rc *requestContext) done(err error, target string) error {
	switch {
	case err != nil:
		return err
	case !rc.wantsJSON:
		return rc.redirect(target)
	}
	rc.w.WriteHeader(http.StatusNoContent)
	return nil
}

// notice returns a page's path, with a query that makes the page show the message "notice."+key.
func (rc *requestContext) notice(route, key string) string { return rc.site.Path(route, "notice", key) }

type userJSON struct {
	ID            account.UserID `json:"id"`
	Email         account.Email  `json:"email"`
	Name          string         `json:"name"`
	Picture       string         `json:"picture"`
	EmailVerified *time.Time     `json:"emailVerified"`
	HasPassword   bool           `json:"hasPassword"`
	Roles         []string       `json:"roles"`
}

func describeUser(user account.User, roles []string) userJSON {
	described := userJSON{
		ID: user.ID, Email: user.Email, Name: user.Name, Picture: user.Picture,
		HasPassword: user.Password != nil, Roles: append([]string{}, roles...),
	}
	if user.Verified() {
		described.EmailVerified = &user.EmailVerifiedAt
	}
	return described
}

type sessionJSON struct {
	User  userJSON `json:"user"`
	Token string   `json:"token,omitempty"`
}

type statusJSON struct {
	Status  string `json:"status"`
	Message string `json:"message,omitempty"`
}

// respondWithOutcome answers with a sign-in's next step.
func (rc *requestContext) respondWithOutcome(outcome auth.Outcome, err error) error {
	return rc.respondWithStatusAndOutcome(http.StatusOK, outcome, err)
}

func (rc *requestContext) respondWithStatusAndOutcome(status int, outcome auth.Outcome, err error) error {
	if err != nil {
		return err
	}
	switch outcome.Next {
	case auth.SignedIn:
		rc.setSessionCookies(outcome)
		if rc.wantsJSON {
			return writeJSON(rc, status, sessionJSON{User: describeUser(outcome.User, outcome.Roles), Token: outcome.SessionToken})
		}
		return rc.redirect(outcome.ReturnTo)
	case auth.NeedsSecondFactor:
		rc.setCookie(site.FactorCookie, outcome.FlowToken, outcome.Lifetime)
		if rc.wantsJSON {
			return writeJSON(rc, http.StatusUnauthorized, errorJSON{Error: errSecondFactor, Message: rc.errorMessage(errSecondFactor), Pending: outcome.FlowToken})
		}
		return rc.redirect(rc.site.Path("/mfa", "rd", outcome.ReturnTo))
	case auth.NeedsLinkConfirmation:
		rc.setCookie(site.PendingIdentityCookie, outcome.FlowToken, outcome.Lifetime)
		return rc.redirect(rc.site.Path("/oauth/link"))
	case auth.NeedsSignupDetails:
		rc.setCookie(site.PendingIdentityCookie, outcome.FlowToken, outcome.Lifetime)
		return rc.redirect(rc.site.Path("/oauth/complete"))
	case auth.Linked:
		return rc.redirect(rc.notice("/account", "connected"))
	case auth.NeedsSignIn:
		if rc.wantsJSON {
			return writeJSON(rc, status, statusJSON{Status: "SignInToAccept", Message: rc.catalogue.Get("invitation.hasAccount")})
		}
		return rc.redirect(outcome.ReturnTo)
	case auth.NeedsEmailVerification:
		return rc.checkInbox(nil, "verify")
	}
	return fmt.Errorf("no answer for step %d", outcome.Next)
}

func (rc *requestContext) setSessionCookies(outcome auth.Outcome) {
	rc.setCookie(site.SessionCookie, outcome.SessionToken, outcome.Lifetime)
	rc.setCookie(site.KnownBrowserCookie, outcome.KnownBrowserCookie, longCookie)
	if rc.request.FactorCookie != "" {
		rc.setCookie(site.FactorCookie, "", 0)
	}
}

type inboxPage struct {
	// Kind names the message to show: verify, resend, reset, or address (for a change of email address).
	Kind string
}

// checkInbox answers a request for an emailed link. The answer is the same whether or not the email address has an account.
func (rc *requestContext) checkInbox(err error, kind string) error {
	switch {
	case err != nil:
		return err
	case rc.wantsJSON:
		return writeJSON(rc, http.StatusAccepted, statusJSON{Status: "CheckInbox", Message: rc.catalogue.Get("inbox." + kind)})
	}
	return render(rc, http.StatusAccepted, "inbox", inboxPage{Kind: kind})
}
