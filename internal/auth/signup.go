package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// SignUp holds the operations that create an account with a form: open sign-up, invitations and the first admin.
// Anyone may call them. An account that comes from a provider is created by SignIn.
type SignUp struct {
	core   *core
	signIn *SignIn
}

// Registration is the sign-up form.
type Registration struct {
	Email        string `json:"email"`
	Password     string `json:"password"`
	Name         string `json:"name"`
	Invite       string `json:"invite"`
	Organization string `json:"organization"`
	ReturnTo     string `json:"rd"`
}

// CanRegister returns nil if people can sign up with a password and no invitation, and otherwise the reason why not.
func (s *SignUp) CanRegister() error {
	if !s.core.config.Signup.isPublic() {
		return errcode.SignupClosed
	}
	return s.core.canMailPasswordLinks()
}

// Register handles the sign-up form. Without an invitation, it only sends mail, and the outcome does
// not reveal whether the email address has an account.
func (s *SignUp) Register(ctx context.Context, request RequestInfo, form Registration) (Outcome, error) {
	form.ReturnTo = s.core.config.Site.ReturnURL(form.ReturnTo)
	if err := s.core.limiter.Spend(ctx, signupsPerClient.For(request.network())); err != nil {
		return Outcome{}, err
	}
	if form.Invite != "" {
		return s.registerInvited(ctx, request, form)
	}
	if err := s.CanRegister(); err != nil {
		return Outcome{}, err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return Outcome{}, err
	}
	if !s.core.config.Signup.allows(email) {
		return Outcome{}, errcode.SignupClosed
	}
	// storeSignup checks this again. Checking here too saves the work of hashing during a flood.
	if err := s.core.Accounts.View(ctx, checkRoomForSignup); err != nil {
		return Outcome{}, err
	}
	wait := s.core.startTimingPadding()
	signup, err := s.parseSignup(ctx, form, email, false)
	if err != nil {
		return Outcome{}, err
	}
	defer wait()
	signup.Browser = request.browser()
	signup.ExpiresAt = s.core.now().Add(signupLifetime)
	emailToken := account.EmailToken{Purpose: account.VerifyEmail, Email: email, ReturnTo: form.ReturnTo, Signup: &signup}
	return Outcome{Next: NeedsEmailVerification}, s.core.handleMailRequest(ctx, request, email, []ratelimit.Quota{signupsPerEmail.For(string(email))}, func(tx *Transaction, owner *account.User) error {
		tx.Record(audit.Event{Kind: audit.RegistrationRequested, Provider: account.PasswordMethod})
		return storeSignup(tx, emailToken, owner)
	})
}

// ResendVerification emails a new link, if the email address has a pending sign-up or an unverified account.
func (s *SignUp) ResendVerification(ctx context.Context, request RequestInfo, form EmailForm) error {
	return s.core.requestEmailToken(ctx, request, form, signupsPerClient, resendsPerEmail, func(tx *Transaction, email account.Email, owner *account.User) error {
		signup, err := latestSignup(tx.Store, request, email, tx.Now)
		switch {
		case err != nil:
			return err
		case signup != nil:
			return storeSignup(tx, *signup, owner)
		case owner != nil && canBeTakenOver(owner):
			emailToken := account.EmailToken{Purpose: account.VerifyEmail, Email: email, User: owner.ID, ReturnTo: s.core.config.Site.ReturnURL(form.ReturnTo)}
			return tx.mailEmailToken(emailToken, verifyLifetime, mail.VerifyEmail)
		}
		return nil
	})
}

func (s *SignUp) parseSignup(ctx context.Context, form Registration, email account.Email, joinsOrg bool) (signup account.Signup, err error) {
	if signup.Name, err = parseName(form.Name); err != nil {
		return signup, err
	}
	if signup.Organization, err = s.core.parseFirstOrg(form.Organization, joinsOrg); err != nil {
		return signup, err
	}
	signup.PasswordHash, err = s.core.hashNewPassword(ctx, form.Password, email)
	return signup, err
}

// storeSignup stores a sign-up and emails its verification link. If the email address has an account, its
// owner is told so instead. The sign-up is stored even then, under a token that nobody gets: otherwise
// signing in with its password would reveal whether the address was free.
func storeSignup(tx *Transaction, emailToken account.EmailToken, owner *account.User) error {
	if err := checkRoomForSignup(tx.Store); err != nil {
		return err
	}
	earlier, err := signupsOf(tx.Store, emailToken.Email)
	if err != nil {
		return err
	}
	if err := tx.deleteEmailTokens(earlier[min(len(earlier), maxSignupsPerEmail-1):], everyEmailToken); err != nil {
		return err
	}
	if owner == nil || canBeTakenOver(owner) {
		return tx.mailEmailToken(emailToken, verifyLifetime, mail.VerifyEmail)
	}
	if _, err := tx.issueEmailToken(emailToken, 0); err != nil {
		return err
	}
	return tx.mailAccountExists(owner)
}

func checkRoomForSignup(tx account.Tx) error {
	if count, err := tx.CountEmailTokens(); err != nil {
		return err
	} else if count >= maxEmailTokens {
		return errTooManyEmailTokens
	}
	return mail.CheckRoom(tx)
}
