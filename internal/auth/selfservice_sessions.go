package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// SignOut ends the principal's session, on every host.
func (s *SelfService) SignOut(ctx context.Context, request RequestInfo, principal *Principal) error {
	if err := s.core.endSession(ctx, principal.ID, principal.session.ID); err != nil {
		return err
	}
	s.core.record(request, audit.Event{Kind: audit.Logout, User: principal.ID, Provider: principal.Method()})
	return nil
}

// SignOutEverywhere ends all of the user's sessions. No rate limit applies, because someone who has
// stolen a session must not be able to prevent this by using the quota up.
func (s *SelfService) SignOutEverywhere(ctx context.Context, request RequestInfo, principal *Principal) error {
	return s.core.update(ctx, request, func(tx *Transaction) error {
		user, err := tx.Store.User(principal.ID)
		if err != nil {
			return missingAs(errcode.NotFound, err)
		}
		user.EndSessions(tx.Now)
		tx.Record(audit.Event{Kind: audit.LogoutAll, User: user.ID})
		return tx.saveAndInvalidate(&user)
	})
}

// Devices lists the user's sessions, the current one first.
func (s *SelfService) Devices(ctx context.Context, principal *Principal) ([]Device, error) {
	user, err := s.Me(ctx, principal)
	if err != nil {
		return nil, err
	}
	return s.core.devicesOf(ctx, &user, principal.session.ID)
}

// SignOutDevice ends one of the user's sessions.
func (s *SelfService) SignOutDevice(ctx context.Context, request RequestInfo, principal *Principal, device string) error {
	var id secret.Digest
	if id.UnmarshalText([]byte(device)) != nil {
		return errcode.NotFound
	}
	found, err := s.core.Sessions.Get(ctx, id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	if found.User != principal.ID {
		return errcode.NotFound
	}
	if err := s.core.endSession(ctx, principal.ID, id); err != nil {
		return err
	}
	s.core.record(request, audit.Event{Kind: audit.SessionRevoked, User: principal.ID, Provider: found.Method})
	return nil
}
