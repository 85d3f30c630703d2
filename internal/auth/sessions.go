package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxSessions is how many a user can have, those handed to other hosts included.
const maxSessions = 500

// createSession stores a session, after making room by dropping the user's
// dead ones and then those least recently seen.
func (s *Service) createSession(ctx context.Context, user *account.User, created session.Session) error {
	live, dropped, err := s.sortSessions(ctx, user)
	if err != nil {
		return err
	}
	if len(dropped) > 0 {
		if err := s.parts.Sessions.Delete(ctx, user.ID, dropped...); err != nil {
			return err
		}
	}
	for _, oldest := range live[min(len(live), maxSessions-1):] {
		if err := s.endSession(ctx, user.ID, oldest.ID); err != nil {
			return err
		}
	}
	return s.parts.Sessions.Create(ctx, created)
}

// sortSessions returns a user's live sessions, latest seen first, and the ids of
// those that can never be live again. The user may have been read a moment ago,
// so a session that rests on something newer is left alone.
func (s *Service) sortSessions(ctx context.Context, user *account.User) (live []session.Session, dead []secret.Digest, err error) {
	all, err := s.parts.Sessions.List(ctx, user.ID)
	if err != nil {
		return nil, nil, err
	}
	now, alive := s.now(), map[secret.Digest]bool{}
	for _, one := range all {
		alive[one.ID] = now.Before(s.endOf(one)) && !user.SessionsValidAfter.After(one.ValidAfter)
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
	return errors.Join(s.parts.Sessions.Delete(ctx, user, id), s.revoke(ctx, user))
}

// dropReplacedSession ends the session whose cookie is about to be overwritten.
func (s *Service) dropReplacedSession(ctx context.Context, client Client) error {
	if client.Session == "" {
		return nil
	}
	replaced, err := s.parts.Sessions.Get(ctx, secret.Hash(client.Session))
	if errors.Is(err, session.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return s.endSession(ctx, replaced.User, replaced.ID)
}

// changeSession edits the caller's session, from their next request on.
func (s *Service) changeSession(ctx context.Context, caller *Caller, edit func(*session.Session)) error {
	err := s.parts.Sessions.Change(ctx, caller.session.ID, edit)
	return errors.Join(missingAs(ErrUnauthenticated, err), s.revoke(ctx, caller.ID))
}

// SignOut ends the caller's session, on every host.
func (s *Service) SignOut(ctx context.Context, client Client, caller *Caller) error {
	if err := s.endSession(ctx, caller.ID, caller.session.ID); err != nil {
		return err
	}
	s.record(client, audit.Event{Kind: audit.Logout, User: caller.ID, Provider: caller.Method()})
	return nil
}

// SignOutEverywhere ends all of the caller's sessions. No limit applies: whoever
// has stolen a session must not be able to use the allowance up.
func (s *Service) SignOutEverywhere(ctx context.Context, client Client, caller *Caller) error {
	_, err := s.SignOutUser(ctx, client, string(caller.ID))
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
func (s *Service) Devices(ctx context.Context, caller *Caller) ([]Device, error) {
	user, err := s.Me(ctx, caller)
	if err != nil {
		return nil, err
	}
	return s.devicesOf(ctx, &user, caller.session.ID)
}

func (s *Service) devicesOf(ctx context.Context, user *account.User, current secret.Digest) ([]Device, error) {
	live, _, err := s.sortSessions(ctx, user)
	devices := []Device{}
	for _, one := range live {
		if !one.Parent.IsZero() || !proofOf(one).holdsFor(user) {
			continue
		}
		device := Device{
			ID: one.ID, Current: one.ID == current, Provider: one.Method,
			Address: one.Address, UserAgent: one.UserAgent, SignedInAt: one.SignedInAt, LastSeen: one.LastSeen,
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
func (s *Service) SignOutDevice(ctx context.Context, client Client, caller *Caller, device string) error {
	var id secret.Digest
	if id.UnmarshalText([]byte(device)) != nil {
		return ErrNotFound
	}
	found, err := s.parts.Sessions.Get(ctx, id)
	if err != nil {
		return missingAs(ErrNotFound, err)
	}
	if found.User != caller.ID {
		return ErrNotFound
	}
	if err := s.endSession(ctx, caller.ID, id); err != nil {
		return err
	}
	s.record(client, audit.Event{Kind: audit.SessionRevoked, User: caller.ID, Provider: found.Method})
	return nil
}
