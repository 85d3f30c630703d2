package auth

import (
	"context"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// scrubTimeout is how long a purge waits for readers, such as a backup, to let go of the old record.
const scrubTimeout = time.Minute

// PurgeUser erases a user with their events, links, queued mail and sessions.
// Their address is free again; their id never is.
func (a *Admin) PurgeUser(ctx context.Context, idOrEmail string) (account.UserID, error) {
	// Shutting them out comes first, so that no session is made while the rest
	// goes; the record goes last, so that a purge that fails can be repeated.
	var id account.UserID
	err := a.Update(ctx, func(tx *Transaction) error {
		user, err := findUser(tx.Store, idOrEmail)
		if err != nil {
			return err
		}
		if err := a.checkAnAdminRemains(tx, &user); err != nil {
			return err
		}
		id = user.ID
		if err := tx.softDelete(&user); err != nil {
			return err
		}
		return tx.saveAndInvalidate(&user)
	})
	if err != nil {
		return "", err
	}
	if err := a.DeleteSessions(ctx, id); err != nil {
		return "", fmt.Errorf("the user is deleted, but not yet erased: %w", err)
	}
	if err := a.Update(ctx, func(tx *Transaction) error { return eraseUser(tx, id) }); err != nil || a.core.Scrubber == nil {
		return id, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), scrubTimeout)
	defer cancel()
	if err := a.core.Scrubber.Scrub(ctx); err != nil {
		return id, fmt.Errorf("the user is purged, but the database file's free space still holds traces, until the next purge: %w", err)
	}
	return id, nil
}

// DeleteSessions removes a user's sessions from the session store. It does not invalidate caches: revoke them first or after.
func (a *Admin) DeleteSessions(ctx context.Context, user account.UserID) error {
	sessions, err := a.core.Sessions.List(ctx, user)
	if err != nil || len(sessions) == 0 {
		return err
	}
	ids := make([]secret.Digest, len(sessions))
	for i, one := range sessions {
		ids[i] = one.ID
	}
	return a.core.Sessions.Delete(ctx, user, ids...)
}

func eraseUser(tx *Transaction, id account.UserID) error {
	user, err := tx.Store.User(id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	signedIn, err := mayHaveSignedIn(tx.Store, user) // this reads the events that are deleted below
	if err != nil {
		return err
	}
	tx.InvalidateCache(id)
	tx.Record(audit.Event{Kind: audit.UserPurged, User: id})
	if err := tx.deleteEmailTokensAbout(&user, everyEmailToken); err != nil {
		return err
	}
	if err := mail.Withdraw(tx.Store, tx.core.Keys, user.Email); err != nil {
		return err
	}
	if err := renameOrgsNamedAfter(tx, &user); err != nil {
		return err
	}
	if err := tx.Store.DeleteEventsOf(id); err != nil {
		return err
	}
	if err := tx.Store.DeleteUser(id); err != nil {
		return err
	}
	return account.PutTombstone(tx.Store, id, signedIn)
}

// renameOrgsNamedAfter is for an organisation that got its founder's address for want of a name.
func renameOrgsNamedAfter(tx *Transaction, user *account.User) error {
	orgs, err := summariseOrgs(tx.Store, user.Memberships)
	for _, org := range orgs {
		if err == nil && org.Name == string(user.Email) {
			err = tx.renameOrg(org.ID, string(org.ID))
		}
	}
	return err
}
