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

// RequestEmailChange emails a link to the new email address. The result does not reveal whether another account has that address.
func (s *SelfService) RequestEmailChange(ctx context.Context, request RequestInfo, principal *Principal, typed string) error {
	if !s.core.hasMail() {
		return errcode.MailOff
	}
	email, err := parseEmail(typed)
	switch {
	case err != nil:
		return err
	case email == principal.Email:
		return errcode.EmailUnchanged
	case s.core.config.Signup.Mode == SignupDomains && !s.core.config.Signup.allows(email):
		return errcode.EmailNotAllowed
	}
	if _, err := s.core.readSessionUser(ctx, principal, requireRecent); err != nil {
		return err
	}
	if err := s.core.limiter.Spend(ctx, emailChangesPerUser.For(string(principal.UserID))); err != nil {
		return err
	}
	wait := s.core.startTimingPadding()
	defer wait()
	return s.core.handleMailRequest(ctx, request, email, []ratelimit.Quota{emailChangesPerEmail.For(string(email))}, func(tx *Transaction, owner *account.User) error {
		if _, err := s.core.requireValidSession(tx.Store, principal, requireRecent); err != nil {
			return err
		}
		if err := tx.deleteEarlierEmailTokens(principal.UserID, account.ChangeEmail); err != nil {
			return err
		}
		tx.Record(audit.Event{Kind: audit.EmailChangeRequested, User: principal.UserID})
		if owner != nil {
			return tx.mailAccountExists(owner)
		}
		return tx.mailEmailToken(account.EmailToken{Purpose: account.ChangeEmail, Email: email, User: principal.UserID}, verifyLifetime, mail.ConfirmEmailChange)
	})
}

// InspectEmailChange returns the email address that a token would set, without using it up. The principal may be nil.
func (s *SelfService) InspectEmailChange(ctx context.Context, principal *Principal, token string) (account.Email, error) {
	return account.Read(ctx, s.core.Accounts, func(tx account.Tx) (account.Email, error) {
		emailToken, err := s.findEmailChange(tx, principal, token)
		return emailToken.Email, err
	})
}

// ConfirmEmailChange uses up the token, changes the email address and notifies the old one.
// It returns the new value of the browser's KnownBrowserCookie, which depends on the email address.
func (s *SelfService) ConfirmEmailChange(ctx context.Context, request RequestInfo, principal *Principal, token string) (known string, err error) {
	err = s.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
		emailToken, err := s.findEmailChange(tx.Store, principal, token)
		if err != nil {
			return err
		}
		known = s.core.knownBrowserCookie(request, emailToken.Email, principal.Method())
		return tx.changeEmail(user, emailToken.Email)
	})
	return known, err
}

// findEmailChange returns the email token only to the user who asked for the change. Otherwise an attacker could ask for a
// victim's email address, and one click by the victim would put it on the attacker's account.
func (s *SelfService) findEmailChange(tx account.EmailTokens, principal *Principal, token string) (account.EmailToken, error) {
	emailToken, err := validEmailToken(tx, secret.Hash(token), account.ChangeEmail, s.core.now())
	switch {
	case err != nil:
		return emailToken, err
	case principal == nil:
		return emailToken, errcode.Unauthenticated
	case principal.UserID != emailToken.User:
		return emailToken, errcode.WrongAccount
	}
	return emailToken, nil
}
