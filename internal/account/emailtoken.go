package account

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
)

// Purpose is the one thing that a link may be used for.
type Purpose string

// The purposes.
const (
	FirstAdmin    Purpose = "first-admin"
	VerifyEmail   Purpose = "verify-email"
	ResetPassword Purpose = "reset-password"
	ChangeEmail   Purpose = "change-email"
	Invitation    Purpose = "invitation"
)

// An EmailToken is the stored half of a single-use link; its holder has the token.
type EmailToken struct {
	Digest  secret.Digest `json:"digest"`
	Purpose Purpose       `json:"purpose"`
	// Email is where the link went.
	Email Email `json:"email,omitempty"`
	// User is the account that the link acts on, if that exists.
	User      UserID    `json:"user,omitempty"`
	ReturnTo  string    `json:"returnTo,omitempty"`
	CreatedAt time.Time `json:"createdAt"`
	ExpiresAt time.Time `json:"expiresAt"`
	// KeepUntil is when the record is swept. A sign-up outlasts its link, so that it can get another.
	KeepUntil time.Time `json:"keepUntil"`

	Signup *Signup `json:"signup,omitempty"`
	Invite *Invite `json:"invite,omitempty"`
}

// A Signup is a request for an account. No user exists until its link is
// followed, so a stranger's sign-up leaves nothing in the owner's account.
type Signup struct {
	PasswordHash string `json:"passwordHash"`
	Name         string `json:"name,omitempty"`
	Organization string `json:"organization,omitempty"`
	// Browser is where the password was typed.
	Browser   secret.Digest `json:"browser,omitzero"`
	ExpiresAt time.Time     `json:"expiresAt"`
}

// An Invite is what an invitation grants.
type Invite struct {
	Org     OrgID    `json:"org,omitempty"`
	OrgRole OrgRole  `json:"orgRole,omitempty"`
	Roles   []string `json:"roles,omitempty"`
	// By is the member or admin who invited; empty for a command.
	By UserID `json:"by,omitempty"`
}

// QueuedMail is a message in the outbox.
type QueuedMail struct {
	ID string `json:"id"`
	// Sealed is the whole message, encrypted: it may hold a link.
	Sealed      []byte    `json:"sealed"`
	Attempts    int       `json:"attempts"`
	NextAttempt time.Time `json:"nextAttempt"`
	ExpiresAt   time.Time `json:"expiresAt"`
}
