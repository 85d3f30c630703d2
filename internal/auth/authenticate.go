package auth

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const sessionTokenLength = len(site.TokenPrefix) + secret.TokenLength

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
	if caller := s.callers.Get(id, now); caller != nil {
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
	s.keep(id, caller, mark, now, earliest(s.recheckAt(caller, now), caller.session.LastSeen.Add(s.touchInterval())))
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
		if caller := s.callers.Get(key, now); caller != nil {
			return caller.at(ticket)
		}
	}
	mark := s.parts.Revocations.Mark()
	caller, err := s.read(ctx, ticket.Token, now)
	if err != nil {
		return nil, missingAs(ErrUnauthenticated, err)
	}
	s.keep(untouched, caller, mark, now, s.recheckAt(caller, now))
	return caller.at(ticket)
}

func (s *Service) keep(key secret.Digest, caller *Caller, readAt session.Mark, now, until time.Time) {
	bytes := s.packer.pack(caller)
	s.callers.Put(key, *caller, now, session.Terms{User: caller.ID, ReadAt: readAt, Until: until, Bytes: bytes})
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

func (s *Service) user(ctx context.Context, id account.UserID) (account.User, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.User, error) { return tx.User(id) })
}
