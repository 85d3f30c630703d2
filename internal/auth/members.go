package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// A Member is a user as the others in their organisation see them.
type Member struct {
	ID       account.UserID  `json:"id"`
	Email    account.Email   `json:"email"`
	Name     string          `json:"name"`
	Role     account.OrgRole `json:"role"`
	JoinedAt time.Time       `json:"joinedAt"`
}

// A Roster is an organisation as one of its members may see it.
type Roster struct {
	OrgSummary
	Members []Member `json:"members"`
	// Invitations is empty for those who cannot invite.
	Invitations []Invitation `json:"invitations"`
}

// Roster returns one of the caller's organisations.
func (s *Service) Roster(ctx context.Context, caller *Caller, id account.OrgID) (Roster, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (Roster, error) {
		user, err := s.userOf(tx, caller, anySignIn)
		if err != nil {
			return Roster{}, err
		}
		role, err := s.roleIn(&user, id)
		if err != nil {
			return Roster{}, err
		}
		return s.readRoster(tx, id, role)
	})
}

func (s *Service) readRoster(tx account.Tx, id account.OrgID, viewer account.OrgRole) (Roster, error) {
	org, err := tx.Org(id)
	if err != nil {
		return Roster{}, missingAs(ErrNotFound, err)
	}
	users, err := tx.Members(id)
	if err != nil {
		return Roster{}, err
	}
	roster := Roster{OrgSummary: OrgSummary{ID: id, Name: org.Name, Role: viewer}, Members: []Member{}, Invitations: []Invitation{}}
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
func (s *Service) SetMemberRole(ctx context.Context, client Client, caller *Caller, org account.OrgID, id account.UserID, to account.OrgRole) error {
	return s.updateOrg(ctx, client, caller, org, func(c *change, role account.OrgRole) error {
		member, err := c.member(org, id)
		if err != nil {
			return err
		}
		if !role.Manages(member.Membership(org).Role) || !role.Manages(to) {
			return ErrForbidden
		}
		return c.setMemberRole(&member, org, to)
	})
}

func (c *change) setMemberRole(member *account.User, org account.OrgID, to account.OrgRole) error {
	if !to.Valid() {
		return ErrInvalidRole
	}
	if to != account.OrgOwner {
		if err := c.checkNotLastOwner(member, org); err != nil {
			return err
		}
	}
	member.Membership(org).Role = to
	c.record(audit.Event{Kind: audit.OrgRoleChanged, User: member.ID, Org: org})
	return c.save(member)
}

// RemoveMember is for those who manage the member's role, and for the member, who leaves.
func (s *Service) RemoveMember(ctx context.Context, client Client, caller *Caller, org account.OrgID, id account.UserID) error {
	return s.updateOrg(ctx, client, caller, org, func(c *change, role account.OrgRole) error {
		member, err := c.member(org, id)
		if err != nil {
			return err
		}
		if id != caller.ID && !role.Manages(member.Membership(org).Role) {
			return ErrForbidden
		}
		return c.removeMember(&member, org)
	})
}

func (c *change) removeMember(member *account.User, org account.OrgID) error {
	if err := c.checkNotLastOwner(member, org); err != nil {
		return err
	}
	c.record(audit.Event{Kind: audit.OrgMemberRemoved, User: member.ID, Org: org})
	return errors.Join(c.leave(member, org), c.withdrawInvitations(member.Email, org))
}

func (c *change) leave(member *account.User, org account.OrgID) error {
	member.Memberships = slices.DeleteFunc(member.Memberships, func(m account.Membership) bool { return m.Org == org })
	return c.save(member)
}

func (c *change) member(org account.OrgID, id account.UserID) (account.User, error) {
	user, err := c.User(id)
	if err == nil && user.Membership(org) == nil {
		err = ErrNotFound
	}
	return user, missingAs(ErrNotFound, err)
}

// otherMembers leaves out deleted users.
func (c *change) otherMembers(org account.OrgID, than account.UserID) ([]account.User, error) {
	members, err := c.Members(org)
	return slices.DeleteFunc(members, func(other account.User) bool { return other.ID == than || other.State == account.Deleted }), err
}

func hasActiveOwner(members []account.User, org account.OrgID) bool {
	return slices.ContainsFunc(members, func(member account.User) bool {
		return member.State == account.Active && member.Membership(org).Role == account.OrgOwner
	})
}

func (c *change) checkNotLastOwner(member *account.User, org account.OrgID) error {
	if member.Membership(org).Role != account.OrgOwner {
		return nil
	}
	others, err := c.otherMembers(org, member.ID)
	if err == nil && !hasActiveOwner(others, org) {
		return ErrLastOwner
	}
	return err
}

// checkNoOrgIsOrphaned lets a user go only if nobody is left behind without an owner.
func (c *change) checkNoOrgIsOrphaned(user *account.User) error {
	for _, membership := range user.Memberships {
		if membership.Role != account.OrgOwner || !c.service.config.Organizations.On() {
			continue
		}
		others, err := c.otherMembers(membership.Org, user.ID)
		if err != nil {
			return err
		}
		if len(others) > 0 && !hasActiveOwner(others, membership.Org) {
			return ErrLastOwner
		}
	}
	return nil
}
