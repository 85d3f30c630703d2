package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/mfa"
)

// A ConnectedAccount is a password or a linked identity.
type ConnectedAccount struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	LinkedAt time.Time     `json:"linkedAt"`
	// Usable is false if the operator has since switched the method off, and for a password while the email address is unverified.
	Usable bool `json:"usable"`
}

// connectedAccounts lists a user's password and identities.
func (c *core) connectedAccounts(user *account.User) []ConnectedAccount {
	connected := []ConnectedAccount{}
	if user.Password != nil {
		connected = append(connected, ConnectedAccount{account.PasswordMethod, user.Email, user.Password.SetAt, c.config.Passwords && user.Verified()})
	}
	for _, identity := range user.Identities {
		connected = append(connected, ConnectedAccount{identity.Provider, identity.Email, identity.LinkedAt, c.config.ProviderOf(&identity) != nil})
	}
	return connected
}

// usableMethods lists the methods with which the user can sign in now.
func (c *core) usableMethods(user *account.User) []string {
	methods := []string{}
	for _, connected := range c.connectedAccounts(user) {
		if connected.Usable {
			methods = append(methods, connected.Provider)
		}
	}
	if c.hasPasskeys() && slices.ContainsFunc(user.Passkeys, mfa.SignsInAlone) {
		methods = append(methods, account.PasskeyMethod)
	}
	return methods
}
