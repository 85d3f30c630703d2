package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// Admin holds the operations on any user or organisation. Having an Admin is the authority
// to use them: only Authenticator.AsAdmin and Services.AsOperator return one that works.
type Admin struct {
	core *core
	// request is what the audit log records as the source of a change. It is zero for the operator.
	request    RequestInfo
	isOperator bool
}

// AsAdmin returns the admin operations for a principal who has the admin role and has signed in recently.
// Each of their transactions checks that again, so that an admin who loses the role during a request changes nothing.
func (a *Authenticator) AsAdmin(ctx context.Context, request RequestInfo, principal *Principal) (*Admin, error) {
	check := func(tx account.Tx) error { return a.checkAdmin(tx, principal) }
	if err := a.core.Accounts.View(ctx, check); err != nil {
		return nil, err
	}
	guarded := *a.core
	guarded.Accounts = adminStore{store: a.core.Accounts, check: check}
	request.Actor = principal.UserID
	return &Admin{core: &guarded, request: request}, nil
}

func (a *Authenticator) checkAdmin(tx account.Users, principal *Principal) error {
	if principal.usesAPIToken() {
		return errcode.Forbidden
	}
	// The role is checked before the age of the sign-in, so that someone who is no admin is not asked to sign in again.
	user, err := a.core.requireValidSession(tx, principal, allowAnyAge)
	switch {
	case err != nil:
		return err
	case !slices.Contains(a.core.config.rolesOf(&user, principal.Method()), account.AdminRole):
		return errcode.Forbidden
	case !a.core.mayMakeSensitiveChange(principal, &user):
		return errcode.SignInAgain
	}
	return nil
}

// InTransaction runs write in one transaction; see core.update. It is exported for package maintenance.
func (a *Admin) InTransaction(ctx context.Context, write func(*Transaction) error) error {
	return a.core.update(ctx, a.request, write)
}

// Record adds an event to the audit log. It is exported for package maintenance.
func (a *Admin) Record(event audit.Event) { a.core.record(a.request, event) }

// checkAnAdminRemains keeps the admin pages from removing the last admin. The operator may, since a command can make another.
func (a *Admin) checkAnAdminRemains(tx *Transaction, leaving *account.User) error {
	if a.isOperator {
		return nil
	}
	return checkNotLastAdmin(tx.Store, leaving)
}

// An adminStore runs check at the start of every transaction.
type adminStore struct {
	store account.Store
	check func(account.Tx) error
}

// View implements account.Store.
func (a adminStore) View(ctx context.Context, read func(account.Tx) error) error {
	return a.store.View(ctx, a.checked(read))
}

// Update implements account.Store.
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
