package portal

import (
	"errors"
	"net/http"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A tokenForm is sent by the button on the page that an emailed link opens.
type tokenForm struct {
	Token string `json:"token"`
}

// An emailLinkPage is the data of the pages that request or use an emailed link.
type emailLinkPage struct {
	Email         account.Email `json:"email,omitempty"`
	NeedsPassword bool          `json:"needsPassword,omitempty"`
}

func showSetup(rc *requestContext) error {
	if err := rc.SignUp.InspectFirstAdminLink(rc.ctx, rc.params.Get("token")); errors.Is(err, errcode.EmailTokenInvalid) {
		return errSetupOver
	} else if err != nil {
		return err
	}
	return show(rc, "setup", emailLinkPage{})
}

func setup(rc *requestContext, form auth.FirstAdmin) error {
	return rc.respondWithOutcome(rc.SignUp.CreateFirstAdmin(rc.ctx, rc.request, form))
}

type registerPage struct {
	Providers []providerButton `json:"providers"`
}

func showRegister(rc *requestContext) error {
	if invite := rc.params.Get("invite"); invite != "" {
		rc.params.Set("token", invite)
		return showInvitation(rc)
	}
	if err := rc.SignUp.CanRegister(); err != nil {
		return err
	}
	if rc.isRead() {
		rc.setBrowserCookie()
	}
	return show(rc, "register", registerPage{Providers: rc.providerButtons(rc.returnTo(), "")})
}

func register(rc *requestContext, form auth.Registration) error {
	rc.setBrowserCookie()
	outcome, err := rc.SignUp.Register(rc.ctx, rc.request, form)
	return rc.respondWithStatusAndOutcome(http.StatusAccepted, outcome, err)
}

func showVerify(rc *requestContext) error {
	email, needsPassword, err := rc.SignUp.InspectVerification(rc.ctx, rc.request, rc.params.Get("token"))
	if err != nil {
		return rc.orOfferNewLink(err, "/resend-verification")
	}
	return show(rc, "verify", emailLinkPage{Email: email, NeedsPassword: needsPassword})
}

func verify(rc *requestContext, form auth.Verification) error {
	return rc.respondWithOutcome(rc.SignUp.VerifyEmail(rc.ctx, rc.request, form))
}

func showResend(rc *requestContext) error { return showEmailForm(rc, "resend") }
func showForgot(rc *requestContext) error { return showEmailForm(rc, "forgot") }

func showEmailForm(rc *requestContext, page string) error {
	if err := rc.SignIn.CanMailPasswordLinks(); err != nil {
		return err
	}
	return show(rc, page, emailLinkPage{})
}

func resend(rc *requestContext, form auth.EmailForm) error {
	return rc.checkInbox(rc.SignUp.ResendVerification(rc.ctx, rc.request, form), "resend")
}

func forgot(rc *requestContext, form auth.EmailForm) error {
	err := rc.SignIn.RequestReset(rc.ctx, rc.request, form)
	if rc.wantsJSON && errors.Is(err, errcode.InvalidEmail) {
		err = nil // the API promises the same answer for every email address; only the page points out a typo
	}
	return rc.checkInbox(err, "reset")
}

func showReset(rc *requestContext) error {
	email, err := rc.SignIn.InspectReset(rc.ctx, rc.params.Get("token"))
	if err != nil {
		return rc.orOfferNewLink(err, "/forgot-password")
	}
	return show(rc, "reset", emailLinkPage{Email: email})
}

func reset(rc *requestContext, form auth.ResetForm) error {
	return rc.respondWithOutcome(rc.SignIn.ResetPassword(rc.ctx, rc.request, form))
}

type invitationPage struct {
	auth.Invitation
	HasAccount bool             `json:"hasAccount"`
	Providers  []providerButton `json:"-"`
	// SignedInAs is empty without a session.
	SignedInAs account.Email `json:"-"`
	// Here is this page's URL, to come back to after signing in.
	Here string `json:"-"`
}

func showInvitation(rc *requestContext) (err error) {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	token := rc.params.Get("token")
	page := invitationPage{Providers: rc.providerButtons(rc.returnTo(), token), Here: rc.site.Path("/invitation", "token", token)}
	if page.Invitation, page.HasAccount, err = rc.SignUp.InspectInvitation(rc.ctx, token); err != nil {
		return err
	}
	if rc.principal != nil {
		page.SignedInAs = rc.principal.Email
	}
	return show(rc, "invitation", page)
}

func acceptInvitation(rc *requestContext, form tokenForm) error {
	return rc.done(rc.Orgs.AcceptInvitation(rc.ctx, rc.request, rc.principal, form.Token), rc.returnTo())
}
