package auth

import (
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// A newAccount is all that a new account starts with.
type newAccount struct {
	user         account.User
	passwordHash string
	// orgName names an organisation to found.
	orgName    string
	invitation *account.EmailToken
}

// createUser makes a verified user, with any identity and membership.
func (tx *Transaction) createUser(created newAccount, event audit.Event) (account.User, error) {
	if err := account.CheckNotRestoring(tx.Store); err != nil {
		return account.User{}, err
	}
	user := created.user
	user.ID, user.State = account.NewID[account.UserID](), account.Active
	user.CreatedAt, user.EmailVerified, user.SessionsValidAfter = tx.Now, tx.Now, tx.Now
	if created.passwordHash != "" {
		user.Password = &account.Password{Hash: created.passwordHash, SetAt: tx.Now}
	}
	event.User = user.ID
	tx.Record(event)
	if created.invitation != nil {
		if err := tx.applyInvitation(&user, *created.invitation); err != nil {
			return user, err
		}
	}
	if created.orgName != "" {
		if _, err := tx.createOrg(&user, created.orgName); err != nil {
			return user, err
		}
	}
	if err := tx.Store.PutUser(user); errors.Is(err, account.ErrEmailTaken) {
		return user, errcode.EmailTaken
	} else if err != nil {
		return user, err
	}
	if slices.Contains(user.Roles, account.AdminRole) {
		if err := tx.DeleteFirstAdminTokens(); err != nil {
			return user, err
		}
	}
	return user, tx.deleteEmailTokensOf(&user)
}

func (tx *Transaction) changeEmail(user *account.User, to account.Email) error {
	from := user.Email
	user.Email, user.EmailVerified = to, tx.Now
	user.Imported = time.Time{} // an old file's row for this address is someone else's
	if err := tx.saveAndInvalidate(user); errors.Is(err, account.ErrEmailTaken) {
		return errcode.EmailTaken
	} else if err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.EmailChanged, User: user.ID})
	if err := tx.deleteEmailTokensOf(user); err != nil {
		return err
	}
	return tx.notify(from, mail.EmailChanged, string(to))
}

// setPassword gives a user a new password, and voids whatever the old one led to.
func (tx *Transaction) setPassword(user *account.User, hash string) error {
	user.Password = &account.Password{Hash: hash, SetAt: tx.Now}
	return tx.revokeAll(user)
}

// revokeAll ends a user's sessions and voids their emailed links.
func (tx *Transaction) revokeAll(user *account.User) error {
	user.EndSessions(tx.Now)
	return tx.deleteEmailTokensOf(user)
}

// takeOver hands an account whose address is not verified to whoever has just proved
// it, and passed its second factor if it has one. Whoever set it up keeps no way in.
func (tx *Transaction) takeOver(user *account.User) error {
	user.EmailVerified = tx.Now
	user.Password, user.Identities, user.Disconnected, user.APITokens = nil, nil, nil, nil
	tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	return tx.revokeAll(user)
}

// takeOverByEmailToken is for the holder of a link, who has passed no second factor. An account
// that has one, from before the operator marked it unverified, waits for that: see proof.Address.
func (tx *Transaction) takeOverByEmailToken(user *account.User) error {
	if user.Verified() || user.HasSecondFactor() {
		return tx.revokeAll(user)
	}
	return tx.takeOver(user)
}

func (tx *Transaction) softDelete(user *account.User) error {
	user.State = account.Deleted
	return tx.revokeAll(user)
}

// saveUnlessLockedOut stores a user who has lost a method, unless that was their last.
func (tx *Transaction) saveUnlessLockedOut(user *account.User) error {
	if len(tx.core.usableMethods(user)) == 0 {
		return errcode.LastMethod
	}
	return tx.saveAndInvalidate(user)
}
