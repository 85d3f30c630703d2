package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// Verification is the form behind an emailed verification link.
type Verification struct {
	Token string `json:"token"`
	// Password is the sign-up's, asked for in any other browser.
	Password string `json:"password"`
	// NewPassword is for someone who did not sign up, or has forgotten with what.
	NewPassword string `json:"newPassword"`
}

// A verifiable is what a verification link would confirm.
type verifiable struct {
	link account.Link
	// owner is the unverified user who has the address, if any.
	owner *account.User
}

func (s *Service) findVerifiable(tx account.Tx, token string) (v verifiable, err error) {
	if !s.config.Passwords {
		return v, ErrPasswordsOff
	}
	if v.link, err = liveLink(tx, secret.Hash(token), account.VerifyEmail, s.now()); err != nil {
		return v, err
	}
	if v.owner, err = account.Optional(tx.UserByEmail(v.link.Email)); err != nil {
		return v, err
	}
	switch {
	case v.owner != nil && !claimable(v.owner):
		return v, ErrLinkExpired
	case v.link.Signup == nil && (v.owner == nil || v.owner.ID != v.link.User):
		return v, ErrLinkExpired
	case v.owner == nil && !s.config.Signup.admits(v.link.Email):
		return v, ErrSignupClosed
	}
	return v, nil
}

func (v verifiable) passwordHash() string {
	if v.link.Signup != nil {
		return v.link.Signup.PasswordHash
	}
	return usableHash(v.owner)
}

func (v verifiable) begunBy(client Client) bool {
	return v.link.Signup != nil && client.isBrowser(v.link.Signup.Browser)
}

func (s *Service) readVerifiable(ctx context.Context, token string) (verifiable, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (verifiable, error) { return s.findVerifiable(tx, token) })
}

// InspectVerification returns a link's address, and whether this browser must
// give a password. It spends nothing.
func (s *Service) InspectVerification(ctx context.Context, client Client, token string) (email account.Email, needsPassword bool, err error) {
	v, err := s.readVerifiable(ctx, token)
	return v.link.Email, !v.begunBy(client), err
}

// VerifyEmail spends a verification link and signs its holder in. The link proves
// the mailbox; the browser or the password proves that the sign-up was theirs.
func (s *Service) VerifyEmail(ctx context.Context, client Client, form Verification) (Outcome, error) {
	v, err := s.readVerifiable(ctx, form.Token)
	if err != nil {
		return Outcome{}, err
	}
	hash, ownSignup := v.passwordHash(), true
	switch {
	case form.NewPassword != "":
		ownSignup = v.begunBy(client)
		hash, err = s.hashNewPassword(ctx, form.NewPassword, v.link.Email)
	case form.Password != "":
		err = s.confirmPassword(ctx, client, v.link.Email, form.Password, hash)
	case !v.begunBy(client):
		err = ErrPasswordRequired
	}
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.update(ctx, client, func(c *change) (err error) {
		if v, err = s.findVerifiable(c, form.Token); err != nil {
			return err
		}
		user, err = c.confirm(v, hash, ownSignup)
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	returnTo := v.link.ReturnTo
	if !ownSignup {
		returnTo = "/"
	}
	return s.admit(ctx, client, user, s.proofByLink(&user, returnTo))
}

// confirm creates or claims the account. Of a sign-up that may be a stranger's, it keeps nothing.
func (c *change) confirm(v verifiable, hash string, ownSignup bool) (account.User, error) {
	if user := v.owner; user != nil {
		if err := c.claimByLink(user); err != nil {
			return *user, err
		}
		user.Password = &account.Password{Hash: hash, SetAt: c.now}
		return *user, c.save(user)
	}
	n := newcomer{user: account.User{Email: v.link.Email}, passwordHash: hash}
	if ownSignup {
		n.user.Name, n.orgName = v.link.Signup.Name, v.link.Signup.Organization
	}
	if n.orgName == "" && c.service.config.Organizations == OrgsRequired {
		n.orgName = fitName(string(v.link.Email))
	}
	return c.createUser(n, audit.Event{Kind: audit.Registration, Provider: account.PasswordMethod})
}
