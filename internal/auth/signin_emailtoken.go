package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// CanMailPasswordLinks returns nil if people can ask for verification and reset links, and otherwise the reason why not.
func (s *SignIn) CanMailPasswordLinks() error {
	switch {
	case !s.core.config.Passwords:
		return errcode.PasswordsOff
	case !s.core.hasMail():
		return errcode.MailOff
	}
	return nil
}

// An EmailForm asks for a link to be emailed.
type EmailForm struct {
	Email    string `json:"email"`
	ReturnTo string `json:"rd"`
}

// requestEmailToken handles a form that anyone can send. It pads the time, so that the response does not reveal what write did.
func (s *SignIn) requestEmailToken(ctx context.Context, request RequestInfo, form EmailForm, perClient, perEmail ratelimit.Limit,
	write func(tx *Transaction, email account.Email, owner *account.User) error,
) error {
	if err := s.CanMailPasswordLinks(); err != nil {
		return err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return err
	}
	wait := s.core.startTimingPadding()
	defer wait()
	quotas := []ratelimit.Quota{perClient.For(request.network()), perEmail.For(string(email))}
	return s.core.handleMailRequest(ctx, request, email, quotas, func(tx *Transaction, owner *account.User) error { return write(tx, email, owner) })
}

func (s *SignIn) hashIfPasswordsOn(ctx context.Context, chosen string, email account.Email) (string, error) {
	if !s.core.config.Passwords {
		return "", nil
	}
	return s.core.hashNewPassword(ctx, chosen, email)
}

// authResultByEmailToken returns the result for someone who has just used an emailed link that sets a password.
// If passwords are off, it sends them to the account page, where they can connect a provider.
func (s *SignIn) authResultByEmailToken(user *account.User, returnTo string) authResult {
	result := newAuthResult(user, account.PasswordMethod, returnTo)
	if !s.core.config.Passwords {
		result = newAuthResult(user, account.EmailLinkMethod, s.core.config.Site.Path("/account"))
	}
	if !user.Verified() {
		result.EmailToVerify = user.Email
	}
	return result
}
