package auth

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

// A Step is what a person must do next.
type Step int

// The steps that a sign-in can reach.
const (
	// SignedIn means that nothing is left to do: the outcome has a session.
	SignedIn Step = iota + 1
	// NeedsSecondFactor means that the first factor was correct, and that SignIn.VerifySecondFactor comes next.
	NeedsSecondFactor
	// NeedsLinkConfirmation means that an account has the external identity's email address; see SignIn.ConfirmAccountLink.
	NeedsLinkConfirmation
	// NeedsSignupDetails means that a new user must name or choose an organisation; see SignIn.CompleteSignup.
	NeedsSignupDetails
	// Linked means that a provider was added to the account that was already signed in.
	Linked
	// NeedsSignIn means that the invited email address has an account, whose owner must sign in to accept.
	NeedsSignIn
	// NeedsEmailVerification means that the person must check their mail. It does not reveal whether they have an account.
	NeedsEmailVerification
)

// An Outcome is how far a sign-in has come.
type Outcome struct {
	Next Step
	// SessionToken is set for SignedIn, and FlowToken for a step that stores a flow. Either is valid for Lifetime.
	SessionToken, FlowToken string
	Lifetime                time.Duration
	ReturnTo                string

	// WasLinking says that a provider's callback began with BeginLinking. It is set even with an error.
	WasLinking bool

	// These are set for SignedIn.
	User               account.User
	Roles              []string
	KnownBrowserCookie string
}
