package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// RequestReset mails a reset link, if the address has an account.
func (s *Service) RequestReset(ctx context.Context, client Client, form AddressForm) error {
	return s.requestLink(ctx, client, form, resetsPerClient, resetsPerEmail, func(c *change, _ account.Email, owner *account.User) error {
		if owner == nil || owner.State != account.Active {
			return nil
		}
		c.record(audit.Event{Kind: audit.PasswordResetRequested, User: owner.ID})
		return c.mailLink(resetLink(owner, s.config.Site.ReturnAddress(form.ReturnTo)), resetLifetime, mail.ResetPassword)
	})
}

func resetLink(user *account.User, returnTo string) account.Link {
	return account.Link{Purpose: account.ResetPassword, Email: user.Email, User: user.ID, ReturnTo: returnTo}
}

func (s *Service) findReset(tx account.Tx, token string) (link account.Link, user account.User, err error) {
	if link, err = liveLink(tx, secret.Hash(token), account.ResetPassword, s.now()); err != nil {
		return link, user, err
	}
	user, err = tx.User(link.User)
	if err == nil && (user.State != account.Active || user.Email != link.Email) {
		err = ErrLinkExpired
	}
	return link, user, missingAs(ErrLinkExpired, err)
}

// InspectReset returns a reset link's address. It spends nothing.
func (s *Service) InspectReset(ctx context.Context, token string) (account.Email, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.Email, error) {
		link, _, err := s.findReset(tx, token)
		return link.Email, err
	})
}

// Reset is the form behind a reset link.
type Reset struct {
	Token    string `json:"token"`
	Password string `json:"password"`
}

// ResetPassword spends a reset link: it sets the password, ends every session,
// and signs its holder in. Where passwords are off, it leads to the account
// page instead, to connect a provider.
func (s *Service) ResetPassword(ctx context.Context, client Client, form Reset) (Outcome, error) {
	email, err := s.InspectReset(ctx, form.Token)
	if err != nil {
		return Outcome{}, err
	}
	hash, err := s.hashIfPasswordsOn(ctx, form.Password, email)
	if err != nil {
		return Outcome{}, err
	}
	var link account.Link
	var user account.User
	err = s.update(ctx, client, func(c *change) (err error) {
		if link, user, err = s.findReset(c, form.Token); err != nil {
			return err
		}
		return c.reset(&user, hash)
	})
	if err != nil {
		return Outcome{}, err
	}
	s.forgiveGuesses(ctx, client, email)
	return s.admit(ctx, client, user, s.proofByLink(&user, link.ReturnTo))
}

func (c *change) reset(user *account.User, hash string) error {
	if err := c.claimByLink(user); err != nil {
		return err
	}
	if hash != "" {
		user.Password = &account.Password{Hash: hash, SetAt: c.now}
		c.record(audit.Event{Kind: audit.PasswordReset, User: user.ID})
		if err := c.notify(user.Email, mail.PasswordChanged, ""); err != nil {
			return err
		}
	}
	return c.save(user)
}

func (s *Service) hashIfPasswordsOn(ctx context.Context, chosen string, email account.Email) (string, error) {
	if !s.config.Passwords {
		return "", nil
	}
	return s.hashNewPassword(ctx, chosen, email)
}

// proofByLink is for someone who has just used a link that sets a password.
func (s *Service) proofByLink(user *account.User, returnTo string) proof {
	p := newProof(user, account.PasswordMethod, returnTo)
	if !s.config.Passwords {
		p = newProof(user, account.LinkMethod, s.config.Site.Path("/account"))
	}
	if !user.Verified() {
		p.Address = user.Email
	}
	return p
}
