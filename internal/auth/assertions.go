package auth

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"strconv"
	"time"

	"github.com/go-jose/go-jose/v4"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	// signingKeysSetting names the stored keys, and labels their seal.
	signingKeysSetting = "signing-keys"
	// signerRefresh is how long a node may go on with a key that another has rotated out.
	signerRefresh = 5 * time.Second
)

// An Audience is the app that an assertion is for.
type Audience struct {
	Secure bool
	// Host is the request's Host header.
	Host string
}

type cachedSigner struct {
	keys      assertion.Keys
	refreshAt time.Time
}

// Assertion returns a JWT about the caller. It is reused only for this reading
// of them, so a change to the user ends that too.
func (s *Service) Assertion(ctx context.Context, principal *Principal, audience Audience) (string, error) {
	now := s.deps.Now()
	signer, err := s.currentSigner(ctx, now)
	if err != nil {
		return "", err
	}
	key := assertionKey(principal, audience, signer.keys.Current.KeyID)
	if token := s.assertions().Get(key, now); token != nil {
		return *token, nil
	}
	token, err := signer.keys.Sign(assertion.Claims{
		Issuer: s.config.Site.Origin.String(), Audience: site.OriginOf(audience.Secure, audience.Host), Subject: string(principal.ID),
		Email: string(principal.Email), EmailVerified: principal.Verified, Name: principal.name, Provider: principal.Method(),
		Roles: append([]string{}, principal.Roles...), Org: string(principal.Org.Org), OrgRole: string(principal.Org.Role),
	}, now)
	if err != nil {
		return "", err
	}
	s.assertions().Put(key, token, now, session.Validity{
		User: principal.ID, ReadAt: s.deps.Revocations.Mark(), Until: now.Add(assertion.Lifetime / 2), Bytes: len(token),
	})
	return token, nil
}

// assertionKey covers all that an assertion says, apart from its times.
func assertionKey(principal *Principal, audience Audience, keyID string) secret.Digest {
	var room [192]byte // keeps the per-request path off the heap
	text := strconv.AppendBool(binary.BigEndian.AppendUint64(room[:0], principal.serial), audience.Secure)
	for _, part := range [...]string{audience.Host, string(principal.Org.Org), keyID} {
		text = append(binary.AppendUvarint(text, uint64(len(part))), part...)
	}
	return sha256.Sum256(text)
}

func (s *Service) currentSigner(ctx context.Context, now time.Time) (*cachedSigner, error) {
	held := s.signer.Load()
	if held != nil && now.Before(held.refreshAt) {
		return held, nil
	}
	keys, err := s.signingKeys(ctx)
	if err != nil {
		return nil, err
	}
	fresh := &cachedSigner{keys: keys, refreshAt: now.Add(signerRefresh)}
	s.signer.CompareAndSwap(held, fresh) // a rotation that came in between is newer
	return fresh, nil
}

// signingKeys makes the keys on first use, inside a transaction so that nodes agree.
func (s *Service) signingKeys(ctx context.Context) (assertion.Keys, error) {
	keys, err := account.Read(ctx, s.deps.Accounts, s.readSigningKeys)
	if !errors.Is(err, account.ErrNotFound) {
		return keys, err
	}
	err = s.update(ctx, RequestInfo{}, func(tx *transaction) (err error) {
		if keys, err = s.readSigningKeys(tx); !errors.Is(err, account.ErrNotFound) {
			return err
		}
		if keys, err = assertion.NewKeys(); err != nil {
			return err
		}
		return s.writeSigningKeys(tx, keys)
	})
	return keys, err
}

func (s *Service) readSigningKeys(tx account.Tx) (assertion.Keys, error) {
	sealed, err := tx.Setting(signingKeysSetting)
	if err != nil {
		return assertion.Keys{}, err
	}
	return secret.OpenJSON[assertion.Keys](s.deps.Keys, signingKeysSetting, sealed)
}

func (s *Service) writeSigningKeys(tx account.Tx, keys assertion.Keys) error {
	sealed, err := secret.SealJSON(s.deps.Keys, signingKeysSetting, keys)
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
func (s *Service) RotateSigningKey(ctx context.Context, request RequestInfo, discard bool) (keyID string, err error) {
	var keys assertion.Keys
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		switch keys, err = s.readSigningKeys(tx); {
		case discard, errors.Is(err, account.ErrNotFound):
			keys, err = assertion.NewKeys()
		case err == nil:
			keys, err = keys.Rotated(tx.now)
		}
		if err != nil {
			return err
		}
		tx.record(audit.Event{Kind: audit.SigningKeyRotated})
		return s.writeSigningKeys(tx, keys)
	})
	if err != nil {
		return "", err
	}
	s.signer.Store(&cachedSigner{keys: keys, refreshAt: s.deps.Now().Add(signerRefresh)})
	return keys.Current.KeyID, nil
}
