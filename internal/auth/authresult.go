package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// An authResult records that someone has presented a user's credential. It is what a sign-in method hands
// to continueSignIn, and it is stored as JSON while a second factor is asked for. A session keeps the fields that validFor checks.
type authResult struct {
	User account.UserID `json:"user"`
	// Epoch is the user's SessionEpoch, read together with the credential. It is a version, and is never compared with the clock.
	Epoch time.Time `json:"validAfter"`
	// Method is a provider's name, or one of package account's methods.
	Method string `json:"method"`
	// CredentialCreatedAt is when the user got that password, passkey or linked identity. It distinguishes it from a later replacement.
	CredentialCreatedAt time.Time `json:"methodSince,omitzero"`
	// SecondFactor says that a second factor has been passed.
	SecondFactor bool   `json:"secondFactor,omitempty"`
	ReturnTo     string `json:"returnTo,omitempty"`

	// The next four are the pending changes; see applyPendingChanges.

	// EmailToVerify is the user's unverified email address, which an emailed link has just proved.
	EmailToVerify account.Email `json:"address,omitempty"`
	// Identity is to be linked to the user or, if it already is, refreshed.
	Identity *externalIdentity `json:"identity,omitempty"`
	// LinkConfirmed says that the person has also shown one of the account's own credentials, to allow Identity to be linked.
	LinkConfirmed bool `json:"confirmed,omitempty"`
	// Invitation is the hash of the token of an invitation to accept.
	Invitation secret.Digest `json:"invitation,omitzero"`

	// SignedInAt is set when a session is being replaced, as by a step-up or a password change, so that its lifetime does not start again.
	SignedInAt time.Time `json:"signedInAt,omitzero"`
	// Org is the organisation that the session starts in.
	Org account.OrgID `json:"org,omitempty"`
}

// pendingIdentityMethod is the method of a result from a provider until applyPendingChanges has linked its identity and put
// the provider's name in its place. No provider can have this name.
const pendingIdentityMethod = "(pending identity)"

func newAuthResult(user *account.User, method, returnTo string) authResult {
	result := authResult{User: user.ID, ReturnTo: returnTo}
	result.snapshotCredential(user, method)
	return result
}

// authResultOf returns the result that a session was started from.
func authResultOf(stored session.Session) authResult {
	return authResult{
		User: stored.User, Epoch: stored.Epoch, Method: stored.Method, CredentialCreatedAt: stored.CredentialCreatedAt,
		SecondFactor: stored.SecondFactor, SignedInAt: stored.SignedInAt, Org: stored.Org,
	}
}

// snapshotCredential records what validFor will compare: the user's present SessionEpoch, and when they got the method.
// For a passkey the caller sets CredentialCreatedAt, since only it knows which one was used.
func (r *authResult) snapshotCredential(user *account.User, method string) {
	r.Epoch, r.Method, r.CredentialCreatedAt = user.SessionEpoch, method, time.Time{}
	if identity := user.Identity(method); identity != nil {
		r.CredentialCreatedAt = identity.LinkedAt
	} else if method == account.PasswordMethod && user.Password != nil {
		r.CredentialCreatedAt = user.Password.SetAt
	}
}

// validFor is the check by which a change to a user revokes their sessions and pending sign-ins. It reports false once
// the user is disabled, deleted or signed out everywhere, or once the sign-in method has been removed or replaced.
func (r authResult) validFor(user *account.User) bool {
	if user.ID != r.User || user.State != account.Active || user.SessionEpoch.After(r.Epoch) {
		return false
	}
	switch r.Method {
	case pendingIdentityMethod:
		return r.Identity != nil // applyIdentity checks it, before any session starts
	case account.TokenMethod:
		return false // an API token cannot stand in for a session
	case account.EmailLinkMethod:
		return true // the link is used up, so there is no credential left to remove
	case account.PasswordMethod:
		return user.Password != nil && user.Password.SetAt.Equal(r.CredentialCreatedAt)
	case account.PasskeyMethod:
		return slices.ContainsFunc(user.Passkeys, func(key account.Passkey) bool { return key.AddedAt.Equal(r.CredentialCreatedAt) })
	default:
		identity := user.Identity(r.Method)
		return identity != nil && identity.LinkedAt.Equal(r.CredentialCreatedAt)
	}
}

// reloadAndValidateUser reads the user again. It returns errcode.FlowInvalid if the result is no longer valid for them.
func (r authResult) reloadAndValidateUser(tx account.Users) (account.User, error) {
	user, err := tx.User(r.User)
	if err != nil {
		return user, missingAs(errcode.FlowInvalid, err)
	}
	if !r.validFor(&user) {
		return user, errcode.FlowInvalid
	}
	return user, nil
}

func (r authResult) needsSecondFactor(user *account.User) bool {
	return user.HasSecondFactor() && !r.SecondFactor
}

func (r authResult) hasPendingChanges() bool {
	return r.EmailToVerify != "" || r.Identity != nil || !r.Invitation.IsZero()
}

func (r authResult) replacesSession() bool { return !r.SignedInAt.IsZero() }
