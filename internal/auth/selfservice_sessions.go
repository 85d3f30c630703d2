package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// SignOut ends the principal's session, on every host.
func (s *SelfService) SignOut(ctx context.Context, request RequestInfo, principal *Principal) error {
	if err := s.core.endSession(ctx, principal.UserID, principal.session.ID); err != nil {
		return err
	}
	s.core.record(request, audit.Event{Kind: audit.Logout, User: principal.UserID, Provider: principal.Method()})
	return nil
}

// SignOutEverywhere revokes all of the user's sessions and API tokens. It does not go through updateOwnUser: someone who has
// stolen a session must not be able to prevent this by using the quota up, and it grants nothing if the session was just revoked.
func (s *SelfService) SignOutEverywhere(ctx context.Context, request RequestInfo, principal *Principal) error {
	return s.core.update(ctx, request, func(tx *Transaction) error {
		user, err := tx.Store.User(principal.UserID)
		if err != nil {
			return missingAs(errcode.NotFound, err)
		}
		user.BumpSessionEpoch(tx.Now)
		tx.Record(audit.Event{Kind: audit.LogoutAll, User: user.ID})
		return tx.saveAndInvalidate(&user)
	})
}

// Sessions lists the user's sessions, the current one first.
func (s *SelfService) Sessions(ctx context.Context, principal *Principal) ([]SessionInfo, error) {
	user, err := s.Me(ctx, principal)
	if err != nil {
		return nil, err
	}
	return s.core.sessionsOf(ctx, &user, principal.session.ID)
}

// RevokeSession ends one of the user's sessions.
func (s *SelfService) RevokeSession(ctx context.Context, request RequestInfo, principal *Principal, device string) error {
	var id secret.Digest
	if id.UnmarshalText([]byte(device)) != nil {
		return errcode.NotFound
	}
	found, err := s.core.Sessions.Get(ctx, id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	if found.User != principal.UserID {
		return errcode.NotFound
	}
	if err := s.core.endSession(ctx, principal.UserID, id); err != nil {
		return err
	}
	s.core.record(request, audit.Event{Kind: audit.SessionRevoked, User: principal.UserID, Provider: found.Method})
	return nil
}
