package auth

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const sessionTokenLength = len(site.TokenPrefix) + secret.TokenLength

// A Credential is a token, and where it is shown.
type Credential struct {
	Token string
	Host  string
	Scope site.Scope
}

// CacheCounts tallies how often a token was answered for without a store.
type CacheCounts struct {
	Hits, Misses atomic.Uint64
}

// AuthenticateSession returns the caller whose session opens that scope, or
// errcode.Unauthenticated. It takes no API token: those cannot manage an account.
func (s *Service) AuthenticateSession(ctx context.Context, token string, scope site.Scope) (*Principal, error) {
	if len(token) != sessionTokenLength {
		return nil, errcode.Unauthenticated
	}
	return s.Authenticate(ctx, Credential{Token: token, Scope: scope})
}

// Authenticate returns the caller whose session or API token opens a host, or errcode.Unauthenticated.
func (s *Service) Authenticate(ctx context.Context, credential Credential) (*Principal, error) {
	if len(credential.Token) != sessionTokenLength && len(credential.Token) != apiTokenLength {
		return nil, errcode.Unauthenticated
	}
	id, now := secret.Hash(credential.Token), s.deps.Now()
	if principal := s.principals.Get(id, now); principal != nil {
		s.deps.CacheCounts.Hits.Add(1)
		return principal.checkScope(credential)
	}
	s.deps.CacheCounts.Misses.Add(1)
	mark := s.deps.Revocations.Mark()
	principal, err := s.loadPrincipal(ctx, credential.Token, now)
	if err == nil {
		err = s.touch(ctx, principal, now)
	}
	if err != nil {
		return nil, missingAs(errcode.Unauthenticated, err)
	}
	s.cachePrincipal(id, principal, mark, now, earliest(s.cacheExpiry(principal, now), principal.session.LastSeen.Add(s.touchInterval())))
	return principal.checkScope(credential)
}

// Recheck is Pass for a request that is already under way. It is no use of the
// session: an open stream must not keep an idle one alive.
func (s *Service) Recheck(ctx context.Context, credential Credential) (*Principal, error) {
	id, now := secret.Hash(credential.Token), s.deps.Now()
	// Pass must not find what is kept here, or it would skip a touch that is due.
	untouched := id
	untouched[len(id)-1] ^= 1
	for _, key := range []secret.Digest{id, untouched} {
		if principal := s.principals.Get(key, now); principal != nil {
			return principal.checkScope(credential)
		}
	}
	mark := s.deps.Revocations.Mark()
	principal, err := s.loadPrincipal(ctx, credential.Token, now)
	if err != nil {
		return nil, missingAs(errcode.Unauthenticated, err)
	}
	s.cachePrincipal(untouched, principal, mark, now, s.cacheExpiry(principal, now))
	return principal.checkScope(credential)
}

func (s *Service) cachePrincipal(key secret.Digest, principal *Principal, readAt session.Mark, now, until time.Time) {
	bytes := s.packer.pack(principal)
	s.principals.Put(key, *principal, now, session.Validity{User: principal.ID, ReadAt: readAt, Until: until, Bytes: bytes})
}

func (s *Service) loadPrincipal(ctx context.Context, token string, now time.Time) (*Principal, error) {
	if len(token) == apiTokenLength {
		return s.loadAPIToken(ctx, secret.Hash(token), now)
	}
	return s.loadSession(ctx, secret.Hash(token), now)
}

func (s *Service) loadSession(ctx context.Context, id secret.Digest, now time.Time) (*Principal, error) {
	current, err := s.deps.Sessions.Get(ctx, id)
	scope := current.Scope
	if err == nil && !current.Parent.IsZero() {
		current, err = s.deps.Sessions.Get(ctx, current.Parent)
	}
	if err != nil {
		return nil, err
	}
	user, err := s.readUser(ctx, current.User)
	if err != nil {
		return nil, err
	}
	if !s.isSessionValid(current, &user, now) {
		return nil, errcode.Unauthenticated
	}
	principal := s.newPrincipal(&user, current)
	principal.scope = scope
	return principal, nil
}

func (s *Service) readUser(ctx context.Context, id account.UserID) (account.User, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (account.User, error) { return tx.User(id) })
}
