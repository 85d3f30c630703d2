package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// RecentSignIn is how fresh a sign-in must be for a sensitive change.
const RecentSignIn = 10 * time.Minute

// SignedInRecently reports whether the caller may make sensitive changes to the user, who is them.
func (s *Service) SignedInRecently(principal *Principal, user *account.User) bool {
	return s.now().Sub(principal.session.SignedInAt) <= RecentSignIn && (principal.SecondFactor || !user.HasSecondFactor())
}

// freshness says whether an operation needs a recent sign-in.
type freshness bool

const (
	anySignIn    freshness = false
	recentSignIn freshness = true
)

// userOf reads the caller's user, and checks that the session still speaks for them.
func (s *Service) userOf(tx account.Users, principal *Principal, need freshness) (account.User, error) {
	user, err := tx.User(principal.ID)
	switch {
	case err != nil:
		return user, missingAs(errcode.Unauthenticated, err)
	case !authResultOf(principal.session).validFor(&user):
		return user, errcode.Unauthenticated
	case need == recentSignIn && !s.SignedInRecently(principal, &user):
		return user, errcode.SignInAgain
	}
	return user, nil
}

func (s *Service) readUserOf(ctx context.Context, principal *Principal, need freshness) (account.User, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (account.User, error) { return s.userOf(tx, principal, need) })
}

// Me returns the caller's user. It is the one operation that an API token is good for.
func (s *Service) Me(ctx context.Context, principal *Principal) (account.User, error) {
	if principal.usesAPIToken() {
		user, err := s.readUser(ctx, principal.ID)
		return user, missingAs(errcode.Unauthenticated, err)
	}
	return s.readUserOf(ctx, principal, anySignIn)
}

// updateAs runs write for a caller whose session is checked inside the
// transaction, so that nothing done from a session outlives a racing reset.
func (s *Service) updateAs(ctx context.Context, request RequestInfo, principal *Principal, need freshness, write func(*transaction, *account.User) error) error {
	if err := s.spend(ctx, changesPerUser.of(string(principal.ID))); err != nil {
		return err
	}
	return s.update(ctx, request, func(tx *transaction) error {
		user, err := s.userOf(tx, principal, need)
		if err != nil {
			return err
		}
		return write(tx, &user)
	})
}
