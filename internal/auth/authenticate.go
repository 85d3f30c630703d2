package auth

import (
	"context"
	"errors"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	sessionTokenLength = len(site.TokenPrefix) + secret.TokenLength
	// maxTouchInterval is how often a session in use is read again and marked as seen.
	maxTouchInterval = 15 * time.Minute
	// RecentSignIn is how fresh a sign-in must be for a sensitive change.
	RecentSignIn = 10 * time.Minute
)

// Authenticate returns the caller whose token opens that scope, or ErrUnauthenticated.
func (s *Service) Authenticate(ctx context.Context, token string, scope site.Scope) (*Caller, error) {
	if len(token) != sessionTokenLength {
		return nil, ErrUnauthenticated
	}
	id, now := secret.Hash(token), s.parts.Now()
	caller, cached := s.callers.Get(id, now)
	if !cached {
		mark := s.parts.Revocations.Mark()
		var err error
		if caller, err = s.load(ctx, id, now); err != nil {
			return nil, missingAs(ErrUnauthenticated, err)
		}
		s.callers.Put(id, caller.ID, mark, now, s.recheckAt(caller.session, now), caller)
	}
	if caller.scope != scope {
		return nil, ErrUnauthenticated
	}
	return caller, nil
}

func (s *Service) load(ctx context.Context, id secret.Digest, now time.Time) (*Caller, error) {
	current, err := s.parts.Sessions.Get(ctx, id)
	scope := current.Scope
	if err == nil && !current.Parent.IsZero() {
		current, err = s.parts.Sessions.Get(ctx, current.Parent)
	}
	if err != nil {
		return nil, err
	}
	user, err := s.user(ctx, current.User)
	if err != nil {
		return nil, err
	}
	if !s.alive(current, &user, now) {
		return nil, ErrUnauthenticated
	}
	if now.Sub(current.LastSeen) >= s.touchInterval() {
		current.LastSeen = account.Timestamp(now)
		err := s.parts.Sessions.Change(ctx, current.ID, func(stored *session.Session) { stored.LastSeen = current.LastSeen })
		if errors.Is(err, session.ErrNotFound) {
			return nil, err
		}
		if err != nil && ctx.Err() == nil { // a full disk should not sign everyone out
			s.parts.Logger.Warn("cannot mark a session as seen", zap.Error(err))
		}
	}
	caller := s.newCaller(&user, current)
	caller.scope = scope
	return caller, nil
}

func (s *Service) user(ctx context.Context, id account.UserID) (account.User, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.User, error) { return tx.User(id) })
}

// touchInterval is also how early an idle session can end: uses in between are not written down.
func (s *Service) touchInterval() time.Duration {
	if s.config.SessionIdle > 0 {
		return min(s.config.SessionIdle/10, maxTouchInterval)
	}
	return maxTouchInterval
}

func (s *Service) recheckAt(current session.Session, now time.Time) time.Time {
	touchAt := current.LastSeen.Add(s.touchInterval())
	return earliest(s.endOf(current), touchAt, now.Add(maxTouchInterval))
}

// endOf also applies a lifetime that was shortened after the sign-in.
func (s *Service) endOf(current session.Session) time.Time {
	end := earliest(current.ExpiresAt, current.SignedInAt.Add(s.config.SessionLifetime))
	if s.config.SessionIdle > 0 {
		return earliest(end, current.LastSeen.Add(s.config.SessionIdle))
	}
	return end
}

func earliest(times ...time.Time) time.Time { return slices.MinFunc(times, time.Time.Compare) }

func (s *Service) alive(current session.Session, user *account.User, now time.Time) bool {
	return now.Before(s.endOf(current)) && proofOf(current).holdsFor(user)
}

// SignedInRecently reports whether the caller may make sensitive changes to the user, who is them.
func (s *Service) SignedInRecently(caller *Caller, user *account.User) bool {
	return s.now().Sub(caller.session.SignedInAt) <= RecentSignIn && (caller.SecondFactor || !user.HasSecondFactor())
}

// freshness says whether an operation needs a recent sign-in.
type freshness bool

const (
	anySignIn    freshness = false
	recentSignIn freshness = true
)

// userOf reads the caller's user, and checks that the session still speaks for them.
func (s *Service) userOf(tx account.Users, caller *Caller, need freshness) (account.User, error) {
	user, err := tx.User(caller.ID)
	switch {
	case err != nil:
		return user, missingAs(ErrUnauthenticated, err)
	case !proofOf(caller.session).holdsFor(&user):
		return user, ErrUnauthenticated
	case need == recentSignIn && !s.SignedInRecently(caller, &user):
		return user, ErrSignInAgain
	}
	return user, nil
}

func (s *Service) readUserOf(ctx context.Context, caller *Caller, need freshness) (account.User, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.User, error) { return s.userOf(tx, caller, need) })
}

// Me returns the caller's user.
func (s *Service) Me(ctx context.Context, caller *Caller) (account.User, error) {
	return s.readUserOf(ctx, caller, anySignIn)
}

// updateAs runs write for a caller whose session is checked inside the
// transaction, so that nothing done from a session outlives a racing reset.
func (s *Service) updateAs(ctx context.Context, client Client, caller *Caller, need freshness, write func(*change, *account.User) error) error {
	if err := s.spend(ctx, changesPerUser.of(string(caller.ID))); err != nil {
		return err
	}
	return s.update(ctx, client, func(c *change) error {
		user, err := s.userOf(c, caller, need)
		if err != nil {
			return err
		}
		return write(c, &user)
	})
}
