package auth

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// ConnectedAccounts lists a user's password and linked identities.
func (s *SelfService) ConnectedAccounts(user *account.User) []ConnectedAccount {
	return s.core.connectedAccounts(user)
}

// PasswordChange is the form that sets or changes a password.
type PasswordChange struct {
	// Current is needed if the user has a password.
	Current string `json:"currentPassword"`
	New     string `json:"password"`
}

// ChangePassword sets the password, revokes all of the user's sessions, and starts a new one for this browser.
func (s *SelfService) ChangePassword(ctx context.Context, request RequestInfo, principal *Principal, form PasswordChange) (Outcome, error) {
	user, err := s.core.readSessionUser(ctx, principal, requireRecent)
	if err != nil {
		return Outcome{}, err
	}
	if user.Password != nil {
		err := s.core.confirmPassword(ctx, request, user.Email, form.Current, user.Password.Hash)
		if errors.Is(err, errcode.InvalidCredentials) {
			err = s.core.recordFailure(request, audit.Event{Kind: audit.LoginFailed, User: user.ID, Provider: account.PasswordMethod}, errcode.WrongPassword)
		}
		if err != nil {
			return Outcome{}, err
		}
	}
	hash, err := s.core.hashNewPassword(ctx, form.New, user.Email)
	if err != nil {
		return Outcome{}, err
	}
	// If the password has changed since the check above, that change has revoked this session, and updateOwnUser fails.
	err = s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, current *account.User) error {
		if err := tx.setPassword(current, hash); err != nil {
			return err
		}
		user = *current
		tx.Record(audit.Event{Kind: audit.PasswordChanged, User: user.ID})
		if err := tx.saveAndInvalidate(current); err != nil {
			return err
		}
		return tx.notify(user.Email, mail.PasswordChanged, "")
	})
	if err != nil {
		return Outcome{}, err
	}
	result := authResultOf(principal.session)
	result.Epoch = user.SessionEpoch
	if result.Method == account.PasswordMethod {
		result.snapshotCredential(&user, result.Method)
	}
	return s.signIn.continueSignIn(ctx, request, user, result)
}

// Disconnect removes a linked identity or the password, which revokes the sessions that were started with it.
func (s *SelfService) Disconnect(ctx context.Context, request RequestInfo, principal *Principal, name string) error {
	return s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		event, notice := audit.OAuthUnlinked, mail.ProviderUnlinked
		switch {
		case name == account.PasswordMethod && user.Password != nil:
			event, notice = audit.PasswordRemoved, mail.PasswordRemoved
			user.Password = nil
			user.EpochAtImport = time.Time{} // importing an old file again must not give the password back
		case user.Identity(name) != nil:
			user.RemoveIdentity(name)
			user.UnlinkedProviders = append(user.UnlinkedProviders, name)
		default:
			return errcode.NotFound
		}
		if err := tx.saveUnlessLockedOut(user); err != nil {
			return err
		}
		tx.Record(audit.Event{Kind: event, User: user.ID, Provider: name})
		return tx.notify(user.Email, notice, s.core.config.Label(name))
	})
}
