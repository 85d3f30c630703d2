package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
)

// A proof says that someone has shown a credential of a user.
type proof struct {
	User account.UserID `json:"user"`
	// ValidAfter is the user's SessionsValidAfter, as read together with the credential.
	ValidAfter   time.Time `json:"validAfter"`
	Method       string    `json:"method"`
	MethodSince  time.Time `json:"methodSince,omitzero"`
	SecondFactor bool      `json:"secondFactor,omitempty"`
	ReturnTo     string    `json:"returnTo,omitempty"`

	// Address, Identity and Invitation are recorded only once any second factor is passed.
	// Address is the user's own, still unverified, as a link has proved it.
	Address  account.Email `json:"address,omitempty"`
	Identity *vouched      `json:"identity,omitempty"`
	// Confirmed says that the proof is of one of the user's own methods, beside Identity.
	Confirmed  bool          `json:"confirmed,omitempty"`
	Invitation secret.Digest `json:"invitation,omitzero"`

	// SignedInAt and Org are set when a session is replaced, not begun.
	SignedInAt time.Time     `json:"signedInAt,omitzero"`
	Org        account.OrgID `json:"org,omitempty"`
}

func newProof(user *account.User, method, returnTo string) proof {
	p := proof{User: user.ID, ReturnTo: returnTo}
	p.restOn(user, method)
	return p
}

// restOn ties the proof to the user's present state, and to one of their methods.
func (p *proof) restOn(user *account.User, method string) {
	p.ValidAfter, p.Method, p.MethodSince = user.SessionsValidAfter, method, time.Time{}
	if identity := user.Identity(method); identity != nil {
		p.MethodSince = identity.LinkedAt
	} else if method == account.PasswordMethod && user.Password != nil {
		p.MethodSince = user.Password.SetAt
	}
}

func proofOf(current session.Session) proof {
	return proof{
		User: current.User, ValidAfter: current.ValidAfter, Method: current.Method, MethodSince: current.MethodSince,
		SecondFactor: current.SecondFactor, SignedInAt: current.SignedInAt, Org: current.Org,
	}
}

// holdsFor reports whether nothing has happened to the user that voids the proof.
func (p proof) holdsFor(user *account.User) bool {
	if user.ID != p.User || user.State != account.Active || user.SessionsValidAfter.After(p.ValidAfter) {
		return false
	}
	switch p.Method {
	case account.LinkMethod:
		return true
	case account.PasswordMethod:
		return user.Password != nil && user.Password.SetAt.Equal(p.MethodSince)
	case account.PasskeyMethod:
		return slices.ContainsFunc(user.Passkeys, func(key account.Passkey) bool { return key.AddedAt.Equal(p.MethodSince) })
	}
	identity := user.Identity(p.Method)
	return identity != nil && identity.LinkedAt.Equal(p.MethodSince)
}

// user reads the user again, if the proof still holds for them.
func (p proof) user(tx account.Users) (account.User, error) {
	user, err := tx.User(p.User)
	if err == nil && !p.holdsFor(&user) {
		return user, ErrFlowExpired
	}
	return user, missingAs(ErrFlowExpired, err)
}
