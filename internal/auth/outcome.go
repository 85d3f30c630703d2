package auth

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

// A Step is what a person must do next.
type Step int

// The steps.
const (
	// SignedIn means nothing: the outcome has a session.
	SignedIn Step = iota + 1
	NeedsSecondFactor
	NeedsLinkConfirmation
	NeedsSignupDetails
	// Connected means that a provider was added to the account that was already signed in.
	Connected
	// NeedsSignIn means that an invited address has an account, which must sign in to accept.
	NeedsSignIn
	// NeedsEmailVerification means that the answer is in the mail.
	NeedsEmailVerification
)

// An Outcome is how far a sign-in has come.
type Outcome struct {
	Next Step
	// Token is the session's, or else that of the unfinished step. It lasts for Lifetime.
	Token    string
	Lifetime time.Duration
	ReturnTo string

	// These are set for SignedIn.
	User        account.User
	Roles       []string
	KnownCookie string
}
