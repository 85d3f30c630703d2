package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// AsAdmin returns a service that runs the operator's operations for a caller.
// Each of its transactions first checks the caller's authority again, so that
// nothing done from the admin pages outlives a racing loss of the role.
func (s *Service) AsAdmin(ctx context.Context, principal *Principal) (*Service, error) {
	guarded := adminStore{store: s.deps.Accounts, check: func(tx account.Tx) error { return s.checkAdmin(tx, principal) }}
	if err := s.deps.Accounts.View(ctx, guarded.check); err != nil {
		return nil, err
	}
	admins := *s
	admins.deps.Accounts = guarded
	return &admins, nil
}

func (s *Service) checkAdmin(tx account.Users, principal *Principal) error {
	if principal.usesAPIToken() {
		return errcode.Forbidden
	}
	user, err := s.userOf(tx, principal, anySignIn)
	switch {
	case err != nil:
		return err
	case !slices.Contains(s.rolesOf(&user, principal.Method()), account.AdminRole):
		return errcode.Forbidden
	case !s.SignedInRecently(principal, &user):
		return errcode.SignInAgain
	}
	return nil
}

// An adminStore runs check at the start of every transaction.
type adminStore struct {
	store account.Store
	check func(account.Tx) error
}

func (a adminStore) View(ctx context.Context, read func(account.Tx) error) error {
	return a.store.View(ctx, a.checked(read))
}

func (a adminStore) Update(ctx context.Context, write func(account.Tx) error) error {
	return a.store.Update(ctx, a.checked(write))
}

func (a adminStore) checked(work func(account.Tx) error) func(account.Tx) error {
	return func(tx account.Tx) error {
		if err := a.check(tx); err != nil {
			return err
		}
		return work(tx)
	}
}

// checkNotLastAdmin returns errcode.LastAdmin if the site would have no active admin without this user.
func checkNotLastAdmin(tx account.Users, user *account.User) error {
	if user.State != account.Active || !slices.Contains(user.Roles, account.AdminRole) {
		return nil
	}
	admins, err := tx.UsersWithRole(account.AdminRole, MaxPage)
	if err == nil && !slices.ContainsFunc(admins, func(other account.User) bool { return other.ID != user.ID && other.State == account.Active }) {
		return errcode.LastAdmin
	}
	return err
}

// checkAnAdminRemains lets a command through: whoever has a shell can make another admin.
func (tx *transaction) checkAnAdminRemains(leaving *account.User) error {
	if tx.request.Actor == "" {
		return nil
	}
	return checkNotLastAdmin(tx, leaving)
}
