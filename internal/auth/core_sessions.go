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
	unexpired, ended, err := c.partitionSessions(ctx, user)
	if err != nil {
		return err
	}
	if len(ended) > 0 {
		if err := c.Sessions.Delete(ctx, user.ID, ended...); err != nil {
			return err
		}
	}
	for _, oldest := range unexpired[min(len(unexpired), maxSessions-1):] {
		if err := c.endSession(ctx, user.ID, oldest.ID); err != nil {
			return err
		}
	}
	return c.Sessions.Create(ctx, created)
}

// partitionSessions returns a user's unexpired sessions, most recently seen first, and the ids of those that have ended for good.
// It ignores removed credentials: the user record may be slightly out of date, and a session may be bound to a newer one.
func (c *core) partitionSessions(ctx context.Context, user *account.User) (unexpired []session.Session, ended []secret.Digest, err error) {
	all, err := c.Sessions.List(ctx, user.ID)
	if err != nil {
		return nil, nil, err
	}
	now, isUnexpired := c.now(), map[secret.Digest]bool{}
	for _, stored := range all {
		isUnexpired[stored.ID] = now.Before(c.config.sessionExpiry(stored)) && !user.SessionEpoch.After(stored.Epoch)
	}
	for _, stored := range all {
		if isUnexpired[cmp.Or(stored.Parent, stored.ID)] {
			unexpired = append(unexpired, stored)
		} else {
			ended = append(ended, stored.ID)
		}
	}
	slices.SortFunc(unexpired, func(a, b session.Session) int { return b.LastSeen.Compare(a.LastSeen) })
	return unexpired, ended, nil
}

// endSession deletes one session, which also ends its children on other hosts, and waits for the other nodes.
// With Redis, Delete first writes a tombstone to the account store; see session.WithTombstones.
func (c *core) endSession(ctx context.Context, user account.UserID, id secret.Digest) error {
	ctx = context.WithoutCancel(ctx)
	deleteErr := c.Sessions.Delete(ctx, user, id)
	// A delete that reported an error may still have happened, so the caches are invalidated either way.
	invalidateErr := c.invalidateCaches(ctx, user)
	return errors.Join(deleteErr, invalidateErr)
}

// dropReplacedSession ends the session whose cookie is about to be overwritten, even on a step-up. Like any
// sign-out, that ends its child sessions and open streams, and waits for the other nodes.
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
	changeErr := c.Sessions.Update(ctx, principal.session.ID, edit)
	invalidateErr := c.invalidateCaches(ctx, principal.UserID) // even after an error, as in endSession
	return errors.Join(missingAs(errcode.Unauthenticated, changeErr), invalidateErr)
}

// A SessionInfo is one of a user's valid sessions. Templates use the fields' names: Provider is the sign-in method, and Address the IP address.
type SessionInfo struct {
	ID         secret.Digest `json:"id"`
	Current    bool          `json:"current"`
	Provider   string        `json:"provider"`
	Address    string        `json:"address"`
	UserAgent  string        `json:"userAgent"`
	SignedInAt time.Time     `json:"signedInAt"`
	LastSeen   time.Time     `json:"lastSeen"`
}

// sessionsOf lists a user's valid sessions, the current one first. It leaves out those handed off to other hosts.
func (c *core) sessionsOf(ctx context.Context, user *account.User, current secret.Digest) ([]SessionInfo, error) {
	unexpired, _, err := c.partitionSessions(ctx, user)
	devices := []SessionInfo{}
	for _, stored := range unexpired {
		if !stored.Parent.IsZero() || !authResultOf(stored).validFor(user) {
			continue
		}
		device := SessionInfo{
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
