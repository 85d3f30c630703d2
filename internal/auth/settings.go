package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// Rename changes the caller's name.
func (s *Service) Rename(ctx context.Context, client Client, caller *Caller, typed string) error {
	name, err := parseName(typed)
	if err != nil {
		return err
	}
	return s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) error {
		user.Name = name
		c.record(audit.Event{Kind: audit.UserChanged, User: user.ID})
		return c.save(user)
	})
}

// PasswordChange is the form that sets or changes a password.
type PasswordChange struct {
	// Current is needed if the user has a password.
	Current string `json:"currentPassword"`
	New     string `json:"password"`
}

// ChangePassword ends all of the caller's sessions, and gives them a new one.
func (s *Service) ChangePassword(ctx context.Context, client Client, caller *Caller, form PasswordChange) (Outcome, error) {
	user, err := s.readUserOf(ctx, caller, recentSignIn)
	if err != nil {
		return Outcome{}, err
	}
	if user.Password != nil {
		err := s.confirmPassword(ctx, client, user.Email, form.Current, user.Password.Hash)
		if errors.Is(err, ErrInvalidCredentials) {
			err = s.failed(client, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, ErrWrongPassword)
		}
		if err != nil {
			return Outcome{}, err
		}
	}
	hash, err := s.hashNewPassword(ctx, form.New, user.Email)
	if err != nil {
		return Outcome{}, err
	}
	// Any other change of the password since it was checked has killed this session.
	err = s.updateAs(ctx, client, caller, recentSignIn, func(c *change, current *account.User) error {
		if err := c.setPassword(current, hash); err != nil {
			return err
		}
		user = *current
		c.record(audit.Event{Kind: audit.PasswordChanged, User: user.ID})
		return errors.Join(c.save(current), c.notify(user.Email, mail.PasswordChanged, ""))
	})
	if err != nil {
		return Outcome{}, err
	}
	p := proofOf(caller.session)
	p.ValidAfter = user.SessionsValidAfter
	if p.Method == account.PasswordMethod {
		p.restOn(&user, p.Method)
	}
	return s.admit(ctx, client, user, p)
}

// DeleteAccount soft-deletes the caller, who confirms by typing their address.
func (s *Service) DeleteAccount(ctx context.Context, client Client, caller *Caller, confirmation string) error {
	return s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		if email, _ := account.ParseEmail(confirmation); email != user.Email {
			return ErrConfirmation
		}
		if err := checkNotLastAdmin(c, user); err != nil {
			return err
		}
		if err := c.checkNoOrgIsOrphaned(user); err != nil {
			return err
		}
		c.record(audit.Event{Kind: audit.UserDeleted, User: user.ID})
		return errors.Join(c.softDelete(user), c.save(user))
	})
}
