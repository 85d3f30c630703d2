package auth

import (
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// adminExists counts disabled and deleted admins too. Otherwise losing the last admin would put a new
// first-admin link in the log, and give the site to whoever reads it.
func adminExists(tx account.Users) (bool, error) {
	admins, err := tx.UsersWithRole(account.AdminRole, 1)
	return len(admins) > 0, err
}

// findUser finds a user by id or email address. The id is tried first, since users can choose their email addresses.
func findUser(tx account.Users, idOrEmail string) (account.User, error) {
	user, err := tx.User(account.UserID(idOrEmail))
	email, parseErr := account.ParseEmail(idOrEmail)
	if errors.Is(err, account.ErrNotFound) && parseErr == nil {
		user, err = tx.UserByEmail(email)
	}
	return user, missingAs(errcode.NotFound, err)
}

func findUndeletedUser(tx account.Users, idOrEmail string) (account.User, error) {
	user, err := findUser(tx, idOrEmail)
	if err == nil && user.State == account.Deleted {
		err = errcode.UserDeleted
	}
	return user, err
}

// activePasswordHash returns the user's password hash, or "" if they have none or are not active.
func activePasswordHash(user *account.User) string {
	if user.State != account.Active || user.Password == nil {
		return ""
	}
	return user.Password.Hash
}

func canBeTakenOver(user *account.User) bool { return user.State == account.Active && !user.Verified() }

// checkNotLastAdmin returns errcode.LastAdmin if the site would have no active admin without this user.
func checkNotLastAdmin(tx account.Users, user *account.User) error {
	if user.State != account.Active || !slices.Contains(user.Roles, account.AdminRole) {
		return nil
	}
	admins, err := tx.UsersWithRole(account.AdminRole, MaxPage)
	if err == nil && !slices.ContainsFunc(admins, func(other account.User) bool { return other.ID != user.ID && other.State == account.Active }) {
		return errcode.LastAdmin
	}
	return err
}

func validAPITokens(user *account.User, now time.Time) []account.APIToken {
	return slices.DeleteFunc(slices.Clone(user.APITokens), func(token account.APIToken) bool { return !isAPITokenValid(&token, user, now) })
}

func isAPITokenValid(token *account.APIToken, user *account.User, now time.Time) bool {
	return user.State == account.Active && !user.SessionEpoch.After(token.Epoch) && now.Before(token.ExpiresAt)
}
