package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// FirstAdminLink returns a link that creates the first admin, or nothing if there is one.
func (s *Service) FirstAdminLink(ctx context.Context) (address string, err error) {
	err = s.update(ctx, Client{}, func(c *change) error {
		if exists, err := adminExists(c); exists || err != nil {
			return err
		}
		address, err = c.issueLink(account.Link{Purpose: account.FirstAdmin}, firstAdminLifetime)
		return err
	})
	return address, err
}

// adminExists counts disabled and deleted admins too: losing the last one must
// not hand the site to whoever reads the log.
func adminExists(tx account.Users) (bool, error) {
	admins, err := tx.UsersWithRole(account.AdminRole, 1)
	return len(admins) > 0, err
}

func (c *change) voidFirstAdminLinks() error {
	unaddressed, err := c.LinksTo("")
	if err != nil {
		return err
	}
	return c.deleteLinks(unaddressed, func(link account.Link) bool { return link.Purpose == account.FirstAdmin })
}

func (s *Service) checkFirstAdminLink(tx account.Tx, token string) error {
	if _, err := liveLink(tx, secret.Hash(token), account.FirstAdmin, s.now()); err != nil {
		return err
	}
	exists, err := adminExists(tx)
	if exists {
		return ErrLinkExpired
	}
	return err
}

// InspectFirstAdminLink reports whether a link would work. It spends nothing.
func (s *Service) InspectFirstAdminLink(ctx context.Context, token string) error {
	return s.parts.Accounts.View(ctx, func(tx account.Tx) error { return s.checkFirstAdminLink(tx, token) })
}

// FirstAdmin is the form behind the first-admin link.
type FirstAdmin struct {
	Token    string `json:"token"`
	Email    string `json:"email"`
	Name     string `json:"name"`
	Password string `json:"password"`
}

// CreateFirstAdmin spends the link, and signs the new admin in.
func (s *Service) CreateFirstAdmin(ctx context.Context, client Client, form FirstAdmin) (Outcome, error) {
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
	err = s.update(ctx, client, func(c *change) (err error) {
		if err := s.checkFirstAdminLink(c, form.Token); err != nil {
			return err
		}
		user, err = c.createUser(newcomer{user: user, passwordHash: hash}, audit.Event{Kind: audit.UserCreated})
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return s.admit(ctx, client, user, s.proofByLink(&user, "/"))
}
