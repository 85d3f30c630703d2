package auth

import (
	"context"
	"sync"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// An Authenticator finds out who sent a request. It is on the path of every request, and so answers from a cache.
type Authenticator struct {
	core       *core
	principals *session.Cache[Principal]
	packer     packer
	// assertions returns the cache of signed assertions, which is made on first use. It needs no leases,
	// because its key includes the serial of a principal, and the cache of those has them.
	assertions func() *session.Cache[string]
}

func newAuthenticator(core *core) *Authenticator {
	return &Authenticator{
		core:       core,
		principals: session.NewCache[Principal](core.Invalidations, core.Leases...),
		assertions: sync.OnceValue(func() *session.Cache[string] { return session.NewCache[string](core.Invalidations) }),
	}
}

// AuthenticateSession returns the principal of a session that is valid for the scope, or errcode.Unauthenticated.
// It accepts no API token, because those must not be able to manage an account.
func (a *Authenticator) AuthenticateSession(ctx context.Context, token string, scope site.CookieScope) (*Principal, error) {
	if len(token) != sessionTokenLength {
		return nil, errcode.Unauthenticated
	}
	return a.Authenticate(ctx, Credential{Token: token, Scope: scope})
}

// Authenticate returns the principal of a session or an API token that is valid on the
// credential's host. Otherwise it returns errcode.Unauthenticated, or a store's error.
func (a *Authenticator) Authenticate(ctx context.Context, credential Credential) (*Principal, error) {
	if len(credential.Token) != sessionTokenLength && len(credential.Token) != apiTokenLength {
		return nil, errcode.Unauthenticated
	}
	id := secret.Hash(credential.Token)
	now := a.core.Now()
	if principal := a.principals.Get(id, now); principal != nil {
		a.core.CacheCounts.Hits.Add(1)
		return principal.checkScope(credential)
	}
	a.core.CacheCounts.Misses.Add(1)

	// The generation is taken before the read, so that a revocation during the read makes the new entry stale.
	generation := a.core.Invalidations.Current()
	principal, err := a.loadPrincipal(ctx, credential.Token, now)
	if err != nil {
		return nil, missingAs(errcode.Unauthenticated, err)
	}
	if err := a.touch(ctx, principal, now); err != nil {
		return nil, missingAs(errcode.Unauthenticated, err)
	}
	nextTouch := principal.session.LastSeen.Add(a.core.config.touchInterval())
	a.cachePrincipal(id, principal, generation, now, earliest(a.cacheExpiry(principal, now), nextTouch))
	return principal.checkScope(credential)
}

// Recheck is Authenticate for a request that is already in progress. It does not
// count as activity: an open stream must not keep an idle session alive.
func (a *Authenticator) Recheck(ctx context.Context, credential Credential) (*Principal, error) {
	id := secret.Hash(credential.Token)
	now := a.core.Now()
	recheckKey := recheckKeyOf(id)
	for _, key := range []secret.Digest{id, recheckKey} {
		if principal := a.principals.Get(key, now); principal != nil {
			return principal.checkScope(credential)
		}
	}
	generation := a.core.Invalidations.Current()
	principal, err := a.loadPrincipal(ctx, credential.Token, now)
	if err != nil {
		return nil, missingAs(errcode.Unauthenticated, err)
	}
	a.cachePrincipal(recheckKey, principal, generation, now, a.cacheExpiry(principal, now))
	return principal.checkScope(credential)
}

// recheckKeyOf gives Recheck a cache key of its own, by flipping one bit of the hash.
// If Authenticate found Recheck's entry, it would skip a touch that is due.
func recheckKeyOf(id secret.Digest) secret.Digest {
	id[len(id)-1] ^= 1
	return id
}

func (a *Authenticator) cachePrincipal(key secret.Digest, principal *Principal, generation session.Generation, now, until time.Time) {
	bytes := a.packer.pack(principal)
	a.principals.Put(key, *principal, now, session.Validity{User: principal.UserID, Generation: generation, Until: until, Bytes: bytes})
}

// cacheExpiry returns when a cached principal must be read from the stores again.
func (a *Authenticator) cacheExpiry(principal *Principal, now time.Time) time.Time {
	end := principal.session.ExpiresAt
	if !principal.usesAPIToken() {
		end = a.core.config.sessionExpiry(principal.session)
	}
	return earliest(end, now.Add(maxTouchInterval))
}

func (a *Authenticator) loadPrincipal(ctx context.Context, token string, now time.Time) (*Principal, error) {
	if len(token) == apiTokenLength {
		return a.loadAPIToken(ctx, secret.Hash(token), now)
	}
	return a.loadSession(ctx, secret.Hash(token), now)
}

func (a *Authenticator) loadSession(ctx context.Context, id secret.Digest, now time.Time) (*Principal, error) {
	current, err := a.core.Sessions.Get(ctx, id)
	if err != nil {
		return nil, err
	}
	// A child session, which was handed off to another host, has only its scope. The principal gets the
	// parent session, so signing out on either host ends both.
	scope := current.Scope
	if !current.Parent.IsZero() {
		current, err = a.core.Sessions.Get(ctx, current.Parent)
		if err != nil {
			return nil, err
		}
	}
	user, err := a.core.readUser(ctx, current.User)
	if err != nil {
		return nil, err
	}
	if !a.core.config.isSessionValid(current, &user, now) {
		return nil, errcode.Unauthenticated
	}
	principal := a.core.newPrincipal(&user, current)
	principal.scope = scope
	return principal, nil
}

func (a *Authenticator) loadAPIToken(ctx context.Context, digest secret.Digest, now time.Time) (*Principal, error) {
	user, err := account.Read(ctx, a.core.Accounts, func(tx account.Tx) (account.User, error) { return tx.UserByAPIToken(digest) })
	if err != nil {
		return nil, err
	}
	token := user.APIToken(digest)
	if token == nil || !isAPITokenValid(token, &user, now) {
		return nil, errcode.Unauthenticated
	}
	principal := a.core.newPrincipal(&user, session.Session{
		ID: digest, User: user.ID, Method: account.TokenMethod, SecondFactor: token.SecondFactor, Org: token.Org,
		LastSeen: token.LastUsed, ExpiresAt: token.ExpiresAt,
	})
	principal.onlyHost = token.Host
	// If a token's owner has left its organisation, the token must not start acting in another of theirs.
	if principal.Org.Org != token.Org {
		principal.setOrg(account.Membership{})
	}
	return principal, nil
}

// Ready returns an error unless both stores respond.
func (a *Authenticator) Ready(ctx context.Context) error {
	if _, err := account.Read(ctx, a.core.Accounts, account.Tx.CountMail); err != nil {
		return err
	}
	return a.core.Sessions.Ping(ctx)
}

func (a *Authenticator) sweepCaches() {
	a.principals.Sweep(a.core.Now())
	if a.core.signer.Load() != nil { // otherwise nothing has been signed, and asking for the cache would create it
		a.assertions().Sweep(a.core.Now())
	}
}
