package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// SelfService holds the operations of a signed-in user on their own account.
type SelfService struct {
	core *core
	// signIn replaces the session after a password change.
	signIn *SignIn
}

// MayMakeSensitiveChange reports whether the principal may make sensitive changes to their account, which is user.
func (s *SelfService) MayMakeSensitiveChange(principal *Principal, user *account.User) bool {
	return s.core.mayMakeSensitiveChange(principal, user)
}

// Me returns the principal's user. It is the only operation to which the portal passes the principal of an API token.
func (s *SelfService) Me(ctx context.Context, principal *Principal) (account.User, error) {
	if principal.usesAPIToken() {
		user, err := s.core.readUser(ctx, principal.UserID)
		return user, missingAs(errcode.Unauthenticated, err)
	}
	return s.core.readSessionUser(ctx, principal, allowAnyAge)
}

// Rename changes the user's name.
func (s *SelfService) Rename(ctx context.Context, request RequestInfo, principal *Principal, typed string) error {
	name, err := parseName(typed)
	if err != nil {
		return err
	}
	return s.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
		user.Name = name
		tx.Record(audit.Event{Kind: audit.UserChanged, User: user.ID})
		return tx.saveAndInvalidate(user)
	})
}

// DeleteAccount soft-deletes the user, who confirms by typing their email address.
func (s *SelfService) DeleteAccount(ctx context.Context, request RequestInfo, principal *Principal, confirmation string) error {
	return s.core.updateOwnUser(ctx, request, principal, requireRecent, func(tx *Transaction, user *account.User) error {
		if email, _ := account.ParseEmail(confirmation); email != user.Email {
			return errcode.ConfirmationRequired
		}
		if err := checkNotLastAdmin(tx.Store, user); err != nil {
			return err
		}
		if err := tx.checkNoOrgIsOrphaned(user); err != nil {
			return err
		}
		tx.Record(audit.Event{Kind: audit.UserDeleted, User: user.ID})
		if err := tx.softDelete(user); err != nil {
			return err
		}
		return tx.saveAndInvalidate(user)
	})
}

// OwnEvents returns the user's audit events, newest first. It leaves out the IP address of anyone else who acted on their account.
func (s *SelfService) OwnEvents(ctx context.Context, principal *Principal, filter account.EventFilter) ([]account.Event, error) {
	if _, err := s.core.readSessionUser(ctx, principal, allowAnyAge); err != nil {
		return nil, err
	}
	filter.User = principal.UserID
	events, err := s.core.events(ctx, filter)
	for i := range events {
		if events[i].Actor != "" {
			events[i].Address = ""
		}
	}
	return events, err
}
