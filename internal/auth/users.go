package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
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
func (s *Service) AddUser(ctx context.Context, client Client, form NewUser) (user account.User, link string, err error) {
	var n newcomer
	if n.user, err = parseUser(form.Email, form.Name, form.Roles); err != nil {
		return user, "", err
	}
	if form.Password != nil {
		if n.passwordHash, err = s.hashNewPassword(ctx, *form.Password, n.user.Email); err != nil {
			return user, "", err
		}
	}
	err = s.update(ctx, client, func(c *change) (err error) {
		if user, err = c.createUser(n, audit.Event{Kind: audit.UserCreated}); err == nil && user.Password == nil {
			link, err = c.issueLink(resetLink(&user, "/"), printedLifetime)
		}
		return err
	})
	return user, link, err
}

// changeUser edits one user. From the admin pages, it refuses to leave the site without an admin.
func (s *Service) changeUser(ctx context.Context, client Client, idOrEmail string, kind audit.Kind, edit func(*change, *account.User) error) (user account.User, err error) {
	err = s.update(ctx, client, func(c *change) (err error) {
		if user, err = findUser(c, idOrEmail); err != nil {
			return err
		}
		before := user
		if err := edit(c, &user); err != nil {
			return err
		}
		if user.State != account.Active || !slices.Contains(user.Roles, account.AdminRole) {
			if err := c.checkAnAdminRemains(&before); err != nil {
				return err
			}
		}
		c.record(audit.Event{Kind: kind, User: user.ID})
		return c.save(&user)
	})
	return user, err
}

// SignOutUser ends all of a user's sessions.
func (s *Service) SignOutUser(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.LogoutAll, func(c *change, user *account.User) error {
		user.EndSessions(c.now)
		return nil
	})
}

// DisableUser shuts a user out until they are enabled.
func (s *Service) DisableUser(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.UserDisabled, func(c *change, user *account.User) error {
		if user.State == account.Deleted {
			return ErrUserDeleted
		}
		user.State = account.Disabled
		return c.shutOut(user)
	})
}

// EnableUser lets a disabled user sign in again. Their old sessions stay dead.
func (s *Service) EnableUser(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.UserEnabled, func(_ *change, user *account.User) error {
		if user.State == account.Deleted {
			return ErrUserDeleted
		}
		user.State = account.Active
		return nil
	})
}

// DeleteUser shuts a user out, and keeps their record so that nobody else gets their id or address.
func (s *Service) DeleteUser(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.UserDeleted, (*change).softDelete)
}

func (c *change) softDelete(user *account.User) error {
	user.State = account.Deleted
	return c.shutOut(user)
}

// RestoreUser undoes DeleteUser. Their old sessions stay dead.
func (s *Service) RestoreUser(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.UserRestored, func(_ *change, user *account.User) error {
		if user.State == account.Disabled {
			return ErrUserDisabled
		}
		user.State = account.Active
		return nil
	})
}

// ResetLink returns a link that sets a user's password, and voids their earlier ones.
func (s *Service) ResetLink(ctx context.Context, client Client, idOrEmail string) (user account.User, link string, err error) {
	user, err = s.changeUser(ctx, client, idOrEmail, audit.PasswordResetRequested, func(c *change, user *account.User) (err error) {
		switch user.State {
		case account.Deleted:
			return ErrUserDeleted
		case account.Disabled:
			return ErrUserDisabled
		}
		if err := c.voidEarlierLinks(user.ID, account.ResetPassword); err != nil {
			return err
		}
		link, err = c.issueLink(resetLink(user, "/"), printedLifetime)
		return err
	})
	return user, link, err
}

// ResetFactors removes a user's authenticator app, passkeys and recovery codes.
// It ends their sessions too, since the device that they lost may hold one.
func (s *Service) ResetFactors(ctx context.Context, client Client, idOrEmail string) (account.User, error) {
	return s.changeUser(ctx, client, idOrEmail, audit.FactorRemoved, func(c *change, user *account.User) error {
		hadFactor := user.HasSecondFactor()
		user.TOTP, user.Passkeys, user.RecoveryCodes = nil, nil, nil
		user.EndSessions(c.now)
		if !hadFactor {
			return nil
		}
		return c.notify(user.Email, mail.FactorsChanged, "")
	})
}
