package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxSessions is how many a user can have, those handed to other hosts included.
const maxSessions = 500

// createSession stores a session, after making room by dropping the user's
// dead ones and then those least recently seen.
func (s *Service) createSession(ctx context.Context, user *account.User, created session.Session) error {
	live, dropped, err := s.partitionSessions(ctx, user)
	if err != nil {
		return err
	}
	if len(dropped) > 0 {
		if err := s.deps.Sessions.Delete(ctx, user.ID, dropped...); err != nil {
			return err
		}
	}
	for _, oldest := range live[min(len(live), maxSessions-1):] {
		if err := s.endSession(ctx, user.ID, oldest.ID); err != nil {
			return err
		}
	}
	return s.deps.Sessions.Create(ctx, created)
}

// partitionSessions returns a user's live sessions, latest seen first, and the ids of
// those that can never be live again. The user may have been read a moment ago,
// so a session that rests on something newer is left alone.
func (s *Service) partitionSessions(ctx context.Context, user *account.User) (live []session.Session, dead []secret.Digest, err error) {
	all, err := s.deps.Sessions.List(ctx, user.ID)
	if err != nil {
		return nil, nil, err
	}
	now, alive := s.now(), map[secret.Digest]bool{}
	for _, one := range all {
		alive[one.ID] = now.Before(s.sessionExpiry(one)) && !user.SessionsValidAfter.After(one.ValidAfter)
	}
	for _, one := range all {
		if alive[cmp.Or(one.Parent, one.ID)] {
			live = append(live, one)
		} else {
			dead = append(dead, one.ID)
		}
	}
	slices.SortFunc(live, func(a, b session.Session) int { return b.LastSeen.Compare(a.LastSeen) })
	return live, dead, nil
}

func (s *Service) endSession(ctx context.Context, user account.UserID, id secret.Digest) error {
	ctx = context.WithoutCancel(ctx)
	return errors.Join(s.deps.Sessions.Delete(ctx, user, id), s.revoke(ctx, user))
}

// dropReplacedSession ends the session whose cookie is about to be overwritten.
func (s *Service) dropReplacedSession(ctx context.Context, request RequestInfo) error {
	if request.SessionCookie == "" {
		return nil
	}
	replaced, err := s.deps.Sessions.Get(ctx, secret.Hash(request.SessionCookie))
	if errors.Is(err, session.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return s.endSession(ctx, replaced.User, replaced.ID)
}

// changeSession edits the caller's session, from their next request on.
func (s *Service) changeSession(ctx context.Context, principal *Principal, edit func(*session.Session)) error {
	err := s.deps.Sessions.Change(ctx, principal.session.ID, edit)
	return errors.Join(missingAs(errcode.Unauthenticated, err), s.revoke(ctx, principal.ID))
}

// SignOut ends the caller's session, on every host.
func (s *Service) SignOut(ctx context.Context, request RequestInfo, principal *Principal) error {
	if err := s.endSession(ctx, principal.ID, principal.session.ID); err != nil {
		return err
	}
	s.record(request, audit.Event{Kind: audit.Logout, User: principal.ID, Provider: principal.Method()})
	return nil
}

// SignOutEverywhere ends all of the caller's sessions. No limit applies: whoever
// has stolen a session must not be able to use the allowance up.
func (s *Service) SignOutEverywhere(ctx context.Context, request RequestInfo, principal *Principal) error {
	_, err := s.SignOutUser(ctx, request, string(principal.ID))
	return err
}

// A Device is one of a user's live sessions.
type Device struct {
	ID         secret.Digest `json:"id"`
	Current    bool          `json:"current"`
	Provider   string        `json:"provider"`
	Address    string        `json:"address"`
	UserAgent  string        `json:"userAgent"`
	SignedInAt time.Time     `json:"signedInAt"`
	LastSeen   time.Time     `json:"lastSeen"`
}

// Devices lists the caller's sessions, the current one first.
func (s *Service) Devices(ctx context.Context, principal *Principal) ([]Device, error) {
	user, err := s.Me(ctx, principal)
	if err != nil {
		return nil, err
	}
	return s.devicesOf(ctx, &user, principal.session.ID)
}

func (s *Service) devicesOf(ctx context.Context, user *account.User, current secret.Digest) ([]Device, error) {
	live, _, err := s.partitionSessions(ctx, user)
	devices := []Device{}
	for _, one := range live {
		if !one.Parent.IsZero() || !authResultOf(one).validFor(user) {
			continue
		}
		device := Device{
			ID: one.ID, Current: one.ID == current, Provider: one.Method,
			Address: one.IP, UserAgent: one.UserAgent, SignedInAt: one.SignedInAt, LastSeen: one.LastSeen,
		}
		if device.Current {
			devices = slices.Insert(devices, 0, device)
		} else {
			devices = append(devices, device)
		}
	}
	return devices, err
}

// SignOutDevice ends one of the caller's sessions.
func (s *Service) SignOutDevice(ctx context.Context, request RequestInfo, principal *Principal, device string) error {
	var id secret.Digest
	if id.UnmarshalText([]byte(device)) != nil {
		return errcode.NotFound
	}
	found, err := s.deps.Sessions.Get(ctx, id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	if found.User != principal.ID {
		return errcode.NotFound
	}
	if err := s.endSession(ctx, principal.ID, id); err != nil {
		return err
	}
	s.record(request, audit.Event{Kind: audit.SessionRevoked, User: principal.ID, Provider: found.Method})
	return nil
}
