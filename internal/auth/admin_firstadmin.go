package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
)

// ErrSiteInUse means that no user has the admin role, and that it is too late for a first-admin link.
var ErrSiteInUse = errors.New("somebody has signed in, so there is no first-admin link")

// FirstAdminLink returns the URL of a page that creates the first admin, or "" if there is an admin.
// Once somebody has signed in, it invalidates the earlier links and returns ErrSiteInUse: admins may come from a
// provider's groups, and someone who can read the log must not be able to become one.
func (a *Admin) FirstAdminLink(ctx context.Context) (setupURL string, err error) {
	var hasAdmin, inUse bool
	// This check can read every user, so it runs in a read transaction, which blocks no writer.
	err = a.core.Accounts.View(ctx, func(tx account.Tx) (err error) {
		hasAdmin, err = adminExists(tx)
		if err != nil {
			return err
		}
		if hasAdmin {
			return nil
		}
		inUse, err = anyoneMayHaveSignedIn(tx)
		return err
	})
	if err != nil {
		return "", err
	}
	if hasAdmin {
		return "", nil
	}
	err = a.InTransaction(ctx, func(tx *Transaction) error {
		exists, err := adminExists(tx.Store)
		if err != nil {
			return err
		}
		if exists {
			return nil
		}
		recorded, err := isSignInRecorded(tx.Store) // somebody may have signed in on another node since the check above
		if err != nil {
			return err
		}
		inUse = inUse || recorded
		if !inUse {
			setupURL, err = tx.issueEmailToken(account.EmailToken{Purpose: account.FirstAdmin}, firstAdminLifetime)
			return err
		}
		if err := recordSignIn(tx.Store); err != nil {
			return err
		}
		return tx.DeleteFirstAdminTokens()
	})
	if err == nil && inUse {
		return "", ErrSiteInUse
	}
	return setupURL, err
}
