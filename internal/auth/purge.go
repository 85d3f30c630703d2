package auth

import (
	"context"
	"errors"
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

const (
	purgedSettingPrefix = "purged user "
	purgedMark          = "purged"
	// purgedUnusedMark is for a user who is known never to have signed in.
	purgedUnusedMark = "purged, never signed in"
)

// purgedSetting names the mark that keeps an import from giving an id out again.
func purgedSetting(id account.UserID) string {
	return purgedSettingPrefix + secret.Hash(string(id)).String()
}

func wasPurged(tx account.Settings, id account.UserID) (bool, error) {
	mark, err := account.Optional(tx.Setting(purgedSetting(id)))
	return mark != nil, err
}

// PurgeUser erases a user with their events, links, queued mail and sessions.
// Their address is free again; their id never is.
func (s *Service) PurgeUser(ctx context.Context, request RequestInfo, idOrEmail string) (account.UserID, error) {
	// Shutting them out comes first, so that no session is made while the rest
	// goes; the record goes last, so that a purge that fails can be repeated.
	var id account.UserID
	err := s.update(ctx, request, func(tx *transaction) error {
		user, err := findUser(tx, idOrEmail)
		if err != nil {
			return err
		}
		if err := tx.checkAnAdminRemains(&user); err != nil {
			return err
		}
		id = user.ID
		return errors.Join(tx.softDelete(&user), tx.saveAndInvalidate(&user))
	})
	if err != nil {
		return "", err
	}
	if err := s.eraseSessions(ctx, id); err != nil {
		return "", fmt.Errorf("the user is deleted, but not yet erased: %w", err)
	}
	if err := s.update(ctx, request, func(tx *transaction) error { return tx.eraseUser(id) }); err != nil || s.deps.Scrubber == nil {
		return id, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), scrubTimeout)
	defer cancel()
	if err := s.deps.Scrubber.Scrub(ctx); err != nil {
		return id, fmt.Errorf("the user is purged, but the database file's free space still holds traces, until the next purge: %w", err)
	}
	return id, nil
}

func (s *Service) eraseSessions(ctx context.Context, user account.UserID) error {
	sessions, err := s.deps.Sessions.List(ctx, user)
	if err != nil || len(sessions) == 0 {
		return err
	}
	ids := make([]secret.Digest, len(sessions))
	for i, one := range sessions {
		ids[i] = one.ID
	}
	return s.deps.Sessions.Delete(ctx, user, ids...)
}

func (tx *transaction) eraseUser(id account.UserID) error {
	user, err := tx.User(id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	used, err := mayHaveSignedIn(tx, user)
	if err != nil {
		return err
	}
	mark := purgedUnusedMark
	if used {
		mark = purgedMark
	}
	tx.changedUsers = append(tx.changedUsers, id)
	tx.record(audit.Event{Kind: audit.UserPurged, User: id})
	return errors.Join(
		tx.deleteEmailTokensAbout(&user, everyEmailToken),
		mail.Withdraw(tx, tx.service.deps.Keys, user.Email),
		tx.renameOrgsNamedAfter(&user),
		tx.DeleteEventsOf(id),
		tx.DeleteUser(id),
		tx.PutSetting(purgedSetting(id), []byte(mark)),
	)
}

// renameOrgsNamedAfter is for an organisation that got its founder's address for want of a name.
func (tx *transaction) renameOrgsNamedAfter(user *account.User) error {
	orgs, err := summariseOrgs(tx, user.Memberships)
	for _, org := range orgs {
		if err == nil && org.Name == string(user.Email) {
			err = tx.renameOrg(org.ID, string(org.ID))
		}
	}
	return err
}
