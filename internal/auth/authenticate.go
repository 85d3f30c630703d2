package auth

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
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

// A Ticket is a token, and where it is shown.
type Ticket struct {
	Token string
	Host  string
	Scope site.Scope
}

// CacheCounts tallies how often a token was answered for without a store.
type CacheCounts struct {
	Hits, Misses atomic.Uint64
}

// Authenticate returns the caller whose session opens that scope, or
// ErrUnauthenticated. It takes no API token: those cannot manage an account.
func (s *Service) Authenticate(ctx context.Context, token string, scope site.Scope) (*Caller, error) {
	if len(token) != sessionTokenLength {
		return nil, ErrUnauthenticated
	}
	return s.Pass(ctx, Ticket{Token: token, Scope: scope})
}

// Pass returns the caller whose session or API token opens a host, or ErrUnauthenticated.
func (s *Service) Pass(ctx context.Context, ticket Ticket) (*Caller, error) {
	if len(ticket.Token) != sessionTokenLength && len(ticket.Token) != apiTokenLength {
		return nil, ErrUnauthenticated
	}
	id, now := secret.Hash(ticket.Token), s.parts.Now()
	if caller, cached := s.callers.Get(id, now); cached {
		s.parts.CacheCounts.Hits.Add(1)
		return caller.at(ticket)
	}
	s.parts.CacheCounts.Misses.Add(1)
	mark := s.parts.Revocations.Mark()
	caller, err := s.read(ctx, ticket.Token, now)
	if err == nil {
		err = s.touch(ctx, caller, now)
	}
	if err != nil {
		return nil, missingAs(ErrUnauthenticated, err)
	}
	s.callers.Put(id, caller.ID, mark, now, earliest(s.recheckAt(caller, now), caller.session.LastSeen.Add(s.touchInterval())), caller)
	return caller.at(ticket)
}

// Recheck is Pass for a request that is already under way. It is no use of the
// session: an open stream must not keep an idle one alive.
func (s *Service) Recheck(ctx context.Context, ticket Ticket) (*Caller, error) {
	id, now := secret.Hash(ticket.Token), s.parts.Now()
	// Pass must not find what is kept here, or it would skip a touch that is due.
	untouched := id
	untouched[len(id)-1] ^= 1
	for _, key := range []secret.Digest{id, untouched} {
		if caller, cached := s.callers.Get(key, now); cached {
			return caller.at(ticket)
		}
	}
	mark := s.parts.Revocations.Mark()
	caller, err := s.read(ctx, ticket.Token, now)
	if err != nil {
		return nil, missingAs(ErrUnauthenticated, err)
	}
	s.callers.Put(untouched, caller.ID, mark, now, s.recheckAt(caller, now), caller)
	return caller.at(ticket)
}

func (s *Service) read(ctx context.Context, token string, now time.Time) (*Caller, error) {
	if len(token) == apiTokenLength {
		return s.loadAPIToken(ctx, secret.Hash(token), now)
	}
	return s.load(ctx, secret.Hash(token), now)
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
	caller := s.newCaller(&user, current)
	caller.scope = scope
	return caller, nil
}

// touch writes down a use, if the last one written is old enough.
func (s *Service) touch(ctx context.Context, caller *Caller, now time.Time) (err error) {
	if now.Sub(caller.session.LastSeen) < s.touchInterval() {
		return nil
	}
	seen := account.Timestamp(now)
	if caller.session.LastSeen = seen; caller.usesAPIToken() {
		err = s.touchAPIToken(ctx, caller)
	} else {
		err = s.parts.Sessions.Change(ctx, caller.session.ID, func(stored *session.Session) { stored.LastSeen = seen })
	}
	if errors.Is(err, session.ErrNotFound) {
		return err
	}
	if err != nil && ctx.Err() == nil { // a full disk should not sign everyone out
		s.parts.Logger.Warn("cannot mark a session as seen", zap.Error(err))
	}
	return nil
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

func (s *Service) recheckAt(caller *Caller, now time.Time) time.Time {
	end := caller.session.ExpiresAt
	if !caller.usesAPIToken() {
		end = s.endOf(caller.session)
	}
	return earliest(end, now.Add(maxTouchInterval))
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

// Me returns the caller's user. It is the one operation that an API token is good for.
func (s *Service) Me(ctx context.Context, caller *Caller) (account.User, error) {
	if caller.usesAPIToken() {
		user, err := s.user(ctx, caller.ID)
		return user, missingAs(ErrUnauthenticated, err)
	}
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
