package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxSessions is how many sessions a user can have, including those handed off to other hosts.
const maxSessions = 500

// createSession stores a session. To make room, it first deletes the user's expired and revoked
// sessions, and then, at the limit, those least recently seen.
func (c *core) createSession(ctx context.Context, user *account.User, created session.Session) error {
	active, dropped, err := c.partitionSessions(ctx, user)
	if err != nil {
		return err
	}
	if len(dropped) > 0 {
		if err := c.Sessions.Delete(ctx, user.ID, dropped...); err != nil {
			return err
		}
	}
	for _, oldest := range active[min(len(active), maxSessions-1):] {
		if err := c.endSession(ctx, user.ID, oldest.ID); err != nil {
			return err
		}
	}
	return c.Sessions.Create(ctx, created)
}

// partitionSessions returns a user's active sessions, most recently seen first, and the ids of those that have ended for good.
// The user record may be slightly out of date, so a session that is bound to a newer state of the user counts as active.
func (c *core) partitionSessions(ctx context.Context, user *account.User) (active []session.Session, ended []secret.Digest, err error) {
	all, err := c.Sessions.List(ctx, user.ID)
	if err != nil {
		return nil, nil, err
	}
	now, isActive := c.now(), map[secret.Digest]bool{}
	for _, stored := range all {
		isActive[stored.ID] = now.Before(c.config.sessionExpiry(stored)) && !user.SessionsValidAfter.After(stored.ValidAfter)
	}
	for _, stored := range all {
		if isActive[cmp.Or(stored.Parent, stored.ID)] {
			active = append(active, stored)
		} else {
			ended = append(ended, stored.ID)
		}
	}
	slices.SortFunc(active, func(a, b session.Session) int { return b.LastSeen.Compare(a.LastSeen) })
	return active, ended, nil
}

func (c *core) endSession(ctx context.Context, user account.UserID, id secret.Digest) error {
	ctx = context.WithoutCancel(ctx)
	deleteErr := c.Sessions.Delete(ctx, user, id)
	// A delete that reported an error may still have happened, so the caches are invalidated either way.
	invalidateErr := c.invalidateCaches(ctx, user)
	return errors.Join(deleteErr, invalidateErr)
}

// dropReplacedSession ends the session whose cookie is about to be overwritten.
func (c *core) dropReplacedSession(ctx context.Context, request RequestInfo) error {
	if request.SessionCookie == "" {
		return nil
	}
	replaced, err := c.Sessions.Get(ctx, secret.Hash(request.SessionCookie))
	if errors.Is(err, session.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return c.endSession(ctx, replaced.User, replaced.ID)
}

// changeSession edits the principal's session. The change takes effect on their next request.
func (c *core) changeSession(ctx context.Context, principal *Principal, edit func(*session.Session)) error {
	changeErr := c.Sessions.Change(ctx, principal.session.ID, edit)
	invalidateErr := c.invalidateCaches(ctx, principal.ID) // even after an error, as in endSession
	return errors.Join(missingAs(errcode.Unauthenticated, changeErr), invalidateErr)
}

// A Device is one of a user's active sessions.
type Device struct {
	ID         secret.Digest `json:"id"`
	Current    bool          `json:"current"`
	Provider   string        `json:"provider"`
	Address    string        `json:"address"`
	UserAgent  string        `json:"userAgent"`
	SignedInAt time.Time     `json:"signedInAt"`
	LastSeen   time.Time     `json:"lastSeen"`
}

// devicesOf lists a user's valid sessions, the current one first. It leaves out those handed off to other hosts.
func (c *core) devicesOf(ctx context.Context, user *account.User, current secret.Digest) ([]Device, error) {
	active, _, err := c.partitionSessions(ctx, user)
	devices := []Device{}
	for _, stored := range active {
		if !stored.Parent.IsZero() || !authResultOf(stored).validFor(user) {
			continue
		}
		device := Device{
			ID: stored.ID, Current: stored.ID == current, Provider: stored.Method,
			Address: stored.IP, UserAgent: stored.UserAgent, SignedInAt: stored.SignedInAt, LastSeen: stored.LastSeen,
		}
		if device.Current {
			devices = slices.Insert(devices, 0, device)
		} else {
			devices = append(devices, device)
		}
	}
	return devices, err
}
