package auth

import (
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/session"
)

// Orgs holds the operations of a signed-in user on organisations. Each checks their role in the organisation.
type Orgs struct {
	core *core
}

// ListOrgs lists the principal's organisations.
func (o *Orgs) ListOrgs(ctx context.Context, principal *Principal) ([]OrgSummary, error) {
	if !o.core.config.Organizations.On() {
		return nil, errcode.OrgsOff
	}
	return account.Read(ctx, o.core.Accounts, func(tx account.Tx) ([]OrgSummary, error) { return summariseOrgs(tx, principal.Memberships) })
}

// ShowOrg returns one of the principal's organisations.
func (o *Orgs) ShowOrg(ctx context.Context, principal *Principal, id account.OrgID) (OrgDetails, error) {
	return account.Read(ctx, o.core.Accounts, func(tx account.Tx) (OrgDetails, error) {
		user, err := o.core.requireValidSession(tx, principal, allowAnyAge)
		if err != nil {
			return OrgDetails{}, err
		}
		role, err := o.roleIn(&user, id)
		if err != nil {
			return OrgDetails{}, err
		}
		return o.core.readOrgDetails(tx, id, role)
	})
}

// CreateOrg creates an organisation that the principal owns, and switches their session to it.
func (o *Orgs) CreateOrg(ctx context.Context, request RequestInfo, principal *Principal, typedName string) (org account.Org, err error) {
	if !o.core.config.Organizations.On() {
		return org, errcode.OrgsOff
	}
	name, err := parseOrgName(typedName)
	if err != nil {
		return org, err
	}
	err = o.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) (err error) {
		if org, err = tx.createOrg(user, name); err != nil {
			return err
		}
		return tx.saveAndInvalidate(user)
	})
	if err != nil {
		return org, err
	}
	return org, o.switchOrg(ctx, principal, org.ID)
}

// SwitchOrg makes this session act in another of the principal's organisations.
func (o *Orgs) SwitchOrg(ctx context.Context, principal *Principal, org account.OrgID) error {
	if !slices.ContainsFunc(principal.Memberships, func(m account.Membership) bool { return m.Org == org }) {
		return errcode.NotFound
	}
	if err := o.core.limiter.Spend(ctx, changesPerUser.For(string(principal.UserID))); err != nil {
		return err
	}
	return o.switchOrg(ctx, principal, org)
}

func (o *Orgs) switchOrg(ctx context.Context, principal *Principal, org account.OrgID) error {
	return o.core.changeSession(ctx, principal, func(current *session.Session) { current.Org = org })
}

// roleIn returns the user's role in an organisation. A non-member gets errcode.NotFound, as if it did not exist.
func (o *Orgs) roleIn(user *account.User, org account.OrgID) (account.OrgRole, error) {
	if !o.core.config.Organizations.On() {
		return "", errcode.OrgsOff
	}
	membership := user.Membership(org)
	if membership == nil {
		return "", errcode.NotFound
	}
	return membership.Role, nil
}

// updateOrg runs write for a member, with their role as it is inside the transaction.
func (o *Orgs) updateOrg(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, write func(tx *Transaction, role account.OrgRole) error) error {
	return o.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
		role, err := o.roleIn(user, org)
		if err != nil {
			return err
		}
		return write(tx, role)
	})
}

// RenameOrg changes an organisation's name. Only its owners and admins may.
func (o *Orgs) RenameOrg(ctx context.Context, request RequestInfo, principal *Principal, id account.OrgID, typedName string) error {
	return o.updateOrg(ctx, request, principal, id, func(tx *Transaction, role account.OrgRole) error {
		if !role.Manages(account.OrgMember) {
			return errcode.Forbidden
		}
		return tx.renameOrg(id, typedName)
	})
}

// DeleteOrg deletes an organisation. Only an owner may, and only when no other member is left.
func (o *Orgs) DeleteOrg(ctx context.Context, request RequestInfo, principal *Principal, id account.OrgID) error {
	return o.updateOrg(ctx, request, principal, id, func(tx *Transaction, role account.OrgRole) error {
		if role != account.OrgOwner {
			return errcode.Forbidden
		}
		others, err := tx.otherMembers(id, principal.UserID)
		if err != nil {
			return err
		}
		if len(others) > 0 {
			return errcode.OrgNotEmpty
		}
		return tx.deleteOrg(id)
	})
}
