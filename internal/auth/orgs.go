package auth

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/session"
)

const (
	maxOrgsPerUser = 100
	maxMembers     = 5000
)

func parseOrgName(typed string) (string, error) {
	name, err := parseName(typed)
	if err != nil || name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		return "", ErrInvalidOrgName
	}
	return name, nil
}

// parseFirstOrg returns the name of the organisation that a new user founds, if any.
func (s *Service) parseFirstOrg(typed string, joinsOrg bool) (string, error) {
	switch {
	case !s.config.Organizations.On(), joinsOrg:
		return "", nil
	case strings.TrimSpace(typed) != "":
		return parseOrgName(typed)
	case s.config.Organizations == OrgsRequired:
		return "", ErrOrgRequired
	}
	return "", nil
}

// foundOrg creates an organisation with the user, who is yet to be saved, as its owner.
func (c *change) foundOrg(user *account.User, name string) (account.Org, error) {
	org := account.Org{ID: account.NewID[account.OrgID](), Name: name, CreatedAt: c.now}
	if err := c.PutOrg(org); err != nil {
		return org, err
	}
	c.record(audit.Event{Kind: audit.OrgCreated, User: user.ID, Org: org.ID})
	return org, c.join(user, org.ID, account.OrgOwner)
}

// join leaves an existing membership as it is.
func (c *change) join(user *account.User, org account.OrgID, role account.OrgRole) error {
	if user.Membership(org) != nil {
		return nil
	}
	members, err := c.Members(org)
	if err != nil {
		return err
	}
	if len(user.Memberships) >= maxOrgsPerUser || len(members) >= maxMembers {
		return ErrLimitReached
	}
	user.Memberships = append(user.Memberships, account.Membership{Org: org, Role: role, JoinedAt: c.now})
	return nil
}

// CreateOrg founds an organisation, and switches the caller to it.
func (s *Service) CreateOrg(ctx context.Context, client Client, caller *Caller, typedName string) (org account.Org, err error) {
	if !s.config.Organizations.On() {
		return org, ErrOrgsOff
	}
	name, err := parseOrgName(typedName)
	if err != nil {
		return org, err
	}
	err = s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) (err error) {
		if org, err = c.foundOrg(user, name); err != nil {
			return err
		}
		return c.save(user)
	})
	if err != nil {
		return org, err
	}
	return org, s.switchTo(ctx, caller, org.ID)
}

// SwitchOrg makes this session act in another of the caller's organisations.
func (s *Service) SwitchOrg(ctx context.Context, caller *Caller, org account.OrgID) error {
	if !slices.ContainsFunc(caller.Memberships, func(m account.Membership) bool { return m.Org == org }) {
		return ErrNotFound
	}
	if err := s.spend(ctx, changesPerUser.of(string(caller.ID))); err != nil {
		return err
	}
	return s.switchTo(ctx, caller, org)
}

func (s *Service) switchTo(ctx context.Context, caller *Caller, org account.OrgID) error {
	return s.changeSession(ctx, caller, func(current *session.Session) { current.Org = org })
}

// roleIn answers an outsider as if there were no such organisation.
func (s *Service) roleIn(user *account.User, org account.OrgID) (account.OrgRole, error) {
	if !s.config.Organizations.On() {
		return "", ErrOrgsOff
	}
	membership := user.Membership(org)
	if membership == nil {
		return "", ErrNotFound
	}
	return membership.Role, nil
}

// updateOrg runs write for a member, with their role as it is inside the transaction.
func (s *Service) updateOrg(ctx context.Context, client Client, caller *Caller, org account.OrgID, write func(c *change, role account.OrgRole) error) error {
	return s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) error {
		role, err := s.roleIn(user, org)
		if err != nil {
			return err
		}
		return write(c, role)
	})
}

// RenameOrg is for owners and admins.
func (s *Service) RenameOrg(ctx context.Context, client Client, caller *Caller, id account.OrgID, typedName string) error {
	return s.updateOrg(ctx, client, caller, id, func(c *change, role account.OrgRole) error {
		if !role.Manages(account.OrgMember) {
			return ErrForbidden
		}
		return c.renameOrg(id, typedName)
	})
}

func (c *change) renameOrg(id account.OrgID, typedName string) error {
	org, err := c.Org(id)
	if err != nil {
		return missingAs(ErrNotFound, err)
	}
	if org.Name, err = parseOrgName(typedName); err != nil {
		return err
	}
	c.record(audit.Event{Kind: audit.OrgRenamed, Org: id})
	return c.PutOrg(org)
}

// DeleteOrg is for an owner who is the last one in it.
func (s *Service) DeleteOrg(ctx context.Context, client Client, caller *Caller, id account.OrgID) error {
	return s.updateOrg(ctx, client, caller, id, func(c *change, role account.OrgRole) error {
		if role != account.OrgOwner {
			return ErrForbidden
		}
		others, err := c.otherMembers(id, caller.ID)
		if err != nil {
			return err
		}
		if len(others) > 0 {
			return ErrOrgNotEmpty
		}
		return c.deleteOrg(id)
	})
}

func (c *change) deleteOrg(id account.OrgID) error {
	members, err := c.Members(id)
	if err != nil {
		return err
	}
	for _, member := range members {
		if err := c.leave(&member, id); err != nil {
			return err
		}
	}
	invitations, err := c.Invitations(id)
	if err != nil {
		return err
	}
	c.record(audit.Event{Kind: audit.OrgDeleted, Org: id})
	return errors.Join(c.deleteLinks(invitations, everyLink), c.DeleteOrg(id))
}

// An OrgSummary is an organisation, with a user's role in it.
type OrgSummary struct {
	ID   account.OrgID   `json:"id"`
	Name string          `json:"name"`
	Role account.OrgRole `json:"role"`
}

// Orgs lists the caller's organisations.
func (s *Service) Orgs(ctx context.Context, caller *Caller) ([]OrgSummary, error) {
	if !s.config.Organizations.On() {
		return nil, ErrOrgsOff
	}
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) ([]OrgSummary, error) { return summarise(tx, caller.Memberships) })
}

func summarise(tx account.Orgs, memberships []account.Membership) ([]OrgSummary, error) {
	summaries := []OrgSummary{}
	for _, membership := range memberships {
		org, err := account.Optional(tx.Org(membership.Org))
		if err != nil {
			return nil, err
		}
		if org != nil {
			summaries = append(summaries, OrgSummary{ID: org.ID, Name: org.Name, Role: membership.Role})
		}
	}
	return summaries, nil
}
