package auth

import (
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// A newcomer is all that a new account starts with.
type newcomer struct {
	user         account.User
	passwordHash string
	// orgName names an organisation to found.
	orgName    string
	invitation *account.Link
}

// createUser makes a verified user, with any identity and membership.
func (c *change) createUser(n newcomer, event audit.Event) (account.User, error) {
	if err := checkNotRestoring(c); err != nil {
		return account.User{}, err
	}
	user := n.user
	user.ID, user.State = account.NewID[account.UserID](), account.Active
	user.CreatedAt, user.EmailVerified, user.SessionsValidAfter = c.now, c.now, c.now
	if n.passwordHash != "" {
		user.Password = &account.Password{Hash: n.passwordHash, SetAt: c.now}
	}
	event.User = user.ID
	c.record(event)
	if n.invitation != nil {
		if err := c.grant(&user, *n.invitation); err != nil {
			return user, err
		}
	}
	if n.orgName != "" {
		if _, err := c.foundOrg(&user, n.orgName); err != nil {
			return user, err
		}
	}
	if err := c.PutUser(user); errors.Is(err, account.ErrEmailTaken) {
		return user, ErrEmailTaken
	} else if err != nil {
		return user, err
	}
	if slices.Contains(user.Roles, account.AdminRole) {
		if err := c.voidFirstAdminLinks(); err != nil {
			return user, err
		}
	}
	return user, c.voidLinks(&user)
}
