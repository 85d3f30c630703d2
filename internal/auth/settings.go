package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// Rename changes the caller's name.
func (s *Service) Rename(ctx context.Context, request RequestInfo, principal *Principal, typed string) error {
	name, err := parseName(typed)
	if err != nil {
		return err
	}
	return s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		user.Name = name
		tx.record(audit.Event{Kind: audit.UserChanged, User: user.ID})
		return tx.saveAndInvalidate(user)
	})
}

// PasswordChange is the form that sets or changes a password.
type PasswordChange struct {
	// Current is needed if the user has a password.
	Current string `json:"currentPassword"`
	New     string `json:"password"`
}

// ChangePassword ends all of the caller's sessions, and gives them a new one.
func (s *Service) ChangePassword(ctx context.Context, request RequestInfo, principal *Principal, form PasswordChange) (Outcome, error) {
	user, err := s.readUserOf(ctx, principal, recentSignIn)
	if err != nil {
		return Outcome{}, err
	}
	if user.Password != nil {
		err := s.confirmPassword(ctx, request, user.Email, form.Current, user.Password.Hash)
		if errors.Is(err, errcode.InvalidCredentials) {
			err = s.recordFailure(request, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, errcode.WrongPassword)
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
	err = s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, current *account.User) error {
		if err := tx.setPassword(current, hash); err != nil {
			return err
		}
		user = *current
		tx.record(audit.Event{Kind: audit.PasswordChanged, User: user.ID})
		return errors.Join(tx.saveAndInvalidate(current), tx.notify(user.Email, mail.PasswordChanged, ""))
	})
	if err != nil {
		return Outcome{}, err
	}
	result := authResultOf(principal.session)
	result.ValidAfter = user.SessionsValidAfter
	if result.Method == account.PasswordMethod {
		result.bindTo(&user, result.Method)
	}
	return s.completeSignIn(ctx, request, user, result)
}

// DeleteAccount soft-deletes the caller, who confirms by typing their address.
func (s *Service) DeleteAccount(ctx context.Context, request RequestInfo, principal *Principal, confirmation string) error {
	return s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		if email, _ := account.ParseEmail(confirmation); email != user.Email {
			return errcode.Confirmation
		}
		if err := checkNotLastAdmin(tx, user); err != nil {
			return err
		}
		if err := tx.checkNoOrgIsOrphaned(user); err != nil {
			return err
		}
		tx.record(audit.Event{Kind: audit.UserDeleted, User: user.ID})
		return errors.Join(tx.softDelete(user), tx.saveAndInvalidate(user))
	})
}
