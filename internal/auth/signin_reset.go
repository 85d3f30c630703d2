package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// CanMailPasswordLinks returns an error code if password reset and verification links cannot be sent.
func (s *SignIn) CanMailPasswordLinks() error { return s.core.canMailPasswordLinks() }

// RequestReset emails a password reset link, if the email address has an active account.
func (s *SignIn) RequestReset(ctx context.Context, request RequestInfo, form EmailForm) error {
	return s.core.requestEmailToken(ctx, request, form, resetsPerClient, resetsPerEmail, func(tx *Transaction, _ account.Email, owner *account.User) error {
		if owner == nil || owner.State != account.Active {
			return nil
		}
		tx.Record(audit.Event{Kind: audit.PasswordResetRequested, User: owner.ID})
		return tx.mailEmailToken(resetToken(owner, s.core.config.Site.ReturnURL(form.ReturnTo)), resetLifetime, mail.ResetPassword)
	})
}

// InspectReset returns the email address of a reset token. It does not use the token up.
func (s *SignIn) InspectReset(ctx context.Context, token string) (account.Email, error) {
	return account.Read(ctx, s.core.Accounts, func(tx account.Tx) (account.Email, error) {
		emailToken, _, err := s.findReset(tx, token)
		return emailToken.Email, err
	})
}

// ResetForm is the form behind a reset link.
type ResetForm struct {
	Token    string `json:"token"`
	Password string `json:"password"`
}

// ResetPassword uses up a reset token: it sets the password, and revokes every session and API token. Only the sign-in that
// follows asks for the second factor. If passwords are off, it sets none, and leads to the account page to connect a provider.
func (s *SignIn) ResetPassword(ctx context.Context, request RequestInfo, form ResetForm) (Outcome, error) {
	email, err := s.InspectReset(ctx, form.Token)
	if err != nil {
		return Outcome{}, err
	}
	hash, err := s.core.hashIfPasswordsOn(ctx, form.Password, email)
	if err != nil {
		return Outcome{}, err
	}
	var emailToken account.EmailToken
	var user account.User
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if emailToken, user, err = s.findReset(tx.Store, form.Token); err != nil {
			return err
		}
		return resetPassword(tx, &user, hash)
	})
	if err != nil {
		return Outcome{}, err
	}
	s.resetGuessLimits(ctx, request, email)
	return s.continueSignIn(ctx, request, user, s.core.authResultByEmailToken(&user, emailToken.ReturnTo))
}

func (s *SignIn) findReset(tx account.Tx, token string) (emailToken account.EmailToken, user account.User, err error) {
	if emailToken, err = validEmailToken(tx, secret.Hash(token), account.ResetPassword, s.core.now()); err != nil {
		return emailToken, user, err
	}
	user, err = tx.User(emailToken.User)
	if err == nil && (user.State != account.Active || user.Email != emailToken.Email) {
		err = errcode.EmailTokenInvalid
	}
	return emailToken, user, missingAs(errcode.EmailTokenInvalid, err)
}

func resetPassword(tx *Transaction, user *account.User, hash string) error {
	if err := tx.revokeSessionsAndTokens(user); err != nil {
		return err
	}
	if err := tx.takeOverIfUnverified(user); err != nil {
		return err
	}
	if hash != "" {
		user.Password = &account.Password{Hash: hash, SetAt: tx.Now}
		tx.Record(audit.Event{Kind: audit.PasswordReset, User: user.ID})
		if err := tx.notify(user.Email, mail.PasswordChanged, ""); err != nil {
			return err
		}
	}
	return tx.saveAndInvalidate(user)
}

// resetGuessLimits lets an owner who has reset their password sign in with it at once.
func (s *SignIn) resetGuessLimits(ctx context.Context, request RequestInfo, email account.Email) {
	quotas := []ratelimit.Quota{guessesPerAccount.For(string(email)), guessesAllKnownBrowsers.For(string(email))}
	if device, known := s.core.knownBrowser(request, email); known {
		quotas = append(quotas, guessesPerKnownBrowser.For(device))
	}
	s.core.limiter.Reset(ctx, quotas...)
}
