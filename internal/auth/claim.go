package auth

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// setPassword gives a user a new password, and voids whatever the old one led to.
func (tx *transaction) setPassword(user *account.User, hash string) error {
	user.Password = &account.Password{Hash: hash, SetAt: tx.now}
	return tx.revokeAll(user)
}

// revokeAll ends a user's sessions and voids their emailed links.
func (tx *transaction) revokeAll(user *account.User) error {
	user.EndSessions(tx.now)
	return tx.deleteEmailTokensOf(user)
}

// takeOver hands an account whose address is not verified to whoever has just proved
// it, and passed its second factor if it has one. Whoever set it up keeps no way in.
func (tx *transaction) takeOver(user *account.User) error {
	user.EmailVerified = tx.now
	user.Password, user.Identities, user.Disconnected, user.APITokens = nil, nil, nil, nil
	tx.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	return tx.revokeAll(user)
}

// takeOverByEmailToken is for the holder of a link, who has passed no second factor. An account
// that has one, from before the operator marked it unverified, waits for that: see proof.Address.
func (tx *transaction) takeOverByEmailToken(user *account.User) error {
	if user.Verified() || user.HasSecondFactor() {
		return tx.revokeAll(user)
	}
	return tx.takeOver(user)
}

func canBeTakenOver(user *account.User) bool { return user.State == account.Active && !user.Verified() }
