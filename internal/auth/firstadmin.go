package auth

import (
	"context"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// ErrSiteInUse means that no user has the admin role, and that it is too late for a first-admin link.
var ErrSiteInUse = errors.New("somebody has signed in, so there is no first-admin link")

// FirstAdminLink returns a link that creates the first admin, or nothing if there is one.
// Once somebody has signed in, it voids the earlier links and returns ErrSiteInUse:
// admins may come from a provider's groups, and whoever reads the log must not join them.
func (s *Service) FirstAdminLink(ctx context.Context) (address string, err error) {
	var hasAdmin, inUse bool
	// This can read every user, so it holds up no writer.
	err = s.deps.Accounts.View(ctx, func(tx account.Tx) (err error) {
		if hasAdmin, err = adminExists(tx); hasAdmin || err != nil {
			return err
		}
		inUse, err = anyoneMayHaveSignedIn(tx)
		return err
	})
	if hasAdmin || err != nil {
		return "", err
	}
	err = s.update(ctx, RequestInfo{}, func(tx *transaction) error {
		if exists, err := adminExists(tx); exists || err != nil {
			return err
		}
		recorded, err := isSignInRecorded(tx) // another node may have been quicker
		if err != nil {
			return err
		}
		if inUse = inUse || recorded; !inUse {
			address, err = tx.issueEmailToken(account.EmailToken{Purpose: account.FirstAdmin}, firstAdminLifetime)
			return err
		}
		if err := recordSignIn(tx); err != nil {
			return err
		}
		return tx.DeleteFirstAdminTokens()
	})
	if err == nil && inUse {
		return "", ErrSiteInUse
	}
	return address, err
}

// closeFirstAdminSetup comes before each new session. No later start gives out a
// link, and an admin by a provider's group ends those already logged, as any other admin does.
func (s *Service) closeFirstAdminSetup(ctx context.Context, user *account.User, method string) error {
	s.recordFirstSignIn(ctx)
	if slices.Contains(user.Roles, account.AdminRole) || !slices.Contains(s.rolesOf(user, method), account.AdminRole) {
		return nil
	}
	outstanding, err := account.Read(ctx, s.deps.Accounts, firstAdminTokens)
	if len(outstanding) == 0 || err != nil {
		return err
	}
	return s.update(ctx, RequestInfo{}, (*transaction).DeleteFirstAdminTokens)
}

// adminExists counts disabled and deleted admins too: losing the last one must
// not hand the site to whoever reads the log.
func adminExists(tx account.Users) (bool, error) {
	admins, err := tx.UsersWithRole(account.AdminRole, 1)
	return len(admins) > 0, err
}

func firstAdminTokens(tx account.Tx) ([]account.EmailToken, error) {
	unaddressed, err := tx.EmailTokensTo("")
	return slices.DeleteFunc(unaddressed, func(link account.EmailToken) bool { return link.Purpose != account.FirstAdmin }), err
}

func (tx *transaction) DeleteFirstAdminTokens() error {
	links, err := firstAdminTokens(tx)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(links, everyEmailToken)
}

func (s *Service) checkFirstAdminToken(tx account.Tx, token string) error {
	if _, err := validEmailToken(tx, secret.Hash(token), account.FirstAdmin, s.now()); err != nil {
		return err
	}
	exists, err := adminExists(tx)
	if exists {
		return errcode.EmailTokenInvalid
	}
	return err
}

// InspectFirstAdminLink reports whether a link would work. It spends nothing.
func (s *Service) InspectFirstAdminLink(ctx context.Context, token string) error {
	return s.deps.Accounts.View(ctx, func(tx account.Tx) error { return s.checkFirstAdminToken(tx, token) })
}

// FirstAdmin is the form behind the first-admin link.
type FirstAdmin struct {
	Token    string `json:"token"`
	Email    string `json:"email"`
	Name     string `json:"name"`
	Password string `json:"password"`
}

// CreateFirstAdmin spends the link, and signs the new admin in.
func (s *Service) CreateFirstAdmin(ctx context.Context, request RequestInfo, form FirstAdmin) (Outcome, error) {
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
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		if err := s.checkFirstAdminToken(tx, form.Token); err != nil {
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
