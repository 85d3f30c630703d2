package auth

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"strconv"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// An Audience is the app that an assertion is for.
type Audience struct {
	// Secure says that the request came over HTTPS.
	Secure bool
	// Host is the request's Host header.
	Host string
}

// Assertion returns a signed JWT about the principal. It is cached under the principal's serial, which changes
// whenever the user is read again, so an assertion is never reused after a change to the user.
func (a *Authenticator) Assertion(ctx context.Context, principal *Principal, audience Audience) (string, error) {
	now := a.core.Now()
	signer, err := a.core.currentSigner(ctx, now)
	if err != nil {
		return "", err
	}
	key := assertionKey(principal, audience, signer.keys.Current.KeyID)
	if token := a.assertions().Get(key, now); token != nil {
		return *token, nil
	}
	token, err := signer.keys.Sign(assertion.Claims{
		Issuer: a.core.config.Site.Origin.String(), Audience: site.OriginOf(audience.Secure, audience.Host), Subject: string(principal.UserID),
		Email: string(principal.Email), EmailVerified: principal.Verified, Name: principal.name, Provider: principal.Method(),
		Roles: append([]string{}, principal.Roles...), Org: string(principal.Org.Org), OrgRole: string(principal.Org.Role),
	}, now)
	if err != nil {
		return "", err
	}
	a.assertions().Put(key, token, now, session.Validity{
		User: principal.UserID, Generation: a.core.Invalidations.Current(), Until: now.Add(assertion.Lifetime / 2), Bytes: len(token),
	})
	return token, nil
}

// assertionKey returns a cache key that covers everything an assertion says, apart from its times.
func assertionKey(principal *Principal, audience Audience, keyID string) secret.Digest {
	var buffer [192]byte // keeps the per-request path off the heap
	text := strconv.AppendBool(binary.BigEndian.AppendUint64(buffer[:0], principal.serial), audience.Secure)
	for _, part := range [...]string{audience.Host, string(principal.Org.Org), keyID} {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	return sha256.Sum256(text)
}

// PublicKeys returns the keys that assertions can be checked with.
func (a *Authenticator) PublicKeys(ctx context.Context) (jose.JSONWebKeySet, error) {
	keys, err := a.core.signingKeys(ctx)
	if err != nil {
		return jose.JSONWebKeySet{}, err
	}
	return keys.Published(a.core.now()), nil
}
