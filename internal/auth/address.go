package auth

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// RequestEmailChange mails a link to the new address. The answer does not show whether that is taken.
func (s *Service) RequestEmailChange(ctx context.Context, request RequestInfo, principal *Principal, typed string) error {
	if !s.HasMail() {
		return errcode.MailOff
	}
	email, err := parseEmail(typed)
	switch {
	case err != nil:
		return err
	case email == principal.Email:
		return errcode.EmailUnchanged
	case s.config.Signup.Mode == SignupDomains && !s.config.Signup.allows(email):
		return errcode.EmailNotAllowed
	}
	if _, err := s.readUserOf(ctx, principal, recentSignIn); err != nil {
		return err
	}
	if err := s.spend(ctx, emailChangesPerUser.of(string(principal.ID))); err != nil {
		return err
	}
	defer s.startTimingPadding()()
	return s.handleMailRequest(ctx, request, email, []quota{emailChangesPerEmail.of(string(email))}, func(tx *transaction, owner *account.User) error {
		if _, err := s.userOf(tx, principal, recentSignIn); err != nil {
			return err
		}
		if err := tx.deleteEarlierEmailTokens(principal.ID, account.ChangeEmail); err != nil {
			return err
		}
		tx.record(audit.Event{Kind: audit.EmailChangeRequested, User: principal.ID})
		if owner != nil {
			return tx.mailAccountExists(owner)
		}
		return tx.mailEmailToken(account.EmailToken{Purpose: account.ChangeEmail, Email: email, User: principal.ID}, verifyLifetime, mail.ConfirmEmailChange)
	})
}

// findEmailChange wants the session of whoever asked. Otherwise a stranger could
// ask for someone's address, and one click would put it on the stranger's account.
func (s *Service) findEmailChange(tx account.EmailTokens, principal *Principal, token string) (account.EmailToken, error) {
	link, err := validEmailToken(tx, secret.Hash(token), account.ChangeEmail, s.now())
	switch {
	case err != nil:
		return link, err
	case principal == nil:
		return link, errcode.Unauthenticated
	case principal.ID != link.User:
		return link, errcode.WrongAccount
	}
	return link, nil
}

// InspectEmailChange returns the address that a link would set. The caller may be nil.
func (s *Service) InspectEmailChange(ctx context.Context, principal *Principal, token string) (account.Email, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (account.Email, error) {
		link, err := s.findEmailChange(tx, principal, token)
		return link.Email, err
	})
}

// ConfirmEmailChange spends the link and tells the old address. It returns the
// new value of the browser's KnownCookie.
func (s *Service) ConfirmEmailChange(ctx context.Context, request RequestInfo, principal *Principal, token string) (known string, err error) {
	err = s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		link, err := s.findEmailChange(tx, principal, token)
		if err != nil {
			return err
		}
		known = s.knownBrowserCookie(request, link.Email, principal.Method())
		return tx.changeEmail(user, link.Email)
	})
	return known, err
}

func (tx *transaction) changeEmail(user *account.User, to account.Email) error {
	from := user.Email
	user.Email, user.EmailVerified = to, tx.now
	user.Imported = time.Time{} // an old file's row for this address is someone else's
	if err := tx.saveAndInvalidate(user); errors.Is(err, account.ErrEmailTaken) {
		return errcode.EmailTaken
	} else if err != nil {
		return err
	}
	tx.record(audit.Event{Kind: audit.EmailChanged, User: user.ID})
	return errors.Join(tx.deleteEmailTokensOf(user), tx.notify(from, mail.EmailChanged, string(to)))
}
