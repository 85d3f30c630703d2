package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A Member is a user as the others in their organisation see them.
type Member struct {
	ID       account.UserID  `json:"id"`
	Email    account.Email   `json:"email"`
	Name     string          `json:"name"`
	Role     account.OrgRole `json:"role"`
	JoinedAt time.Time       `json:"joinedAt"`
}

// An OrgDetails is an organisation as one of its members may see it.
type OrgDetails struct {
	OrgSummary
	Members []Member `json:"members"`
	// Invitations is empty for those who cannot invite.
	Invitations []Invitation `json:"invitations"`
}

// ShowOrg returns one of the caller's organisations.
func (s *Service) ShowOrg(ctx context.Context, principal *Principal, id account.OrgID) (OrgDetails, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (OrgDetails, error) {
		user, err := s.userOf(tx, principal, anySignIn)
		if err != nil {
			return OrgDetails{}, err
		}
		role, err := s.roleIn(&user, id)
		if err != nil {
			return OrgDetails{}, err
		}
		return s.readOrgDetails(tx, id, role)
	})
}

func (s *Service) readOrgDetails(tx account.Tx, id account.OrgID, viewer account.OrgRole) (OrgDetails, error) {
	org, err := tx.Org(id)
	if err != nil {
		return OrgDetails{}, missingAs(errcode.NotFound, err)
	}
	users, err := tx.Members(id)
	if err != nil {
		return OrgDetails{}, err
	}
	roster := OrgDetails{OrgSummary: OrgSummary{ID: id, Name: org.Name, Role: viewer}, Members: []Member{}, Invitations: []Invitation{}}
	for _, user := range users {
		if membership := user.Membership(id); user.State != account.Deleted {
			roster.Members = append(roster.Members, Member{ID: user.ID, Email: user.Email, Name: user.Name, Role: membership.Role, JoinedAt: membership.JoinedAt})
		}
	}
	slices.SortFunc(roster.Members, func(a, b Member) int { return cmp.Compare(a.Email, b.Email) })
	if viewer.Manages(account.OrgMember) {
		roster.Invitations, err = s.openInvitations(tx, id)
	}
	return roster, err
}

// SetMemberRole is for owners, and for admins where no owner is made or unmade.
func (s *Service) SetMemberRole(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id account.UserID, to account.OrgRole) error {
	return s.updateOrg(ctx, request, principal, org, func(tx *transaction, role account.OrgRole) error {
		member, err := tx.member(org, id)
		if err != nil {
			return err
		}
		if !role.Manages(member.Membership(org).Role) || !role.Manages(to) {
			return errcode.Forbidden
		}
		return tx.setMemberRole(&member, org, to)
	})
}

func (tx *transaction) setMemberRole(member *account.User, org account.OrgID, to account.OrgRole) error {
	if !to.Valid() {
		return errcode.InvalidRole
	}
	if to != account.OrgOwner {
		if err := tx.checkNotLastOwner(member, org); err != nil {
			return err
		}
	}
	member.Membership(org).Role = to
	tx.record(audit.Event{Kind: audit.OrgRoleChanged, User: member.ID, Org: org})
	return tx.saveAndInvalidate(member)
}

// RemoveMember is for those who manage the member's role, and for the member, who leaves.
func (s *Service) RemoveMember(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id account.UserID) error {
	return s.updateOrg(ctx, request, principal, org, func(tx *transaction, role account.OrgRole) error {
		member, err := tx.member(org, id)
		if err != nil {
			return err
		}
		if id != principal.ID && !role.Manages(member.Membership(org).Role) {
			return errcode.Forbidden
		}
		return tx.removeMember(&member, org)
	})
}

func (tx *transaction) removeMember(member *account.User, org account.OrgID) error {
	if err := tx.checkNotLastOwner(member, org); err != nil {
		return err
	}
	tx.record(audit.Event{Kind: audit.OrgMemberRemoved, User: member.ID, Org: org})
	return errors.Join(tx.leaveOrg(member, org), tx.withdrawInvitations(member.Email, org))
}

func (tx *transaction) leaveOrg(member *account.User, org account.OrgID) error {
	member.Memberships = slices.DeleteFunc(member.Memberships, func(m account.Membership) bool { return m.Org == org })
	return tx.saveAndInvalidate(member)
}

func (tx *transaction) member(org account.OrgID, id account.UserID) (account.User, error) {
	user, err := tx.User(id)
	if err == nil && user.Membership(org) == nil {
		err = errcode.NotFound
	}
	return user, missingAs(errcode.NotFound, err)
}

// otherMembers leaves out deleted users.
func (tx *transaction) otherMembers(org account.OrgID, than account.UserID) ([]account.User, error) {
	members, err := tx.Members(org)
	return slices.DeleteFunc(members, func(other account.User) bool { return other.ID == than || other.State == account.Deleted }), err
}

func hasActiveOwner(members []account.User, org account.OrgID) bool {
	return slices.ContainsFunc(members, func(member account.User) bool {
		return member.State == account.Active && member.Membership(org).Role == account.OrgOwner
	})
}

func (tx *transaction) checkNotLastOwner(member *account.User, org account.OrgID) error {
	if member.Membership(org).Role != account.OrgOwner {
		return nil
	}
	others, err := tx.otherMembers(org, member.ID)
	if err == nil && !hasActiveOwner(others, org) {
		return errcode.LastOwner
	}
	return err
}

// checkNoOrgIsOrphaned lets a user go only if nobody is left behind without an owner.
func (tx *transaction) checkNoOrgIsOrphaned(user *account.User) error {
	for _, membership := range user.Memberships {
		if membership.Role != account.OrgOwner || !tx.service.config.Organizations.On() {
			continue
		}
		others, err := tx.otherMembers(membership.Org, user.ID)
		if err != nil {
			return err
		}
		if len(others) > 0 && !hasActiveOwner(others, membership.Org) {
			return errcode.LastOwner
		}
	}
	return nil
}
