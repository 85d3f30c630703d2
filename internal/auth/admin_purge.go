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

// scrubTimeout is how long a purge waits for read transactions, such as a backup's, that can still see the old record.
const scrubTimeout = time.Minute

// PurgeUser erases a user with their events, email tokens, queued mail and sessions.
// Their email address can be used again, but their id never can.
func (a *Admin) PurgeUser(ctx context.Context, idOrEmail string) (account.UserID, error) {
	// The user is soft-deleted first, so that no session can start while the rest is erased.
	// Their record is erased last, so that a purge that fails can be repeated.
	var id account.UserID
	err := a.InTransaction(ctx, func(tx *Transaction) error {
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
	if err := a.InTransaction(ctx, func(tx *Transaction) error { return eraseUser(tx, id) }); err != nil {
		return id, err
	}
	if a.core.Scrubber == nil {
		return id, nil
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
	if err != nil {
		return err
	}
	if len(sessions) == 0 {
		return nil
	}
	ids := make([]secret.Digest, len(sessions))
	for i, stored := range sessions {
		ids[i] = stored.ID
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
	return account.PutPurgeTombstone(tx.Store, id, signedIn)
}

// renameOrgsNamedAfter removes the user's email address from the names of their organisations. An organisation
// gets that name when one is required and its creator gave none; see completeVerification.
func renameOrgsNamedAfter(tx *Transaction, user *account.User) error {
	orgs, err := summariseOrgs(tx.Store, user.Memberships)
	if err != nil {
		return err
	}
	for _, org := range orgs {
		if org.Name != string(user.Email) {
			continue
		}
		if err := tx.renameOrg(org.ID, string(org.ID)); err != nil {
			return err
		}
	}
	return nil
}
