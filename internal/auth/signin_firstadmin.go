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

// closeFirstAdminSetup comes before each new session. No later start gives out a
// link, and an admin by a provider's group ends those already logged, as any other admin does.
func (s *SignIn) closeFirstAdminSetup(ctx context.Context, user *account.User, method string) error {
	s.recordFirstSignIn(ctx)
	if slices.Contains(user.Roles, account.AdminRole) || !slices.Contains(s.core.config.rolesOf(user, method), account.AdminRole) {
		return nil
	}
	outstanding, err := account.Read(ctx, s.core.Accounts, firstAdminTokens)
	if len(outstanding) == 0 || err != nil {
		return err
	}
	return s.core.update(ctx, RequestInfo{}, (*Transaction).DeleteFirstAdminTokens)
}

// recordFirstSignIn fails no sign-in: the next one tries again, and the audit log tells meanwhile.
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

// InspectFirstAdminLink reports whether a link would work. It spends nothing.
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

// CreateFirstAdmin spends the link, and signs the new admin in.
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
