package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// canMailPasswordLinks returns nil if people can ask for verification and reset links, and otherwise the reason why not.
func (c *core) canMailPasswordLinks() error {
	switch {
	case !c.config.Passwords:
		return errcode.PasswordsOff
	case !c.hasMail():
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
func (c *core) requestEmailToken(ctx context.Context, request RequestInfo, form EmailForm, perClient, perEmail ratelimit.Limit,
	write func(tx *Transaction, email account.Email, owner *account.User) error,
) error {
	if err := c.canMailPasswordLinks(); err != nil {
		return err
	}
	email, err := parseEmail(form.Email)
	if err != nil {
		return err
	}
	wait := c.startTimingPadding()
	defer wait()
	quotas := []ratelimit.Quota{perClient.For(request.network()), perEmail.For(string(email))}
	return c.handleMailRequest(ctx, request, email, quotas, func(tx *Transaction, owner *account.User) error { return write(tx, email, owner) })
}

func (c *core) hashIfPasswordsOn(ctx context.Context, chosen string, email account.Email) (string, error) {
	if !c.config.Passwords {
		return "", nil
	}
	return c.hashNewPassword(ctx, chosen, email)
}

// authResultByEmailToken returns the result for someone who has just used an emailed link that sets a password.
// If passwords are off, it sends them to the account page, where they can connect a provider.
func (c *core) authResultByEmailToken(user *account.User, returnTo string) authResult {
	result := newAuthResult(user, account.PasswordMethod, returnTo)
	if !c.config.Passwords {
		result = newAuthResult(user, account.EmailLinkMethod, c.config.Site.Path("/account"))
	}
	if !user.Verified() {
		result.EmailToVerify = user.Email
	}
	return result
}
