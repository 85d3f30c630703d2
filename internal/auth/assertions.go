package auth

import (
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	// signingKeysSetting names the stored keys, and labels their seal.
	signingKeysSetting = "signing-keys"
	// signerRefresh is how long a node may go on with a key that another has rotated out.
	signerRefresh = 5 * time.Second
	// assertionsPerCaller is how many apps and organisations one session keeps an assertion for.
	assertionsPerCaller = 16
)

// An Audience is the app that an assertion is for.
type Audience struct {
	Secure bool
	// Host is the request's Host header.
	Host string
}

type signedAssertion struct {
	audience Audience
	org      account.OrgID
	keyID    string
	renewAt  time.Time
	token    string
}

type heldAssertions = atomic.Pointer[[]signedAssertion]

type heldSigner struct {
	keys      assertion.Keys
	refreshAt time.Time
}

// Assertion returns a JWT about the caller. It is kept with the cached caller, so
// a change to the user drops it too.
func (s *Service) Assertion(ctx context.Context, caller *Caller, audience Audience) (string, error) {
	now := s.parts.Now()
	signer, err := s.currentSigner(ctx, now)
	if err != nil {
		return "", err
	}
	var held []signedAssertion
	if list := caller.assertions.Load(); list != nil {
		held = *list
	}
	for i := range held {
		if h := &held[i]; h.audience == audience && h.org == caller.Org.Org && h.keyID == signer.keys.Current.KeyID && now.Before(h.renewAt) {
			return h.token, nil
		}
	}
	token, err := signer.keys.Sign(assertion.Claims{
		Issuer: s.config.Site.Origin.String(), Audience: site.OriginOf(audience.Secure, audience.Host), Subject: string(caller.ID),
		Email: string(caller.Email), EmailVerified: caller.Verified, Name: caller.name, Provider: caller.Method(),
		Roles: append([]string{}, caller.Roles...), Org: string(caller.Org.Org), OrgRole: string(caller.Org.Role),
	}, now)
	if err != nil {
		return "", err
	}
	kept := []signedAssertion{{audience: audience, org: caller.Org.Org, keyID: signer.keys.Current.KeyID, renewAt: now.Add(assertion.Lifetime / 2), token: token}}
	for _, older := range held {
		if len(kept) < assertionsPerCaller && now.Before(older.renewAt) {
			kept = append(kept, older)
		}
	}
	caller.assertions.Store(&kept)
	return token, nil
}

func (s *Service) currentSigner(ctx context.Context, now time.Time) (*heldSigner, error) {
	held := s.signer.Load()
	if held != nil && now.Before(held.refreshAt) {
		return held, nil
	}
	keys, err := s.signingKeys(ctx)
	if err != nil {
		return nil, err
	}
	fresh := &heldSigner{keys: keys, refreshAt: now.Add(signerRefresh)}
	s.signer.CompareAndSwap(held, fresh) // a rotation that came in between is newer
	return fresh, nil
}

// signingKeys makes the keys on first use, inside a transaction so that nodes agree.
func (s *Service) signingKeys(ctx context.Context) (assertion.Keys, error) {
	keys, err := account.Read(ctx, s.parts.Accounts, s.readSigningKeys)
	if !errors.Is(err, account.ErrNotFound) {
		return keys, err
	}
	err = s.update(ctx, Client{}, func(c *change) (err error) {
		if keys, err = s.readSigningKeys(c); !errors.Is(err, account.ErrNotFound) {
			return err
		}
		if keys, err = assertion.NewKeys(); err != nil {
			return err
		}
		return s.writeSigningKeys(c, keys)
	})
	return keys, err
}

func (s *Service) readSigningKeys(tx account.Tx) (assertion.Keys, error) {
	sealed, err := tx.Setting(signingKeysSetting)
	if err != nil {
		return assertion.Keys{}, err
	}
	return secret.OpenJSON[assertion.Keys](s.parts.Keys, signingKeysSetting, sealed)
}

func (s *Service) writeSigningKeys(tx account.Tx, keys assertion.Keys) error {
	sealed, err := secret.SealJSON(s.parts.Keys, signingKeysSetting, keys)
	if err != nil {
		return err
	}
	return tx.PutSetting(signingKeysSetting, sealed)
}

// PublicKeys returns the keys that assertions can be checked with.
func (s *Service) PublicKeys(ctx context.Context) (jose.JSONWebKeySet, error) {
	keys, err := s.signingKeys(ctx)
	if err != nil {
		return jose.JSONWebKeySet{}, err
	}
	return keys.Published(s.now()), nil
}

// RotateSigningKey puts the next key in use, and returns its id. After a leak,
// discard withdraws all earlier keys at once, with no overlap.
func (s *Service) RotateSigningKey(ctx context.Context, client Client, discard bool) (keyID string, err error) {
	var keys assertion.Keys
	err = s.update(ctx, client, func(c *change) (err error) {
		switch keys, err = s.readSigningKeys(c); {
		case discard, errors.Is(err, account.ErrNotFound):
			keys, err = assertion.NewKeys()
		case err == nil:
			keys, err = keys.Rotated(c.now)
		}
		if err != nil {
			return err
		}
		c.record(audit.Event{Kind: audit.SigningKeyRotated})
		return s.writeSigningKeys(c, keys)
	})
	if err != nil {
		return "", err
	}
	s.signer.Store(&heldSigner{keys: keys, refreshAt: s.parts.Now().Add(signerRefresh)})
	return keys.Current.KeyID, nil
}
