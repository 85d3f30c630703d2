package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// NewUser describes a user that an admin adds.
type NewUser struct {
	Email string   `json:"email"`
	Name  string   `json:"name,omitempty"`
	Roles []string `json:"roles,omitempty"`
	// Password is nil for a user who is to choose their own.
	Password *string `json:"password,omitempty"`
}

// AddUser creates a verified user. If the form has no password, it also returns a link with which the user can set one.
func (a *Admin) AddUser(ctx context.Context, form NewUser) (user account.User, resetURL string, err error) {
	var created newAccount
	if created.user, err = parseUser(form.Email, form.Name, form.Roles); err != nil {
		return user, "", err
	}
	if form.Password != nil {
		if created.passwordHash, err = a.core.hashNewPassword(ctx, *form.Password, created.user.Email); err != nil {
			return user, "", err
		}
	}
	err = a.InTransaction(ctx, func(tx *Transaction) (err error) {
		user, err = tx.createUser(created, audit.Event{Kind: audit.UserCreated})
		if err != nil {
			return err
		}
		if user.Password == nil {
			resetURL, err = tx.issueEmailToken(resetToken(&user, "/"), printedLifetime)
		}
		return err
	})
	return user, resetURL, err
}

// SignOutUser revokes all of a user's sessions and API tokens.
func (a *Admin) SignOutUser(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.LogoutAll, func(tx *Transaction, user *account.User) error {
		user.BumpSessionEpoch(tx.Now)
		return nil
	})
}

// DisableUser revokes all of a user's sessions, and keeps them from signing in until they are enabled.
func (a *Admin) DisableUser(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.UserDisabled, func(tx *Transaction, user *account.User) error {
		if user.State == account.Deleted {
			return errcode.UserDeleted
		}
		user.State = account.Disabled
		return tx.revokeSessionsAndTokens(user)
	})
}

// EnableUser lets a disabled user sign in again. Their old sessions stay revoked.
func (a *Admin) EnableUser(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.UserEnabled, func(_ *Transaction, user *account.User) error {
		if user.State == account.Deleted {
			return errcode.UserDeleted
		}
		user.State = account.Active
		return nil
	})
}

// DeleteUser revokes all of a user's sessions and marks them as deleted. It keeps their record, so
// that nobody else gets their id or email address.
func (a *Admin) DeleteUser(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.UserDeleted, (*Transaction).softDelete)
}

// RestoreUser undoes DeleteUser. The user's old sessions stay revoked.
func (a *Admin) RestoreUser(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.UserRestored, func(_ *Transaction, user *account.User) error {
		if user.State == account.Disabled {
			return errcode.UserDisabled
		}
		user.State = account.Active
		return nil
	})
}

// ResetLink returns a link that sets a user's password, and invalidates their earlier reset links.
func (a *Admin) ResetLink(ctx context.Context, idOrEmail string) (user account.User, resetURL string, err error) {
	user, err = a.changeUser(ctx, idOrEmail, audit.PasswordResetRequested, func(tx *Transaction, user *account.User) (err error) {
		switch user.State {
		case account.Deleted:
			return errcode.UserDeleted
		case account.Disabled:
			return errcode.UserDisabled
		}
		if err := tx.deleteEarlierEmailTokens(user.ID, account.ResetPassword); err != nil {
			return err
		}
		resetURL, err = tx.issueEmailToken(resetToken(user, "/"), printedLifetime)
		return err
	})
	return user, resetURL, err
}

// ResetFactors removes a user's authenticator app, passkeys and recovery codes.
// It revokes their sessions and API tokens too, since the device that they lost may hold one.
func (a *Admin) ResetFactors(ctx context.Context, idOrEmail string) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.FactorRemoved, func(tx *Transaction, user *account.User) error {
		hadFactor := user.HasSecondFactor()
		user.TOTP = nil
		user.Passkeys = nil
		user.RecoveryCodes = nil
		user.BumpSessionEpoch(tx.Now)
		if !hadFactor {
			return nil
		}
		return tx.notify(user.Email, mail.FactorsChanged, "")
	})
}

// changeUser edits one user. From the admin pages, it refuses to leave the site without an admin.
func (a *Admin) changeUser(ctx context.Context, idOrEmail string, kind audit.Kind, edit func(*Transaction, *account.User) error) (user account.User, err error) {
	err = a.InTransaction(ctx, func(tx *Transaction) (err error) {
		if user, err = findUser(tx.Store, idOrEmail); err != nil {
			return err
		}
		before := user
		if err := edit(tx, &user); err != nil {
			return err
		}
		if user.State != account.Active || !slices.Contains(user.Roles, account.AdminRole) {
			if err := a.checkAnAdminRemains(tx, &before); err != nil {
				return err
			}
		}
		tx.Record(audit.Event{Kind: kind, User: user.ID})
		return tx.saveAndInvalidate(&user)
	})
	return user, err
}
