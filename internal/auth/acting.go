package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

// RecentSignIn is how fresh a sign-in must be for a sensitive change.
const RecentSignIn = 10 * time.Minute

// SignedInRecently reports whether the caller may make sensitive changes to the user, who is them.
func (s *Service) SignedInRecently(caller *Caller, user *account.User) bool {
	return s.now().Sub(caller.session.SignedInAt) <= RecentSignIn && (caller.SecondFactor || !user.HasSecondFactor())
}

// freshness says whether an operation needs a recent sign-in.
type freshness bool

const (
	anySignIn    freshness = false
	recentSignIn freshness = true
)

// userOf reads the caller's user, and checks that the session still speaks for them.
func (s *Service) userOf(tx account.Users, caller *Caller, need freshness) (account.User, error) {
	user, err := tx.User(caller.ID)
	switch {
	case err != nil:
		return user, missingAs(ErrUnauthenticated, err)
	case !proofOf(caller.session).holdsFor(&user):
		return user, ErrUnauthenticated
	case need == recentSignIn && !s.SignedInRecently(caller, &user):
		return user, ErrSignInAgain
	}
	return user, nil
}

func (s *Service) readUserOf(ctx context.Context, caller *Caller, need freshness) (account.User, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (account.User, error) { return s.userOf(tx, caller, need) })
}

// Me returns the caller's user. It is the one operation that an API token is good for.
func (s *Service) Me(ctx context.Context, caller *Caller) (account.User, error) {
	if caller.usesAPIToken() {
		user, err := s.user(ctx, caller.ID)
		return user, missingAs(ErrUnauthenticated, err)
	}
	return s.readUserOf(ctx, caller, anySignIn)
}

// updateAs runs write for a caller whose session is checked inside the
// transaction, so that nothing done from a session outlives a racing reset.
func (s *Service) updateAs(ctx context.Context, client Client, caller *Caller, need freshness, write func(*change, *account.User) error) error {
	if err := s.spend(ctx, changesPerUser.of(string(caller.ID))); err != nil {
		return err
	}
	return s.update(ctx, client, func(c *change) error {
		user, err := s.userOf(c, caller, need)
		if err != nil {
			return err
		}
		return write(c, &user)
	})
}
