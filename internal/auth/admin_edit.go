package auth

import (
	"context"
	"maps"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// A UserEdit is a set of changes that an admin makes to a user. A nil field is left as it is.
type UserEdit struct {
	Name     *string `json:"name,omitempty"`
	Email    *string `json:"email,omitempty"`
	Verified *bool   `json:"verified,omitempty"`
	// Roles replaces all the user's roles. AddRoles and RemoveRoles apply after it.
	Roles       *[]string `json:"roles,omitempty"`
	AddRoles    []string  `json:"addRoles,omitempty"`
	RemoveRoles []string  `json:"removeRoles,omitempty"`
	// Attributes sets the attributes that it names; an empty value removes one.
	Attributes map[string]string `json:"attributes,omitempty"`
	// ReplaceAttributes also removes the attributes that Attributes does not name.
	ReplaceAttributes bool `json:"replaceAttributes,omitempty"`
}

// EditUser edits a user. The change takes effect on their next request.
func (a *Admin) EditUser(ctx context.Context, idOrEmail string, edit UserEdit) (account.User, error) {
	return a.changeUser(ctx, idOrEmail, audit.UserChanged, func(tx *Transaction, user *account.User) (err error) {
		if edit.Name != nil {
			if user.Name, err = parseName(*edit.Name); err != nil {
				return err
			}
		}
		if user.Attributes, err = edit.attributesFor(user); err != nil {
			return err
		}
		oldRoles := user.Roles
		if user.Roles, err = edit.rolesFor(user); err != nil {
			return err
		}
		if slices.ContainsFunc(oldRoles, func(role string) bool { return !slices.Contains(user.Roles, role) }) {
			user.EpochAtImport = time.Time{} // importing an old file again must not give the role back
		}
		if slices.Contains(user.Roles, account.AdminRole) {
			if err := tx.DeleteFirstAdminTokens(); err != nil {
				return err
			}
		}
		return editEmail(tx, user, edit)
	})
}

func (e UserEdit) rolesFor(user *account.User) ([]string, error) {
	roles := user.Roles
	if e.Roles != nil {
		roles = *e.Roles
	}
	return ParseRoles(slices.DeleteFunc(slices.Concat(roles, e.AddRoles), func(role string) bool { return slices.Contains(e.RemoveRoles, role) }))
}

func (e UserEdit) attributesFor(user *account.User) (map[string]string, error) {
	attributes := map[string]string{}
	if !e.ReplaceAttributes {
		maps.Copy(attributes, user.Attributes)
	}
	maps.Copy(attributes, e.Attributes)
	maps.DeleteFunc(attributes, func(_, value string) bool { return value == "" })
	return attributes, CheckAttributes(attributes)
}

// editEmail leaves a new email address as verified as the old one was, unless the edit says otherwise.
func editEmail(tx *Transaction, user *account.User, edit UserEdit) error {
	wasVerified := user.Verified()
	if edit.Email != nil {
		email, err := parseEmail(*edit.Email)
		if err != nil {
			return err
		}
		if email != user.Email {
			if err := tx.changeEmail(user, email); err != nil {
				return err
			}
		}
	}
	verified := wasVerified
	if edit.Verified != nil {
		verified = *edit.Verified
	}
	switch {
	case !verified:
		user.EmailVerifiedAt = time.Time{}
	case !user.Verified():
		user.EmailVerifiedAt = tx.Now
	}
	if wasVerified && !verified {
		return tx.revokeSessionsAndTokens(user)
	}
	return nil
}
