// Package session holds what is short-lived: sessions, sign-ins in progress and
// rate limits; the interface of their stores; and the cache in front of them.
//
// To revoke a session is to change the stores: the session is deleted, or its user's
// SessionEpoch is raised. To invalidate is only to make cached entries stale, so that the
// next request reads the stores again. A revocation reaches every request in four steps:
//
//  1. The store is changed. PostgreSQL also appends the user to its invalidation log.
//  2. This process calls [Invalidations.Invalidate], and its [Cache] misses for that user.
//  3. Every other node polls the log and does the same. A node that cannot poll loses its [Lease] and stops using its cache.
//  4. The revoking call waits [PropagationDelay], by when one of those has happened on every node, and then responds.
//
// Package gate then closes open streams, since it rechecks them through the same cache.
package session

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// The errors of a store that is working.
var (
	ErrNotFound = errors.New("no such record")
	ErrFull     = errors.New("too many sign-ins are in progress")
)

// A Session is one signed-in device.
type Session struct {
	// ID is the hash of the token.
	ID   secret.Digest  `json:"id"`
	User account.UserID `json:"user"`
	// Epoch is the user's SessionEpoch, read together with the credential. It is a version, and is never compared with the clock.
	Epoch time.Time `json:"validAfter"`
	// Method is a provider's name, or one of package account's methods.
	Method string `json:"method"`
	// CredentialCreatedAt is when the user got that password, passkey or linked identity.
	// Removing the credential revokes the session, even if it is added again.
	CredentialCreatedAt time.Time `json:"methodSince,omitzero"`
	// SecondFactor says that the sign-in passed a second factor.
	SecondFactor bool `json:"secondFactor,omitempty"`
	// Org is the organisation that the user last switched to.
	Org account.OrgID `json:"org,omitempty"`

	// Parent and Scope are set in a child session, which was handed off to another host.
	// It is valid for that host alone, and all else about it is read from its parent.
	Parent secret.Digest    `json:"parent,omitzero"`
	Scope  site.CookieScope `json:"scope,omitempty"`

	SignedInAt time.Time `json:"signedInAt"`
	LastSeen   time.Time `json:"lastSeen"`
	ExpiresAt  time.Time `json:"expiresAt"`
	IP         string    `json:"address,omitempty"`
	UserAgent  string    `json:"userAgent,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// A Store keeps short-lived records. Every backend passes package sessiontest.
//
// After an error other than ErrNotFound or ErrFull, a write may still have been
// applied, wholly or in part: it may have succeeded, and only the reply been lost.
type Store interface {
	Sessions
	FlowStore
	Counters
	// Ping reports whether the store answers.
	Ping(ctx context.Context) error
}

// Sessions survive a restart. A store drops them some time after ExpiresAt, so
// the caller must check whether one has expired.
type Sessions interface {
	Create(ctx context.Context, session Session) error
	// Get returns ErrNotFound for a missing session.
	Get(ctx context.Context, id secret.Digest) (Session, error)
	// Update edits a session atomically, and may call edit more than once. It
	// returns ErrNotFound for a deleted session, and never brings one back.
	Update(ctx context.Context, id secret.Digest, edit func(*Session)) error
	// List returns a user's sessions in no order.
	List(ctx context.Context, user account.UserID) ([]Session, error)
	// Delete removes those of the user's sessions that exist.
	Delete(ctx context.Context, user account.UserID, ids ...secret.Digest) error
	// Sweep drops what has expired, where the backend does not do that by itself.
	Sweep(ctx context.Context) error
}

// FlowStore keeps sign-ins in progress. Missing and expired ones are ErrNotFound.
type FlowStore interface {
	// Put stores value, or returns ErrFull.
	Put(ctx context.Context, key secret.Digest, value []byte, lifetime time.Duration) error
	Peek(ctx context.Context, key secret.Digest) ([]byte, error)
	// Take returns the value to exactly one caller.
	Take(ctx context.Context, key secret.Digest) ([]byte, error)
}

// Counters count events in fixed windows.
type Counters interface {
	// Count atomically adds delta, which may be zero or negative. A window opens
	// when the count leaves zero, and the count never falls below zero.
	Count(ctx context.Context, key secret.Digest, delta int, window time.Duration) (Tally, error)
}

// A Tally is a counter's value, and how long its window has left.
type Tally struct {
	Count    int
	ResetsIn time.Duration
}
