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

func writeJSON[T any](x *exchange, status int, body T) error {
	encoded, err := json.Marshal(body)
	if err != nil {
		return err
	}
	x.write(status, jsonType, append(encoded, '\n'))
	return nil
}

func (x *exchange) write(status int, contentType string, body []byte) {
	x.w.Header().Set("Content-Type", contentType)
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body)
}

// redirect sends target as it is; http.Redirect would tidy its path.
func (x *exchange) redirect(target string) error {
	if _, query, _ := strings.Cut(target, "?"); carriesSecret(query) {
		x.Server.SkipLog(x.r) // the log has the Location header
	}
	x.w.Header().Set("Location", target)
	if x.isRead() {
		x.w.WriteHeader(http.StatusFound)
	} else {
		x.w.WriteHeader(http.StatusSeeOther)
	}
	return nil
}

// done answers an action that has no result: a browser is redirected to target, and a JSON client gets 204.
func (x *exchange) done(err error, target string) error {
	switch {
	case err != nil:
		return err
	case !x.wantsJSON:
		return x.redirect(target)
	}
	x.w.WriteHeader(http.StatusNoContent)
	return nil
}

// notice returns a page's path, with a query that makes the page show the message "notice."+key.
func (x *exchange) notice(route, key string) string { return x.site.Path(route, "notice", key) }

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
		described.EmailVerified = &user.EmailVerified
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

// proceed answers with a sign-in's next step.
func (x *exchange) proceed(outcome auth.Outcome, err error) error {
	return x.proceedWith(http.StatusOK, outcome, err)
}

func (x *exchange) proceedWith(status int, outcome auth.Outcome, err error) error {
	if err != nil {
		return err
	}
	switch outcome.Next {
	case auth.SignedIn:
		x.beginSession(outcome)
		if x.wantsJSON {
			return writeJSON(x, status, sessionJSON{User: describeUser(outcome.User, outcome.Roles), Token: outcome.Token})
		}
		return x.redirect(outcome.ReturnTo)
	case auth.NeedsSecondFactor:
		x.setCookie(site.FactorCookie, outcome.Token, outcome.Lifetime)
		if x.wantsJSON {
			return writeJSON(x, http.StatusUnauthorized, errorJSON{Error: errSecondFactor, Message: x.errorMessage(errSecondFactor), Pending: outcome.Token})
		}
		return x.redirect(x.site.Path("/mfa", "rd", outcome.ReturnTo))
	case auth.NeedsLinkConfirmation:
		x.setCookie(site.IdentityCookie, outcome.Token, outcome.Lifetime)
		return x.redirect(x.site.Path("/oauth/link"))
	case auth.NeedsSignupDetails:
		x.setCookie(site.IdentityCookie, outcome.Token, outcome.Lifetime)
		return x.redirect(x.site.Path("/oauth/complete"))
	case auth.Connected:
		return x.redirect(x.notice("/account", "connected"))
	case auth.NeedsSignIn:
		if x.wantsJSON {
			return writeJSON(x, status, statusJSON{Status: "SignInToAccept", Message: x.catalogue.Get("invitation.hasAccount")})
		}
		return x.redirect(outcome.ReturnTo)
	case auth.NeedsEmailVerification:
		return x.checkInbox(nil, "verify")
	}
	return fmt.Errorf("no answer for step %d", outcome.Next)
}

func (x *exchange) beginSession(outcome auth.Outcome) {
	x.setCookie(site.SessionCookie, outcome.Token, outcome.Lifetime)
	x.setCookie(site.KnownCookie, outcome.KnownCookie, longCookie)
	if x.request.FactorCookie != "" {
		x.setCookie(site.FactorCookie, "", 0)
	}
}

type inboxPage struct {
	// Kind names the message to show: verify, resend, reset, or address (for a change of email address).
	Kind string
}

// checkInbox answers a request for an emailed link. The answer is the same whether or not the email address has an account.
func (x *exchange) checkInbox(err error, kind string) error {
	switch {
	case err != nil:
		return err
	case x.wantsJSON:
		return writeJSON(x, http.StatusAccepted, statusJSON{Status: "CheckInbox", Message: x.catalogue.Get("inbox." + kind)})
	}
	return render(x, http.StatusAccepted, "inbox", inboxPage{Kind: kind})
}
