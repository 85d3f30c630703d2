// Package assertion signs the JWTs that tell an app who the signed-in user is, and keeps their keys.
package assertion

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/base64"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	// Lifetime is how long an assertion is good for.
	Lifetime = 5 * time.Minute
	// Overlap is how long a key stays published after it last signed.
	Overlap = time.Hour
	// maxRetired bounds the published set, however often keys are rotated.
	maxRetired = 8
)

// Claims is what an assertion says. The JSON names are public.
type Claims struct {
	Issuer        string   `json:"iss"`
	Audience      string   `json:"aud"`
	Subject       string   `json:"sub"`
	IssuedAt      int64    `json:"iat"`
	Expiry        int64    `json:"exp"`
	Email         string   `json:"email"`
	EmailVerified bool     `json:"email_verified"`
	Name          string   `json:"name,omitempty"`
	Provider      string   `json:"provider"`
	Roles         []string `json:"roles"`
	Org           string   `json:"org,omitempty"`
	OrgRole       string   `json:"org_role,omitempty"`
}

// Keys holds private keys, and must be stored encrypted.
type Keys struct {
	Current jose.JSONWebKey `json:"current"`
	// Next is published ahead of its use, so that apps have it by then.
	Next    jose.JSONWebKey `json:"next"`
	Retired []retiredKey    `json:"retired,omitempty"`
}

type retiredKey struct {
	Public jose.JSONWebKey `json:"public"`
	Until  time.Time       `json:"until"`
}

// NewKeys returns a new current key and next key, with no retired ones.
func NewKeys() (keys Keys, err error) {
	if keys.Current, err = newKey(); err == nil {
		keys.Next, err = newKey()
	}
	return keys, err
}

func newKey() (jose.JSONWebKey, error) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return jose.JSONWebKey{}, err
	}
	key := jose.JSONWebKey{Key: private, Algorithm: string(jose.ES256), Use: "sig"}
	thumbprint, err := key.Thumbprint(crypto.SHA256)
	key.KeyID = base64.RawURLEncoding.EncodeToString(thumbprint)
	return key, err
}

// Rotated returns the keys with the next one in use.
func (k Keys) Rotated(now time.Time) (Keys, error) {
	next, err := newKey()
	retired := slices.Insert(k.stillRetired(now), 0, retiredKey{Public: k.Current.Public(), Until: now.Add(Overlap)})
	return Keys{Current: k.Next, Next: next, Retired: retired[:min(len(retired), maxRetired)]}, err
}

func (k Keys) stillRetired(now time.Time) []retiredKey {
	return slices.DeleteFunc(slices.Clone(k.Retired), func(key retiredKey) bool { return !now.Before(key.Until) })
}

// Published returns the public keys that an app should accept.
func (k Keys) Published(now time.Time) jose.JSONWebKeySet {
	set := jose.JSONWebKeySet{Keys: []jose.JSONWebKey{k.Current.Public(), k.Next.Public()}}
	for _, key := range k.stillRetired(now) {
		set.Keys = append(set.Keys, key.Public)
	}
	return set
}

// Sign returns a JWT that is good for Lifetime from now.
func (k Keys) Sign(claims Claims, now time.Time) (string, error) {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: k.Current}, new(jose.SignerOptions).WithType("JWT"))
	if err != nil {
		return "", err
	}
	claims.IssuedAt, claims.Expiry = now.Unix(), now.Add(Lifetime).Unix()
	return jwt.Signed(signer).Claims(claims).Serialize()
}
