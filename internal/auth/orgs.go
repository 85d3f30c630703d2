package auth

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/session"
)

const (
	maxOrgsPerUser = 100
	maxMembers     = 5000
)

func parseOrgName(typed string) (string, error) {
	name, err := parseName(typed)
	if err != nil || name == "" || strings.ContainsFunc(name, unicode.IsControl) {
		return "", errcode.InvalidOrgName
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
		return "", errcode.OrgRequired
	}
	return "", nil
}

// createOrg creates an organisation with the user, who is yet to be saved, as its owner.
func (tx *transaction) createOrg(user *account.User, name string) (account.Org, error) {
	org := account.Org{ID: account.NewID[account.OrgID](), Name: name, CreatedAt: tx.now}
	if err := tx.PutOrg(org); err != nil {
		return org, err
	}
	tx.record(audit.Event{Kind: audit.OrgCreated, User: user.ID, Org: org.ID})
	return org, tx.joinOrg(user, org.ID, account.OrgOwner)
}

// joinOrg leaves an existing membership as it is.
func (tx *transaction) joinOrg(user *account.User, org account.OrgID, role account.OrgRole) error {
	if user.Membership(org) != nil {
		return nil
	}
	members, err := tx.Members(org)
	if err != nil {
		return err
	}
	if len(user.Memberships) >= maxOrgsPerUser || len(members) >= maxMembers {
		return errcode.LimitReached
	}
	user.Memberships = append(user.Memberships, account.Membership{Org: org, Role: role, JoinedAt: tx.now})
	return nil
}

// CreateOrg founds an organisation, and switches the caller to it.
func (s *Service) CreateOrg(ctx context.Context, request RequestInfo, principal *Principal, typedName string) (org account.Org, err error) {
	if !s.config.Organizations.On() {
		return org, errcode.OrgsOff
	}
	name, err := parseOrgName(typedName)
	if err != nil {
		return org, err
	}
	err = s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) (err error) {
		if org, err = tx.createOrg(user, name); err != nil {
			return err
		}
		return tx.saveAndInvalidate(user)
	})
	if err != nil {
		return org, err
	}
	return org, s.switchOrg(ctx, principal, org.ID)
}

// SwitchOrg makes this session act in another of the caller's organisations.
func (s *Service) SwitchOrg(ctx context.Context, principal *Principal, org account.OrgID) error {
	if !slices.ContainsFunc(principal.Memberships, func(m account.Membership) bool { return m.Org == org }) {
		return errcode.NotFound
	}
	if err := s.spend(ctx, changesPerUser.of(string(principal.ID))); err != nil {
		return err
	}
	return s.switchOrg(ctx, principal, org)
}

func (s *Service) switchOrg(ctx context.Context, principal *Principal, org account.OrgID) error {
	return s.changeSession(ctx, principal, func(current *session.Session) { current.Org = org })
}

// roleIn answers an outsider as if there were no such organisation.
func (s *Service) roleIn(user *account.User, org account.OrgID) (account.OrgRole, error) {
	if !s.config.Organizations.On() {
		return "", errcode.OrgsOff
	}
	membership := user.Membership(org)
	if membership == nil {
		return "", errcode.NotFound
	}
	return membership.Role, nil
}

// updateOrg runs write for a member, with their role as it is inside the transaction.
func (s *Service) updateOrg(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, write func(tx *transaction, role account.OrgRole) error) error {
	return s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		role, err := s.roleIn(user, org)
		if err != nil {
			return err
		}
		return write(tx, role)
	})
}

// RenameOrg is for owners and admins.
func (s *Service) RenameOrg(ctx context.Context, request RequestInfo, principal *Principal, id account.OrgID, typedName string) error {
	return s.updateOrg(ctx, request, principal, id, func(tx *transaction, role account.OrgRole) error {
		if !role.Manages(account.OrgMember) {
			return errcode.Forbidden
		}
		return tx.renameOrg(id, typedName)
	})
}

func (tx *transaction) renameOrg(id account.OrgID, typedName string) error {
	org, err := tx.Org(id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	if org.Name, err = parseOrgName(typedName); err != nil {
		return err
	}
	tx.record(audit.Event{Kind: audit.OrgRenamed, Org: id})
	return tx.PutOrg(org)
}

// DeleteOrg is for an owner who is the last one in it.
func (s *Service) DeleteOrg(ctx context.Context, request RequestInfo, principal *Principal, id account.OrgID) error {
	return s.updateOrg(ctx, request, principal, id, func(tx *transaction, role account.OrgRole) error {
		if role != account.OrgOwner {
			return errcode.Forbidden
		}
		others, err := tx.otherMembers(id, principal.ID)
		if err != nil {
			return err
		}
		if len(others) > 0 {
			return errcode.OrgNotEmpty
		}
		return tx.deleteOrg(id)
	})
}

func (tx *transaction) deleteOrg(id account.OrgID) error {
	members, err := tx.Members(id)
	if err != nil {
		return err
	}
	for _, member := range members {
		if err := tx.leaveOrg(&member, id); err != nil {
			return err
		}
	}
	invitations, err := tx.Invitations(id)
	if err != nil {
		return err
	}
	tx.record(audit.Event{Kind: audit.OrgDeleted, Org: id})
	return errors.Join(tx.deleteEmailTokens(invitations, everyEmailToken), tx.DeleteOrg(id))
}

// An OrgSummary is an organisation, with a user's role in it.
type OrgSummary struct {
	ID   account.OrgID   `json:"id"`
	Name string          `json:"name"`
	Role account.OrgRole `json:"role"`
}

// ListOrgs lists the caller's organisations.
func (s *Service) ListOrgs(ctx context.Context, principal *Principal) ([]OrgSummary, error) {
	if !s.config.Organizations.On() {
		return nil, errcode.OrgsOff
	}
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) ([]OrgSummary, error) { return summariseOrgs(tx, principal.Memberships) })
}

func summariseOrgs(tx account.Orgs, memberships []account.Membership) ([]OrgSummary, error) {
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
