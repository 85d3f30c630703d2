package account

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// Purpose is the one thing that an email token may be used for.
type Purpose string

// The purposes.
const (
	FirstAdmin    Purpose = "first-admin"
	VerifyEmail   Purpose = "verify-email"
	ResetPassword Purpose = "reset-password"
	ChangeEmail   Purpose = "change-email"
	Invitation    Purpose = "invitation"
)

// An EmailToken is the stored record of a single-use emailed link. Only the link has the token itself.
type EmailToken struct {
	Digest  secret.Digest `json:"digest"`
	Purpose Purpose       `json:"purpose"`
	// Email is where the emailed link was sent.
	Email Email `json:"email,omitempty"`
	// User is the account that the token acts on, if that exists.
	User      UserID    `json:"user,omitempty"`
	ReturnTo  string    `json:"returnTo,omitempty"`
	CreatedAt time.Time `json:"createdAt"`
	ExpiresAt time.Time `json:"expiresAt"`
	// KeepUntil is when the record is swept. A sign-up outlasts its token, so that another can be sent.
	KeepUntil time.Time `json:"keepUntil"`

	Signup *Signup `json:"signup,omitempty"`
	Invite *Invite `json:"invite,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// A Signup is a request for an account. No user exists until its emailed link is
// followed, so a stranger's sign-up leaves nothing in the owner's account.
type Signup struct {
	PasswordHash string `json:"passwordHash"`
	Name         string `json:"name,omitempty"`
	Organization string `json:"organization,omitempty"`
	// Browser is where the password was typed.
	Browser   secret.Digest `json:"browser,omitzero"`
	ExpiresAt time.Time     `json:"expiresAt"`

	Unknown storedjson.Unknown `json:"-"`
}

// An Invite is what an invitation grants.
type Invite struct {
	Org     OrgID    `json:"org,omitempty"`
	OrgRole OrgRole  `json:"orgRole,omitempty"`
	Roles   []string `json:"roles,omitempty"`
	// By is the member or admin who invited; empty for a command.
	By UserID `json:"by,omitempty"`

	Unknown storedjson.Unknown `json:"-"`
}

// QueuedMail is a message in the outbox.
type QueuedMail struct {
	ID string `json:"id"`
	// Sealed is the whole message, encrypted: it may hold an email token.
	Sealed      []byte    `json:"sealed"`
	Attempts    int       `json:"attempts"`
	NextAttempt time.Time `json:"nextAttempt"`
	ExpiresAt   time.Time `json:"expiresAt"`

	Unknown storedjson.Unknown `json:"-"`
}
