package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

const (
	maxOrgsPerUser = 100
	maxMembers     = 5000
)

// createOrg creates an organisation with the user as its owner. The caller must save the user.
func (tx *Transaction) createOrg(user *account.User, name string) (account.Org, error) {
	org := account.Org{ID: account.NewID[account.OrgID](), Name: name, CreatedAt: tx.Now}
	if err := tx.Store.PutOrg(org); err != nil {
		return org, err
	}
	tx.Record(audit.Event{Kind: audit.OrgCreated, User: user.ID, Org: org.ID})
	return org, tx.joinOrg(user, org.ID, account.OrgOwner)
}

func (tx *Transaction) renameOrg(id account.OrgID, typedName string) error {
	org, err := tx.Store.Org(id)
	if err != nil {
		return missingAs(errcode.NotFound, err)
	}
	if org.Name, err = parseOrgName(typedName); err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.OrgRenamed, Org: id})
	return tx.Store.PutOrg(org)
}

func (tx *Transaction) deleteOrg(id account.OrgID) error {
	members, err := tx.Store.Members(id)
	if err != nil {
		return err
	}
	for _, member := range members {
		if err := tx.leaveOrg(&member, id); err != nil {
			return err
		}
	}
	invitations, err := tx.Store.Invitations(id)
	if err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.OrgDeleted, Org: id})
	if err := tx.deleteEmailTokens(invitations, everyEmailToken); err != nil {
		return err
	}
	return tx.Store.DeleteOrg(id)
}

// joinOrg adds a membership, unless the user already has one there. The caller must save the user.
func (tx *Transaction) joinOrg(user *account.User, org account.OrgID, role account.OrgRole) error {
	if user.Membership(org) != nil {
		return nil
	}
	members, err := tx.Store.Members(org)
	if err != nil {
		return err
	}
	if len(user.Memberships) >= maxOrgsPerUser || len(members) >= maxMembers {
		return errcode.LimitReached
	}
	user.Memberships = append(user.Memberships, account.Membership{Org: org, Role: role, JoinedAt: tx.Now})
	return nil
}

func (tx *Transaction) leaveOrg(member *account.User, org account.OrgID) error {
	member.Memberships = slices.DeleteFunc(member.Memberships, func(m account.Membership) bool { return m.Org == org })
	return tx.saveAndInvalidate(member)
}

func (tx *Transaction) setMemberRole(member *account.User, org account.OrgID, to account.OrgRole) error {
	if !to.Valid() {
		return errcode.InvalidRole
	}
	if to != account.OrgOwner {
		if err := tx.checkNotLastOwner(member, org); err != nil {
			return err
		}
	}
	member.Membership(org).Role = to
	tx.Record(audit.Event{Kind: audit.OrgRoleChanged, User: member.ID, Org: org})
	return tx.saveAndInvalidate(member)
}

func (tx *Transaction) removeMember(member *account.User, org account.OrgID) error {
	if err := tx.checkNotLastOwner(member, org); err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.OrgMemberRemoved, User: member.ID, Org: org})
	if err := tx.leaveOrg(member, org); err != nil {
		return err
	}
	return tx.deleteInvitations(member.Email, org)
}

func (tx *Transaction) member(org account.OrgID, id account.UserID) (account.User, error) {
	user, err := tx.Store.User(id)
	if err == nil && user.Membership(org) == nil {
		err = errcode.NotFound
	}
	return user, missingAs(errcode.NotFound, err)
}

// otherMembers lists an organisation's members, except for one user and for deleted users.
func (tx *Transaction) otherMembers(org account.OrgID, than account.UserID) ([]account.User, error) {
	members, err := tx.Store.Members(org)
	return slices.DeleteFunc(members, func(other account.User) bool { return other.ID == than || other.State == account.Deleted }), err
}

func hasActiveOwner(members []account.User, org account.OrgID) bool {
	return slices.ContainsFunc(members, func(member account.User) bool {
		return member.State == account.Active && member.Membership(org).Role == account.OrgOwner
	})
}

func (tx *Transaction) checkNotLastOwner(member *account.User, org account.OrgID) error {
	if member.Membership(org).Role != account.OrgOwner {
		return nil
	}
	others, err := tx.otherMembers(org, member.ID)
	if err == nil && !hasActiveOwner(others, org) {
		return errcode.LastOwner
	}
	return err
}

// checkNoOrgIsOrphaned returns errcode.LastOwner if deleting the user would leave other members without an active owner.
func (tx *Transaction) checkNoOrgIsOrphaned(user *account.User) error {
	for _, membership := range user.Memberships {
		if membership.Role != account.OrgOwner || !tx.core.config.Organizations.On() {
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
