package auth

import (
	"context"
	"slices"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// InspectFirstAdminLink returns nil if a first-admin token is valid. It does not use the token up.
func (s *SignIn) InspectFirstAdminLink(ctx context.Context, token string) error {
	return s.core.Accounts.View(ctx, func(tx account.Tx) error { return s.checkFirstAdminToken(tx, token) })
}

// FirstAdmin is the form behind the first-admin link.
type FirstAdmin struct {
	Token    string `json:"token"`
	Email    string `json:"email"`
	Name     string `json:"name"`
	Password string `json:"password"`
}

// CreateFirstAdmin uses up the token, creates the admin and signs them in.
func (s *SignIn) CreateFirstAdmin(ctx context.Context, request RequestInfo, form FirstAdmin) (Outcome, error) {
	if err := s.InspectFirstAdminLink(ctx, form.Token); err != nil {
		return Outcome{}, err
	}
	user, err := parseUser(form.Email, form.Name, []string{account.AdminRole})
	if err != nil {
		return Outcome{}, err
	}
	hash, err := s.hashIfPasswordsOn(ctx, form.Password, user.Email)
	if err != nil {
		return Outcome{}, err
	}
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if err := s.checkFirstAdminToken(tx.Store, form.Token); err != nil {
			return err
		}
		user, err = tx.createUser(newAccount{user: user, passwordHash: hash}, audit.Event{Kind: audit.UserCreated})
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return s.completeSignIn(ctx, request, user, s.authResultByEmailToken(&user, "/"))
}

func (s *SignIn) checkFirstAdminToken(tx account.Tx, token string) error {
	if _, err := validEmailToken(tx, secret.Hash(token), account.FirstAdmin, s.core.now()); err != nil {
		return err
	}
	exists, err := adminExists(tx)
	if exists {
		return errcode.EmailTokenInvalid
	}
	return err
}

// closeFirstAdminSetup runs before each new session. It records the sign-in, so that no later start logs a first-admin link.
// If the user is an admin only through a provider's group, it also invalidates the links already logged, as creating an admin does.
func (s *SignIn) closeFirstAdminSetup(ctx context.Context, user *account.User, method string) error {
	s.recordFirstSignIn(ctx)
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
