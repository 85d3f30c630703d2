package authtest

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// APIToken creates an API token, and returns its record and a credential for the rig's host.
func (r *Rig) APIToken(principal *auth.Principal, form auth.NewAPIToken) (account.APIToken, auth.Credential) {
	r.T.Helper()
	form.Name = "backups"
	record, token, err := r.SelfService.CreateAPIToken(r.Ctx, auth.RequestInfo{}, principal, form)
	r.OK(err)
	return record, auth.Credential{Token: token, Host: "app.example.com"}
}

// InvitationToken sends an invitation as the operator, and returns the emailed token.
func (r *Rig) InvitationToken(form auth.NewInvitation) string {
	r.T.Helper()
	r.OK(errOf(r.Operator.Invite(r.Ctx, form)))
	if form.Org != "" {
		return r.MailedToken(form.Email, mail.OrgInvitation)
	}
	return r.MailedToken(form.Email, mail.Invitation)
}

// AddOwner returns the browser of a new user, and the organisation that they have created.
func (r *Rig) AddOwner(email string) (*Browser, account.OrgID) {
	r.AddUser(email)
	b := r.SignedIn(email)
	return b, must(r.Orgs.CreateOrg(r.Ctx, b.RequestInfo, b.Principal(), "Team")).ID
}

// Invite sends an invitation to an organisation, and returns the emailed token.
func (b *Browser) Invite(org account.OrgID, email string, as account.OrgRole) string {
	b.Rig.T.Helper()
	b.Rig.OK(b.Rig.Orgs.InviteMember(b.Rig.Ctx, b.RequestInfo, b.Principal(), org, email, as))
	return b.Rig.MailedToken(email, mail.OrgInvitation)
}

// SignUpInvited signs up with an invitation and GoodPassword.
func (b *Browser) SignUpInvited(token, email string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignUp.Register(b.Rig.Ctx, b.RequestInfo, auth.Registration{Invite: token, Email: email, Password: GoodPassword}))
}

// SignInInvited follows an invitation through the provider "google".
func (b *Browser) SignInInvited(token, email string) (auth.Outcome, error) {
	authURL := must(b.Rig.SignIn.BeginOAuth(b.Rig.Ctx, b.RequestInfo, "google", auth.OAuthForm{Invite: token}))
	return b.ComeBack("google", authURL, VerifiedProfile(email, email))
}

// Complete submits the details that a sign-up through a provider has asked for.
func (b *Browser) Complete(details auth.SignupDetails) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.CompleteSignup(b.Rig.Ctx, b.RequestInfo, details))
}

// ConfirmAccountLink confirms a pending account link, with the account's password unless typed is empty.
func (b *Browser) ConfirmLink(typed string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.ConfirmAccountLink(b.Rig.Ctx, b.RequestInfo, b.Principal(), typed))
}

// SignUp submits the sign-up form, and returns the emailed token.
func (b *Browser) SignUp(email, chosen string) string {
	b.Rig.T.Helper()
	form := auth.Registration{Email: email, Password: chosen, Name: "As Typed", Organization: "Typed Ltd", ReturnTo: "/report?a=1"}
	b.Reaches(auth.NeedsEmailVerification)(b.Rig.SignUp.Register(b.Rig.Ctx, b.RequestInfo, form))
	return b.Rig.MailedToken(email, mail.VerifyEmail)
}

// Verify submits the form behind a verification link.
func (b *Browser) Verify(form auth.Verification) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignUp.VerifyEmail(b.Rig.Ctx, b.RequestInfo, form))
}

// ResetToken asks for a password reset, and returns the emailed token.
func (r *Rig) ResetToken(email string) string {
	r.T.Helper()
	r.OK(r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: email, ReturnTo: "/report"}))
	return r.MailedToken(email, mail.ResetPassword)
}

// Reset uses a reset token to set the password to OtherPassword.
func (b *Browser) Reset(token string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.ResetPassword(b.Rig.Ctx, b.RequestInfo, auth.ResetForm{Token: token, Password: OtherPassword}))
}
