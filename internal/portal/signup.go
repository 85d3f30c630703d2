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

func showSetup(x *exchange) error {
	if err := x.SignUp.InspectFirstAdminLink(x.ctx, x.typed.Get("token")); errors.Is(err, errcode.EmailTokenInvalid) {
		return errSetupOver
	} else if err != nil {
		return err
	}
	return show(x, "setup", emailLinkPage{})
}

func setup(x *exchange, form auth.FirstAdmin) error {
	return x.proceed(x.SignUp.CreateFirstAdmin(x.ctx, x.request, form))
}

type registerPage struct {
	Providers []providerButton `json:"providers"`
}

func showRegister(x *exchange) error {
	if invite := x.typed.Get("invite"); invite != "" {
		x.typed.Set("token", invite)
		return showInvitation(x)
	}
	if err := x.SignUp.CanRegister(); err != nil {
		return err
	}
	if x.isRead() {
		x.setBrowserCookie()
	}
	return show(x, "register", registerPage{Providers: x.providerButtons(x.returnTo(), "")})
}

func register(x *exchange, form auth.Registration) error {
	x.setBrowserCookie()
	outcome, err := x.SignUp.Register(x.ctx, x.request, form)
	return x.proceedWith(http.StatusAccepted, outcome, err)
}

func showVerify(x *exchange) error {
	email, needsPassword, err := x.SignUp.InspectVerification(x.ctx, x.request, x.typed.Get("token"))
	if err != nil {
		return x.orOfferNewLink(err, "/resend-verification")
	}
	return show(x, "verify", emailLinkPage{Email: email, NeedsPassword: needsPassword})
}

func verify(x *exchange, form auth.Verification) error {
	return x.proceed(x.SignUp.VerifyEmail(x.ctx, x.request, form))
}

func showResend(x *exchange) error { return showEmailForm(x, "resend") }
func showForgot(x *exchange) error { return showEmailForm(x, "forgot") }

func showEmailForm(x *exchange, page string) error {
	if err := x.SignIn.CanMailPasswordLinks(); err != nil {
		return err
	}
	return show(x, page, emailLinkPage{})
}

func resend(x *exchange, form auth.EmailForm) error {
	return x.checkInbox(x.SignUp.ResendVerification(x.ctx, x.request, form), "resend")
}

func forgot(x *exchange, form auth.EmailForm) error {
	err := x.SignIn.RequestReset(x.ctx, x.request, form)
	if x.wantsJSON && errors.Is(err, errcode.InvalidEmail) {
		err = nil // the API promises the same answer for every email address; only the page points out a typo
	}
	return x.checkInbox(err, "reset")
}

func showReset(x *exchange) error {
	email, err := x.SignIn.InspectReset(x.ctx, x.typed.Get("token"))
	if err != nil {
		return x.orOfferNewLink(err, "/forgot-password")
	}
	return show(x, "reset", emailLinkPage{Email: email})
}

func reset(x *exchange, form auth.ResetForm) error {
	return x.proceed(x.SignIn.ResetPassword(x.ctx, x.request, form))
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

func showInvitation(x *exchange) (err error) {
	if err := x.authenticate(); err != nil {
		return err
	}
	token := x.typed.Get("token")
	page := invitationPage{Providers: x.providerButtons(x.returnTo(), token), Here: x.site.Path("/invitation", "token", token)}
	if page.Invitation, page.HasAccount, err = x.SignUp.InspectInvitation(x.ctx, token); err != nil {
		return err
	}
	if x.principal != nil {
		page.SignedInAs = x.principal.Email
	}
	return show(x, "invitation", page)
}

func acceptInvitation(x *exchange, form tokenForm) error {
	return x.done(x.Orgs.AcceptInvitation(x.ctx, x.request, x.principal, form.Token), x.returnTo())
}
