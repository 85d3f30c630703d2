package auth

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// setPassword gives a user a new password, and voids whatever the old one led to.
func (c *change) setPassword(user *account.User, hash string) error {
	user.Password = &account.Password{Hash: hash, SetAt: c.now}
	return c.shutOut(user)
}

// shutOut ends a user's sessions and voids their emailed links.
func (c *change) shutOut(user *account.User) error {
	user.EndSessions(c.now)
	return c.voidLinks(user)
}

// claim hands an account whose address is not verified to whoever has just proved
// it, and passed its second factor if it has one. Whoever set it up keeps no way in.
func (c *change) claim(user *account.User) error {
	user.EmailVerified = c.now
	user.Password, user.Identities, user.Disconnected, user.APITokens = nil, nil, nil, nil
	c.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	return c.shutOut(user)
}

// claimByLink is for the holder of a link, who has passed no second factor. An account
// that has one, from before the operator marked it unverified, waits for that: see proof.Address.
func (c *change) claimByLink(user *account.User) error {
	if user.Verified() || user.HasSecondFactor() {
		return c.shutOut(user)
	}
	return c.claim(user)
}

func claimable(user *account.User) bool { return user.State == account.Active && !user.Verified() }
