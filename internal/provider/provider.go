// Package provider signs people in at outside identity providers and reports
// who they are. Package linking decides which account that is.
package provider

import (
	"context"
	"errors"
	"net/url"
)

// A Provider speaks to one identity provider. Constructors do no I/O, so that
// an unreachable provider never stops the gateway from starting.
type Provider interface {
	// Issuer names the authority behind the subjects. It is stored with each
	// identity and must stay the same for as long as the subjects do.
	Issuer() string
	// AuthURL is where the browser goes to sign in.
	AuthURL(ctx context.Context, attempt Attempt) (string, error)
	// Profile redeems the callback's parameters. The caller has already matched
	// their state to the attempt and to the browser.
	Profile(ctx context.Context, attempt Attempt, callback url.Values) (Profile, error)
	// Check reports whether the provider can be reached with these settings.
	Check(ctx context.Context) error
}

// An Attempt holds the random values of one sign-in at a provider.
type Attempt struct {
	State    string `json:"state"`
	Nonce    string `json:"nonce"`
	Verifier string `json:"verifier"` // PKCE
}

// A Profile is what a provider says about a person, as it said it.
type Profile struct {
	Subject       string // never empty; at most 255 bytes
	Email         string
	EmailVerified bool
	Name          string
	Picture       string
	Groups        []string
}

// The failures that a person can act on. Any other error from a Provider means
// that its answer was wrong or could not be trusted.
var (
	ErrCancelled       = errors.New("the person did not consent")
	ErrUnavailable     = errors.New("the provider is unreachable, slow, failing or rate-limiting")
	ErrEmailUnverified = errors.New("the provider wants the email address verified first")
	ErrNotAllowed      = errors.New("the account is outside the allowed domains or tenants")
)
