package auth

import (
	"cmp"
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/storedjson"
)

// ReauthWindow is how fresh a sign-in must be for a sensitive change.
const ReauthWindow = 10 * time.Minute

// freshness says whether an operation needs a recent sign-in.
type freshness bool

const (
	allowAnyAge   freshness = false
	requireRecent freshness = true
)

// newPrincipal builds the principal of a session that the caller has already found valid.
func (c *core) newPrincipal(user *account.User, current session.Session) *Principal {
	current.UserAgent, current.IP, current.Unknown = "", "", storedjson.Unknown{} // the cache has no use for them
	principal := &Principal{
		UserID: user.ID, Email: user.Email, Verified: user.Verified(), Roles: c.config.rolesOf(user, current.Method),
		SecondFactor: current.SecondFactor && user.HasSecondFactor(), session: current, name: user.Name,
		serial: c.serials.Add(1),
	}
	principal.encode(user)
	if c.config.Organizations.On() && len(user.Memberships) > 0 {
		principal.Memberships = user.Memberships
		principal.setOrg(*cmp.Or(user.Membership(current.Org), &user.Memberships[0]))
	}
	return principal
}

// mayMakeSensitiveChange reports whether the principal signed in within ReauthWindow, with the second factor if the user has one.
func (c *core) mayMakeSensitiveChange(principal *Principal, user *account.User) bool {
	return c.now().Sub(principal.session.SignedInAt) <= ReauthWindow && (principal.SecondFactor || !user.HasSecondFactor())
}

// requireValidSession reads the principal's user, and checks that the session is still valid for them. A Principal
// built outside this package fails, because its private session names no user.
func (c *core) requireValidSession(tx account.Users, principal *Principal, need freshness) (account.User, error) {
	user, err := tx.User(principal.UserID)
	switch {
	case err != nil:
		return user, missingAs(errcode.Unauthenticated, err)
	case !authResultOf(principal.session).validFor(&user):
		return user, errcode.Unauthenticated
	case need == requireRecent && !c.mayMakeSensitiveChange(principal, &user):
		return user, errcode.SignInAgain
	}
	return user, nil
}

func (c *core) readSessionUser(ctx context.Context, principal *Principal, need freshness) (account.User, error) {
	return account.Read(ctx, c.Accounts, func(tx account.Tx) (account.User, error) { return c.requireValidSession(tx, principal, need) })
}

// updateOwnUser runs write on the principal's user. It checks the session inside the transaction, so that a
// request which races a password reset cannot change the account after it.
func (c *core) updateOwnUser(ctx context.Context, request RequestInfo, principal *Principal, need freshness, write func(*Transaction, *account.User) error) error {
	if err := c.limiter.Spend(ctx, changesPerUser.For(string(principal.UserID))); err != nil {
		return err
	}
	return c.update(ctx, request, func(tx *Transaction) error {
		user, err := c.requireValidSession(tx.Store, principal, need)
		if err != nil {
			return err
		}
		return write(tx, &user)
	})
}
