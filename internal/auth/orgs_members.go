package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// SetMemberRole changes a member's role. Owners may make any change; admins may neither appoint nor demote an owner.
func (o *Orgs) SetMemberRole(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id account.UserID, to account.OrgRole) error {
	return o.updateOrg(ctx, request, principal, org, func(tx *Transaction, role account.OrgRole) error {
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

// RemoveMember removes a member. The principal must manage that member's role, or be that member and so leave.
func (o *Orgs) RemoveMember(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id account.UserID) error {
	return o.updateOrg(ctx, request, principal, org, func(tx *Transaction, role account.OrgRole) error {
		member, err := tx.member(org, id)
		if err != nil {
			return err
		}
		if id != principal.UserID && !role.Manages(member.Membership(org).Role) {
			return errcode.Forbidden
		}
		return tx.removeMember(&member, org)
	})
}
