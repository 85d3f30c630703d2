package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// The operations here are the operator's. They check nobody's authority.

// NewUser describes a user that the operator adds.
type NewUser struct {
	Email string   `json:"email"`
	Name  string   `json:"name,omitempty"`
	Roles []string `json:"roles,omitempty"`
	// Password is nil for a user who is to choose their own.
	Password *string `json:"password,omitempty"`
}

func parseUser(email, name string, roles []string) (user account.User, err error) {
	if user.Email, err = parseEmail(email); err != nil {
		return user, err
	}
	if user.Name, err = parseName(name); err != nil {
		return user, err
	}
	user.Roles, err = parseRoles(roles)
	return user, err
}

// AddUser creates a verified user. Without a password, it also returns a link that sets one.
func (s *Service) AddUser(ctx context.Context, request RequestInfo, form NewUser) (user account.User, link string, err error) {
	var created newAccount
	if created.user, err = parseUser(form.Email, form.Name, form.Roles); err != nil {
		return user, "", err
	}
	if form.Password != nil {
		if created.passwordHash, err = s.hashNewPassword(ctx, *form.Password, created.user.Email); err != nil {
			return user, "", err
		}
	}
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		if user, err = tx.createUser(created, audit.Event{Kind: audit.UserCreated}); err == nil && user.Password == nil {
			link, err = tx.issueEmailToken(resetToken(&user, "/"), printedLifetime)
		}
		return err
	})
	return user, link, err
}

// changeUser edits one user. From the admin pages, it refuses to leave the site without an admin.
func (s *Service) changeUser(ctx context.Context, request RequestInfo, idOrEmail string, kind audit.Kind, edit func(*transaction, *account.User) error) (user account.User, err error) {
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		if user, err = findUser(tx, idOrEmail); err != nil {
			return err
		}
		before := user
		if err := edit(tx, &user); err != nil {
			return err
		}
		if user.State != account.Active || !slices.Contains(user.Roles, account.AdminRole) {
			if err := tx.checkAnAdminRemains(&before); err != nil {
				return err
			}
		}
		tx.record(audit.Event{Kind: kind, User: user.ID})
		return tx.saveAndInvalidate(&user)
	})
	return user, err
}

// SignOutUser ends all of a user's sessions.
func (s *Service) SignOutUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.LogoutAll, func(tx *transaction, user *account.User) error {
		user.EndSessions(tx.now)
		return nil
	})
}

// DisableUser shuts a user out until they are enabled.
func (s *Service) DisableUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.UserDisabled, func(tx *transaction, user *account.User) error {
		if user.State == account.Deleted {
			return errcode.UserDeleted
		}
		user.State = account.Disabled
		return tx.revokeAll(user)
	})
}

// EnableUser lets a disabled user sign in again. Their old sessions stay dead.
func (s *Service) EnableUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.UserEnabled, func(_ *transaction, user *account.User) error {
		if user.State == account.Deleted {
			return errcode.UserDeleted
		}
		user.State = account.Active
		return nil
	})
}

// DeleteUser shuts a user out, and keeps their record so that nobody else gets their id or address.
func (s *Service) DeleteUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.UserDeleted, (*transaction).softDelete)
}

func (tx *transaction) softDelete(user *account.User) error {
	user.State = account.Deleted
	return tx.revokeAll(user)
}

// RestoreUser undoes DeleteUser. Their old sessions stay dead.
func (s *Service) RestoreUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.UserRestored, func(_ *transaction, user *account.User) error {
		if user.State == account.Disabled {
			return errcode.UserDisabled
		}
		user.State = account.Active
		return nil
	})
}

// ResetLink returns a link that sets a user's password, and voids their earlier ones.
func (s *Service) ResetLink(ctx context.Context, request RequestInfo, idOrEmail string) (user account.User, link string, err error) {
	user, err = s.changeUser(ctx, request, idOrEmail, audit.PasswordResetRequested, func(tx *transaction, user *account.User) (err error) {
		switch user.State {
		case account.Deleted:
			return errcode.UserDeleted
		case account.Disabled:
			return errcode.UserDisabled
		}
		if err := tx.deleteEarlierEmailTokens(user.ID, account.ResetPassword); err != nil {
			return err
		}
		link, err = tx.issueEmailToken(resetToken(user, "/"), printedLifetime)
		return err
	})
	return user, link, err
}

// ResetFactors removes a user's authenticator app, passkeys and recovery codes.
// It ends their sessions too, since the device that they lost may hold one.
func (s *Service) ResetFactors(ctx context.Context, request RequestInfo, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, request, idOrEmail, audit.FactorRemoved, func(tx *transaction, user *account.User) error {
		hadFactor := user.HasSecondFactor()
		user.TOTP, user.Passkeys, user.RecoveryCodes = nil, nil, nil
		user.EndSessions(tx.now)
		if !hadFactor {
			return nil
		}
		return tx.notify(user.Email, mail.FactorsChanged, "")
	})
}
