package auth

import (
	"context"
	"slices"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
)

// closeFirstAdminSetup deletes the first-admin tokens when someone signs in who is an admin only through a
// provider's group. For any other admin they were deleted when the role was given.
func (s *SignIn) closeFirstAdminSetup(ctx context.Context, user *account.User, method string) error {
	if slices.Contains(user.Roles, account.AdminRole) || !slices.Contains(s.core.config.rolesOf(user, method), account.AdminRole) {
		return nil
	}
	outstanding, err := account.Read(ctx, s.core.Accounts, firstAdminTokens)
	if err != nil {
		return err
	}
	if len(outstanding) == 0 {
		return nil
	}
	return s.core.update(ctx, RequestInfo{}, (*Transaction).DeleteFirstAdminTokens)
}

// recordFirstSignIn only logs an error: the next sign-in tries again, and until then the audit log shows that somebody has signed in.
func (s *SignIn) recordFirstSignIn(ctx context.Context) {
	if s.signInRecorded.Load() {
		return
	}
	recorded, err := account.Read(ctx, s.core.Accounts, isSignInRecorded)
	if err == nil && !recorded {
		err = s.core.Accounts.Update(ctx, recordSignIn)
	}
	if err != nil {
		s.core.Logger.Warn("cannot record that somebody has signed in; the next sign-in will try again", zap.Error(err))
		return
	}
	s.signInRecorded.Store(true)
}
