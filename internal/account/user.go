// Package account holds the lasting records, and the interface of their stores.
package account

import (
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// UserID is what the app reads in X-User. It is never reused.
type UserID string

// NewID returns a random id for a user or an organisation.
func NewID[ID ~string]() ID { return ID(strings.ToLower(rand.Text())) }

// State says whether a user may sign in.
type State string

// The states. A deleted user keeps their id and email address until purged.
const (
	Active   State = "active"
	Disabled State = "disabled"
	Deleted  State = "deleted"
)

// AdminRole opens the admin pages.
const AdminRole = "admin"

// The sign-in methods that are not providers.
const (
	// PasswordMethod has the value that apps already read in X-User-Provider.
	PasswordMethod = "credentials"
	PasskeyMethod  = "passkey"
	// EmailLinkMethod is a single-use emailed link, where passwords are switched off. It has nothing to do with account linking.
	EmailLinkMethod = "link"
	// TokenMethod is a personal API token.
	TokenMethod = "token"
)

// A User is one person, with their credentials.
type User struct {
	ID              UserID    `json:"id"`
	Email           Email     `json:"email"`
	Name            string    `json:"name,omitempty"`
	Picture         string    `json:"picture,omitempty"`
	State           State     `json:"state"`
	CreatedAt       time.Time `json:"createdAt"`
	EmailVerifiedAt time.Time `json:"emailVerified,omitzero"`

	Roles      []string          `json:"roles,omitempty"`
	Attributes map[string]string `json:"attributes,omitempty"`

	// SessionEpoch is a version that only rises. Sessions and API tokens that recorded an earlier value are revoked.
	SessionEpoch time.Time `json:"sessionsValidAfter"`
	// EpochAtImport is the SessionEpoch that an import left. While the two are
	// equal, nobody has taken over the account, reset it or revoked its sessions since.
	EpochAtImport time.Time `json:"imported,omitzero"`

	Password   *Password  `json:"password,omitempty"`
	Identities []Identity `json:"identities,omitempty"`
	// UnlinkedProviders names the providers that the user removed, which are never linked again automatically.
	UnlinkedProviders []string `json:"disconnected,omitempty"`

	TOTP     *TOTP     `json:"totp,omitempty"`
	Passkeys []Passkey `json:"passkeys,omitempty"`
	// RecoveryCodes holds the hashes of the unused codes.
	RecoveryCodes []secret.Digest `json:"recoveryCodes,omitempty"`

	Memberships []Membership `json:"memberships,omitempty"`
	APITokens   []APIToken   `json:"apiTokens,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// A Password is a hash, and when its password was chosen.
type Password struct {
	Hash  string    `json:"hash"`
	SetAt time.Time `json:"setAt"`

	Unknown storedjson.Unknown `json:"-"`
}

// An IdentityKey names a person at a provider. The issuer is part of it so that
// changing a provider's issuer does not let the new issuer's subjects into existing accounts.
type IdentityKey struct {
	Provider string `json:"provider"`
	Issuer   string `json:"issuer"`
	Subject  string `json:"subject"`
}

// An Identity is a user's linked identity at a provider.
type Identity struct {
	IdentityKey
	Email    Email     `json:"email,omitempty"`
	LinkedAt time.Time `json:"linkedAt"`
	// Groups holds those of the provider's groups that were mapped to roles at the last sign-in.
	Groups []string `json:"groups,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// TOTP is an authenticator app.
type TOTP struct {
	EncryptedSecret []byte    `json:"sealed"`
	AddedAt         time.Time `json:"addedAt"`
	// LastStep is the time step of the last code accepted. Only later ones are.
	LastStep int64 `json:"lastStep"`

	Unknown storedjson.Unknown `json:"-"`
}

// A Passkey is a WebAuthn credential.
type Passkey struct {
	ID       string    `json:"id"` // base64url
	Name     string    `json:"name"`
	AddedAt  time.Time `json:"addedAt"`
	LastUsed time.Time `json:"lastUsed,omitzero"`
	// Credential is the public key and its counters, in package mfa's encoding.
	Credential []byte `json:"credential"`

	Unknown storedjson.Unknown `json:"-"`
}

// An APIToken lets a script through the gate as its owner.
type APIToken struct {
	Digest secret.Digest `json:"digest"`
	Name   string        `json:"name"`
	// Host, if set, is the only host where it is valid.
	Host string `json:"host,omitempty"`
	// Epoch is its owner's SessionEpoch when it was made.
	Epoch time.Time `json:"validAfter"`
	// SecondFactor says that the session that made it had passed a second factor.
	SecondFactor bool      `json:"secondFactor,omitempty"`
	Org          OrgID     `json:"org,omitempty"`
	CreatedAt    time.Time `json:"createdAt"`
	ExpiresAt    time.Time `json:"expiresAt"`
	LastUsed     time.Time `json:"lastUsed,omitzero"`

	Unknown storedjson.Unknown `json:"-"`
}

// Verified reports whether the user has shown that the email address is theirs.
func (u *User) Verified() bool { return !u.EmailVerifiedAt.IsZero() }

// HasSecondFactor reports whether signing in takes a second step.
func (u *User) HasSecondFactor() bool { return u.TOTP != nil || len(u.Passkeys) > 0 }

// Identity returns the user's identity at a provider, or nil.
func (u *User) Identity(provider string) *Identity {
	return find(u.Identities, func(i Identity) bool { return i.Provider == provider })
}

// Passkey returns one of the user's passkeys, or nil.
func (u *User) Passkey(id string) *Passkey {
	return find(u.Passkeys, func(p Passkey) bool { return p.ID == id })
}

// APIToken returns one of the user's API tokens, or nil.
func (u *User) APIToken(digest secret.Digest) *APIToken {
	return find(u.APITokens, func(t APIToken) bool { return t.Digest == digest })
}

// Membership returns the user's membership of an organisation, or nil.
func (u *User) Membership(org OrgID) *Membership {
	return find(u.Memberships, func(m Membership) bool { return m.Org == org })
}

// RemoveIdentity removes the user's identity at a provider, if there is one.
func (u *User) RemoveIdentity(provider string) {
	u.Identities = slices.DeleteFunc(u.Identities, func(i Identity) bool { return i.Provider == provider })
}

// BumpSessionEpoch revokes every session and API token made so far, even if the clock has gone back.
func (u *User) BumpSessionEpoch(now time.Time) {
	if next := u.SessionEpoch.Add(time.Microsecond); now.Before(next) {
		now = next
	}
	u.SessionEpoch = Timestamp(now)
}

// Timestamp rounds a time to what every store keeps.
func Timestamp(t time.Time) time.Time { return t.UTC().Truncate(time.Microsecond) }

func find[T any](list []T, match func(T) bool) *T {
	if i := slices.IndexFunc(list, match); i >= 0 {
		return &list[i]
	}
	return nil
}

// CheckIdentities returns ErrProviderTwice if the user has two identities of one provider.
func (u *User) CheckIdentities() error {
	for i := range u.Identities {
		if u.Identity(u.Identities[i].Provider) != &u.Identities[i] {
			return ErrProviderTwice
		}
	}
	return nil
}

// TOTPAssociatedData is the associated data of a user's encrypted TOTP secret, so that it decrypts for no other user.
func TOTPAssociatedData(user UserID) string { return "totp " + string(user) }
