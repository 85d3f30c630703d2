package auth

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/session"
)

// A Preview is what the gate would know of a user after a sign-in. It is not a credential, and grants no access.
type Preview struct {
	ID           account.UserID       `json:"id"`
	Email        account.Email        `json:"email"`
	State        account.State        `json:"state"`
	Verified     bool                 `json:"verified"`
	Method       string               `json:"provider"`
	SecondFactor bool                 `json:"secondFactor"`
	Roles        []string             `json:"roles,omitempty"`
	Memberships  []account.Membership `json:"memberships,omitempty"`
	Name         string               `json:"name,omitempty"`
	Attributes   map[string]string    `json:"attributes,omitempty"`
}

// PreviewSignIn describes a sign-in by a method. If method is empty, it uses the user's password or else their first provider.
func (a *Admin) PreviewSignIn(ctx context.Context, idOrEmail, method string) (Preview, error) {
	user, err := account.Read(ctx, a.core.Accounts, func(tx account.Tx) (account.User, error) { return findUser(tx, idOrEmail) })
	if err != nil {
		return Preview{}, err
	}
	if method == "" && (user.Password == nil || !a.core.config.Passwords) && len(user.Identities) > 0 {
		method = user.Identities[0].Provider
	}
	method = cmp.Or(method, account.PasswordMethod)
	// A real sign-in always asks for the second factor if the user has one.
	principal := a.core.newPrincipal(&user, session.Session{Method: method, SecondFactor: true})
	return Preview{
		ID: user.ID, Email: user.Email, State: user.State, Verified: principal.Verified, Method: method, SecondFactor: principal.SecondFactor,
		Roles: principal.Roles, Memberships: principal.Memberships, Name: user.Name, Attributes: user.Attributes,
	}, nil
}

// Principal returns a principal for a dry run of the gate, or nil if the user cannot sign in.
func (p Preview) Principal() *Principal {
	if p.State != account.Active || !p.Verified {
		return nil
	}
	principal := &Principal{UserID: p.ID, Email: p.Email, Verified: true, Roles: p.Roles, SecondFactor: p.SecondFactor, session: session.Session{Method: p.Method}}
	principal.encode(&account.User{ID: p.ID, Email: p.Email, Name: p.Name, Attributes: p.Attributes})
	principal.Memberships = p.Memberships
	if len(p.Memberships) > 0 {
		principal.setOrg(p.Memberships[0])
	}
	return principal
}
