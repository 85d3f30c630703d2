package auth

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// RequestEmailChange mails a link to the new address. The answer does not show whether that is taken.
func (s *Service) RequestEmailChange(ctx context.Context, client Client, caller *Caller, typed string) error {
	if !s.HasMail() {
		return ErrMailOff
	}
	email, err := parseEmail(typed)
	switch {
	case err != nil:
		return err
	case email == caller.Email:
		return ErrEmailUnchanged
	case s.config.Signup.Mode == SignupDomains && !s.config.Signup.admits(email):
		return ErrEmailNotAllowed
	}
	if _, err := s.readUserOf(ctx, caller, recentSignIn); err != nil {
		return err
	}
	if err := s.spend(ctx, emailChangesPerUser.of(string(caller.ID))); err != nil {
		return err
	}
	defer s.pace()()
	return s.mailAbout(ctx, client, email, []quota{movesPerEmail.of(string(email))}, func(c *change, owner *account.User) error {
		if _, err := s.userOf(c, caller, recentSignIn); err != nil {
			return err
		}
		if err := c.voidEarlierLinks(caller.ID, account.ChangeEmail); err != nil {
			return err
		}
		c.record(audit.Event{Kind: audit.EmailChangeRequested, User: caller.ID})
		if owner != nil {
			return c.tellOwner(owner)
		}
		return c.mailLink(account.Link{Purpose: account.ChangeEmail, Email: email, User: caller.ID}, verifyLifetime, mail.ConfirmAddress)
	})
}

// findEmailChange wants the session of whoever asked. Otherwise a stranger could
// ask for someone's address, and one click would put it on the stranger's account.
func (s *Service) findEmailChange(tx account.Links, caller *Caller, token string) (account.Link, error) {
	link, err := liveLink(tx, secret.Hash(token), account.ChangeEmail, s.now())
	switch {
	case err != nil:
		return link, err
	case caller == nil:
		return link, ErrUnauthenticated
	case caller.ID != link.User:
		return link, ErrWrongAccount
	}
	return link, nil
}

// InspectEmailChange returns the address that a link would set. The caller may be nil.
func (s *Service) InspectEmailChange(ctx context.Context, caller *Caller, token string) (account.Email, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.Email, error) {
		link, err := s.findEmailChange(tx, caller, token)
		return link.Email, err
	})
}

// ConfirmEmailChange spends the link and tells the old address. It returns the
// new value of the browser's KnownCookie.
func (s *Service) ConfirmEmailChange(ctx context.Context, client Client, caller *Caller, token string) (known string, err error) {
	err = s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) error {
		link, err := s.findEmailChange(c, caller, token)
		if err != nil {
			return err
		}
		known = s.remember(client, link.Email, caller.Method())
		return c.moveAddress(user, link.Email)
	})
	return known, err
}

func (c *change) moveAddress(user *account.User, to account.Email) error {
	from := user.Email
	user.Email, user.EmailVerified = to, c.now
	user.Imported = time.Time{} // an old file's row for this address is someone else's
	if err := c.save(user); errors.Is(err, account.ErrEmailTaken) {
		return ErrEmailTaken
	} else if err != nil {
		return err
	}
	c.record(audit.Event{Kind: audit.EmailChanged, User: user.ID})
	return errors.Join(c.voidLinks(user), c.notify(from, mail.AddressChanged, string(to)))
}
