package auth

import (
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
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
func (tx *transaction) createUser(created newAccount, event audit.Event) (account.User, error) {
	if err := checkNotRestoring(tx); err != nil {
		return account.User{}, err
	}
	user := created.user
	user.ID, user.State = account.NewID[account.UserID](), account.Active
	user.CreatedAt, user.EmailVerified, user.SessionsValidAfter = tx.now, tx.now, tx.now
	if created.passwordHash != "" {
		user.Password = &account.Password{Hash: created.passwordHash, SetAt: tx.now}
	}
	event.User = user.ID
	tx.record(event)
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
	if err := tx.PutUser(user); errors.Is(err, account.ErrEmailTaken) {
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
