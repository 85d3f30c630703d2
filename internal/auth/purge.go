package auth

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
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
func (s *Service) PurgeUser(ctx context.Context, client Client, idOrEmail string) (account.UserID, error) {
	// Shutting them out comes first, so that no session is made while the rest
	// goes; the record goes last, so that a purge that fails can be repeated.
	var id account.UserID
	err := s.update(ctx, client, func(c *change) error {
		user, err := findUser(c, idOrEmail)
		if err != nil {
			return err
		}
		if err := c.checkAnAdminRemains(&user); err != nil {
			return err
		}
		id = user.ID
		return errors.Join(c.softDelete(&user), c.save(&user))
	})
	if err != nil {
		return "", err
	}
	if err := s.eraseSessions(ctx, id); err != nil {
		return "", fmt.Errorf("the user is deleted, but not yet erased: %w", err)
	}
	if err := s.update(ctx, client, func(c *change) error { return c.erase(id) }); err != nil || s.parts.Scrubber == nil {
		return id, err
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), scrubTimeout)
	defer cancel()
	if err := s.parts.Scrubber.Scrub(ctx); err != nil {
		return id, fmt.Errorf("the user is purged, but the database file's free space still holds traces, until the next purge: %w", err)
	}
	return id, nil
}

func (s *Service) eraseSessions(ctx context.Context, user account.UserID) error {
	sessions, err := s.parts.Sessions.List(ctx, user)
	if err != nil || len(sessions) == 0 {
		return err
	}
	ids := make([]secret.Digest, len(sessions))
	for i, one := range sessions {
		ids[i] = one.ID
	}
	return s.parts.Sessions.Delete(ctx, user, ids...)
}

func (c *change) erase(id account.UserID) error {
	user, err := c.User(id)
	if err != nil {
		return missingAs(ErrNotFound, err)
	}
	used, err := mayHaveSignedIn(c, user)
	if err != nil {
		return err
	}
	mark := purgedUnusedMark
	if used {
		mark = purgedMark
	}
	c.revoked = append(c.revoked, id)
	c.record(audit.Event{Kind: audit.UserPurged, User: id})
	return errors.Join(
		c.deleteLinksAbout(&user, everyLink),
		mail.Withdraw(c, c.service.parts.Keys, user.Email),
		c.renameOrgsNamedAfter(&user),
		c.DeleteEventsOf(id),
		c.DeleteUser(id),
		c.PutSetting(purgedSetting(id), []byte(mark)),
	)
}

// renameOrgsNamedAfter is for an organisation that got its founder's address for want of a name.
func (c *change) renameOrgsNamedAfter(user *account.User) error {
	orgs, err := summarise(c, user.Memberships)
	for _, org := range orgs {
		if err == nil && org.Name == string(user.Email) {
			err = c.renameOrg(org.ID, string(org.ID))
		}
	}
	return err
}
