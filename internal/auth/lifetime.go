package auth

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
)

// maxTouchInterval is how often a session in use is read again and marked as seen.
const maxTouchInterval = 15 * time.Minute

// touch writes down a use, if the last one written is old enough.
func (s *Service) touch(ctx context.Context, principal *Principal, now time.Time) (err error) {
	if now.Sub(principal.session.LastSeen) < s.touchInterval() {
		return nil
	}
	seen := account.Timestamp(now)
	if principal.session.LastSeen = seen; principal.usesAPIToken() {
		err = s.touchAPIToken(ctx, principal)
	} else {
		err = s.deps.Sessions.Change(ctx, principal.session.ID, func(stored *session.Session) { stored.LastSeen = seen })
	}
	if errors.Is(err, session.ErrNotFound) {
		return err
	}
	if err != nil && ctx.Err() == nil { // a full disk should not sign everyone out
		s.deps.Logger.Warn("cannot mark a session as seen", zap.Error(err))
	}
	return nil
}

// touchInterval is also how early an idle session can end: uses in between are not written down.
func (s *Service) touchInterval() time.Duration {
	if s.config.SessionIdle > 0 {
		return min(s.config.SessionIdle/10, maxTouchInterval)
	}
	return maxTouchInterval
}

func (s *Service) cacheExpiry(principal *Principal, now time.Time) time.Time {
	end := principal.session.ExpiresAt
	if !principal.usesAPIToken() {
		end = s.sessionExpiry(principal.session)
	}
	return earliest(end, now.Add(maxTouchInterval))
}

// sessionExpiry also applies a lifetime that was shortened after the sign-in.
func (s *Service) sessionExpiry(current session.Session) time.Time {
	end := earliest(current.ExpiresAt, current.SignedInAt.Add(s.config.SessionLifetime))
	if s.config.SessionIdle > 0 {
		return earliest(end, current.LastSeen.Add(s.config.SessionIdle))
	}
	return end
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

func (s *Service) isSessionValid(current session.Session, user *account.User, now time.Time) bool {
	return now.Before(s.sessionExpiry(current)) && authResultOf(current).validFor(user)
}
