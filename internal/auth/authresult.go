package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// An authResult says that someone has shown a credential of a user.
type authResult struct {
	User account.UserID `json:"user"`
	// ValidAfter is the user's SessionsValidAfter, as read together with the credential.
	ValidAfter   time.Time `json:"validAfter"`
	Method       string    `json:"method"`
	MethodSince  time.Time `json:"methodSince,omitzero"`
	SecondFactor bool      `json:"secondFactor,omitempty"`
	ReturnTo     string    `json:"returnTo,omitempty"`

	// EmailToVerify, Identity and Invitation are recorded only once any second factor is passed.
	// Address is the user's own, still unverified, as a link has proved it.
	EmailToVerify account.Email     `json:"address,omitempty"`
	Identity      *externalIdentity `json:"identity,omitempty"`
	// LinkConfirmed says that the proof is of one of the user's own methods, beside Identity.
	LinkConfirmed bool          `json:"confirmed,omitempty"`
	Invitation    secret.Digest `json:"invitation,omitzero"`

	// SignedInAt and Org are set when a session is replaced, not begun.
	SignedInAt time.Time     `json:"signedInAt,omitzero"`
	Org        account.OrgID `json:"org,omitempty"`
}

func newAuthResult(user *account.User, method, returnTo string) authResult {
	result := authResult{User: user.ID, ReturnTo: returnTo}
	result.bindTo(user, method)
	return result
}

// bindTo ties the proof to the user's present state, and to one of their methods.
func (result *authResult) bindTo(user *account.User, method string) {
	result.ValidAfter, result.Method, result.MethodSince = user.SessionsValidAfter, method, time.Time{}
	if identity := user.Identity(method); identity != nil {
		result.MethodSince = identity.LinkedAt
	} else if method == account.PasswordMethod && user.Password != nil {
		result.MethodSince = user.Password.SetAt
	}
}

func authResultOf(current session.Session) authResult {
	return authResult{
		User: current.User, ValidAfter: current.ValidAfter, Method: current.Method, MethodSince: current.MethodSince,
		SecondFactor: current.SecondFactor, SignedInAt: current.SignedInAt, Org: current.Org,
	}
}

// validFor reports whether nothing has happened to the user that voids the proof.
func (result authResult) validFor(user *account.User) bool {
	if user.ID != result.User || user.State != account.Active || user.SessionsValidAfter.After(result.ValidAfter) {
		return false
	}
	switch result.Method {
	case account.EmailLinkMethod:
		return true
	case account.PasswordMethod:
		return user.Password != nil && user.Password.SetAt.Equal(result.MethodSince)
	case account.PasskeyMethod:
		return slices.ContainsFunc(user.Passkeys, func(key account.Passkey) bool { return key.AddedAt.Equal(result.MethodSince) })
	}
	identity := user.Identity(result.Method)
	return identity != nil && identity.LinkedAt.Equal(result.MethodSince)
}

// readUser reads the user again, if the proof still holds for them.
func (result authResult) readUser(tx account.Users) (account.User, error) {
	user, err := tx.User(result.User)
	if err == nil && !result.validFor(&user) {
		return user, errcode.FlowExpired
	}
	return user, missingAs(errcode.FlowExpired, err)
}
