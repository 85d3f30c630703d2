package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// RequestReset mails a reset link, if the address has an account.
func (s *Service) RequestReset(ctx context.Context, request RequestInfo, form EmailForm) error {
	return s.requestEmailToken(ctx, request, form, resetsPerClient, resetsPerEmail, func(tx *transaction, _ account.Email, owner *account.User) error {
		if owner == nil || owner.State != account.Active {
			return nil
		}
		tx.record(audit.Event{Kind: audit.PasswordResetRequested, User: owner.ID})
		return tx.mailEmailToken(resetToken(owner, s.config.Site.ReturnURL(form.ReturnTo)), resetLifetime, mail.ResetPassword)
	})
}

func resetToken(user *account.User, returnTo string) account.EmailToken {
	return account.EmailToken{Purpose: account.ResetPassword, Email: user.Email, User: user.ID, ReturnTo: returnTo}
}

func (s *Service) findReset(tx account.Tx, token string) (link account.EmailToken, user account.User, err error) {
	if link, err = validEmailToken(tx, secret.Hash(token), account.ResetPassword, s.now()); err != nil {
		return link, user, err
	}
	user, err = tx.User(link.User)
	if err == nil && (user.State != account.Active || user.Email != link.Email) {
		err = errcode.EmailTokenInvalid
	}
	return link, user, missingAs(errcode.EmailTokenInvalid, err)
}

// InspectReset returns a reset link's address. It spends nothing.
func (s *Service) InspectReset(ctx context.Context, token string) (account.Email, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (account.Email, error) {
		link, _, err := s.findReset(tx, token)
		return link.Email, err
	})
}

// ResetForm is the form behind a reset link.
type ResetForm struct {
	Token    string `json:"token"`
	Password string `json:"password"`
}

// ResetPassword spends a reset link: it sets the password, ends every session,
// and signs its holder in. Where passwords are off, it leads to the account
// page instead, to connect a provider.
func (s *Service) ResetPassword(ctx context.Context, request RequestInfo, form ResetForm) (Outcome, error) {
	email, err := s.InspectReset(ctx, form.Token)
	if err != nil {
		return Outcome{}, err
	}
	hash, err := s.hashIfPasswordsOn(ctx, form.Password, email)
	if err != nil {
		return Outcome{}, err
	}
	var link account.EmailToken
	var user account.User
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		if link, user, err = s.findReset(tx, form.Token); err != nil {
			return err
		}
		return tx.resetPassword(&user, hash)
	})
	if err != nil {
		return Outcome{}, err
	}
	s.resetGuessLimits(ctx, request, email)
	return s.completeSignIn(ctx, request, user, s.authResultByEmailToken(&user, link.ReturnTo))
}

func (tx *transaction) resetPassword(user *account.User, hash string) error {
	if err := tx.takeOverByEmailToken(user); err != nil {
		return err
	}
	if hash != "" {
		user.Password = &account.Password{Hash: hash, SetAt: tx.now}
		tx.record(audit.Event{Kind: audit.PasswordReset, User: user.ID})
		if err := tx.notify(user.Email, mail.PasswordChanged, ""); err != nil {
			return err
		}
	}
	return tx.saveAndInvalidate(user)
}

func (s *Service) hashIfPasswordsOn(ctx context.Context, chosen string, email account.Email) (string, error) {
	if !s.config.Passwords {
		return "", nil
	}
	return s.hashNewPassword(ctx, chosen, email)
}

// authResultByEmailToken is for someone who has just used a link that sets a password.
func (s *Service) authResultByEmailToken(user *account.User, returnTo string) authResult {
	result := newAuthResult(user, account.PasswordMethod, returnTo)
	if !s.config.Passwords {
		result = newAuthResult(user, account.EmailLinkMethod, s.config.Site.Path("/account"))
	}
	if !user.Verified() {
		result.EmailToVerify = user.Email
	}
	return result
}
