package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// FirstAdmin is the form behind the first-admin link.
type FirstAdmin struct {
	Token    string `json:"token"`
	Email    string `json:"email"`
	Name     string `json:"name"`
	Password string `json:"password"`
}

// InspectFirstAdminLink returns nil if a first-admin token is valid. It does not use the token up.
func (s *SignUp) InspectFirstAdminLink(ctx context.Context, token string) error {
	return s.core.Accounts.View(ctx, func(tx account.Tx) error { return s.checkFirstAdminToken(tx, token) })
}

// CreateFirstAdmin uses up the token, creates the admin and signs them in.
func (s *SignUp) CreateFirstAdmin(ctx context.Context, request RequestInfo, form FirstAdmin) (Outcome, error) {
	if err := s.InspectFirstAdminLink(ctx, form.Token); err != nil {
		return Outcome{}, err
	}
	user, err := parseUser(form.Email, form.Name, []string{account.AdminRole})
	if err != nil {
		return Outcome{}, err
	}
	hash, err := s.core.hashIfPasswordsOn(ctx, form.Password, user.Email)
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
	return s.signIn.continueSignIn(ctx, request, user, s.core.authResultByEmailToken(&user, "/"))
}

func (s *SignUp) checkFirstAdminToken(tx account.Tx, token string) error {
	if _, err := validEmailToken(tx, secret.Hash(token), account.FirstAdmin, s.core.now()); err != nil {
		return err
	}
	exists, err := adminExists(tx)
	if exists {
		return errcode.EmailTokenInvalid
	}
	return err
}
