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

// A newAccount holds everything that a new account starts with.
type newAccount struct {
	user         account.User
	passwordHash string
	// orgName, if set, is the name of an organisation to create.
	orgName    string
	invitation *account.EmailToken
}

// createUser creates a verified user, with any identity and membership, and records event for them.
func (tx *Transaction) createUser(created newAccount, event audit.Event) (account.User, error) {
	if err := account.CheckNotRestoring(tx.Store); err != nil {
		return account.User{}, err
	}
	user := created.user
	user.ID, user.State = account.NewID[account.UserID](), account.Active
	user.CreatedAt, user.EmailVerifiedAt, user.SessionEpoch = tx.Now, tx.Now, tx.Now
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
	user.Email, user.EmailVerifiedAt = to, tx.Now
	user.EpochAtImport = time.Time{} // an old import file's row for the new email address describes someone else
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

// setPassword gives a user a new password, and revokes their sessions, API tokens and email tokens. The caller must save the user.
func (tx *Transaction) setPassword(user *account.User, hash string) error {
	user.Password = &account.Password{Hash: hash, SetAt: tx.Now}
	return tx.revokeSessionsAndTokens(user)
}

// revokeSessionsAndTokens revokes a user's sessions and API tokens, and deletes their email tokens. The caller must save the user.
func (tx *Transaction) revokeSessionsAndTokens(user *account.User) error {
	user.BumpSessionEpoch(tx.Now)
	return tx.deleteEmailTokensOf(user)
}

// takeOver gives an account with an unverified email address to the person who has just proved that they own the address.
// It removes the password, linked identities, sessions and API tokens. The second factors stay: the caller has checked that
// this person passed one, if there is any.
func (tx *Transaction) takeOver(user *account.User) error {
	user.EmailVerifiedAt = tx.Now
	user.Password, user.Identities, user.UnlinkedProviders, user.APITokens = nil, nil, nil, nil
	tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	return tx.revokeSessionsAndTokens(user)
}

// takeOverIfUnverified is for the holder of an emailed link, who has passed no second factor. An unverified
// account that has one stays unverified until it is passed; see authResult.EmailToVerify.
func (tx *Transaction) takeOverIfUnverified(user *account.User) error {
	if user.Verified() || user.HasSecondFactor() {
		return nil
	}
	return tx.takeOver(user)
}

func (tx *Transaction) softDelete(user *account.User) error {
	user.State = account.Deleted
	return tx.revokeSessionsAndTokens(user)
}

// saveUnlessLockedOut saves a user who has lost a sign-in method, or returns errcode.LastMethod if it was their last.
func (tx *Transaction) saveUnlessLockedOut(user *account.User) error {
	if len(tx.core.usableMethods(user)) == 0 {
		return errcode.LastMethod
	}
	return tx.saveAndInvalidate(user)
}
