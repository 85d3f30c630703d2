package auth

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
)

// AsAdmin returns a service that runs the operator's operations for a caller.
// Each of its transactions first checks the caller's authority again, so that
// nothing done from the admin pages outlives a racing loss of the role.
func (s *Service) AsAdmin(ctx context.Context, caller *Caller) (*Service, error) {
	guarded := adminStore{store: s.parts.Accounts, check: func(tx account.Tx) error { return s.checkAdmin(tx, caller) }}
	if err := s.parts.Accounts.View(ctx, guarded.check); err != nil {
		return nil, err
	}
	return s.withAccounts(guarded), nil
}

func (s *Service) checkAdmin(tx account.Users, caller *Caller) error {
	if caller.usesAPIToken() {
		return ErrForbidden
	}
	user, err := s.userOf(tx, caller, anySignIn)
	switch {
	case err != nil:
		return err
	case !slices.Contains(s.rolesOf(&user, caller.Method()), account.AdminRole):
		return ErrForbidden
	case !s.SignedInRecently(caller, &user):
		return ErrSignInAgain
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

// SearchUsers returns up to limit users whose address starts with what was typed.
// The first page begins with the user whose id it is, if any. It reads no other user.
func (s *Service) SearchUsers(ctx context.Context, typed string, after account.Email, limit int) ([]account.User, error) {
	typed = strings.TrimSpace(typed)
	page := account.UserPage{Prefix: strings.ToLower(typed), After: after, Limit: min(max(limit, 1), MaxPage)}
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) ([]account.User, error) {
		found, err := tx.Users(page)
		if err != nil || typed == "" || after != "" {
			return found, err
		}
		// An imported id such as 42 may also be how some addresses begin.
		exact, err := findUser(tx, typed)
		if errors.Is(err, ErrNotFound) || strings.HasPrefix(string(exact.Email), page.Prefix) {
			return found, nil
		}
		return append([]account.User{exact}, found...), err
	})
}

// A SiteInvitation is an invitation to no organisation, with the roles that it gives.
type SiteInvitation struct {
	Invitation
	Roles []string `json:"roles"`
}

// SiteInvitations lists the open ones.
func (s *Service) SiteInvitations(ctx context.Context) ([]SiteInvitation, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) ([]SiteInvitation, error) {
		open, err := s.openInvitations(tx, "")
		described := make([]SiteInvitation, len(open))
		for i, invitation := range open {
			link, err := tx.Link(invitation.ID)
			if err != nil {
				return nil, err
			}
			described[i] = SiteInvitation{invitation, append([]string{}, link.Invite.Roles...)}
		}
		return described, err
	})
}
