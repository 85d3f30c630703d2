package auth

import (
	"cmp"
	"context"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const maxOpenInvitations = 1000

// InviteMember emails an invitation to one of the principal's organisations.
// The sender never sees the link, because it can create an account for the invited email address.
func (o *Orgs) InviteMember(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, typedEmail string, as account.OrgRole) error {
	if !o.core.hasMail() {
		return errcode.MailOff
	}
	email, err := parseEmail(typedEmail)
	if err != nil {
		return err
	}
	quotas := []ratelimit.Quota{invitesPerUser.For(string(principal.UserID)), invitesPerEmail.For(string(principal.UserID) + " " + string(email))}
	if err := o.core.limiter.Spend(ctx, quotas...); err != nil {
		return err
	}
	wait := o.core.startTimingPadding()
	defer wait()
	err = o.updateOrg(ctx, request, principal, org, func(tx *Transaction, role account.OrgRole) error {
		as = cmp.Or(as, account.OrgMember)
		if !role.Manages(as) {
			return errcode.Forbidden
		}
		open, err := tx.Store.Invitations(org)
		switch {
		case err != nil:
			return err
		case len(open) >= maxOpenInvitations:
			return errcode.LimitReached
		case slices.ContainsFunc(open, func(emailToken account.EmailToken) bool {
			return emailToken.Email == email && !role.Manages(emailToken.Invite.OrgRole) && o.core.checkInvitation(tx.Store, emailToken) == nil
		}):
			return errcode.Forbidden // replacing the invitation would revoke it, which this role may not do
		}
		_, err = tx.invite(email, account.Invite{Org: org, OrgRole: as, By: principal.UserID})
		return err
	})
	if err != nil {
		o.core.limiter.Refund(ctx, quotas...)
	}
	return err
}

// RevokeInvitation deletes an invitation. Only a member who could have sent it may.
func (o *Orgs) RevokeInvitation(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id string) error {
	return o.updateOrg(ctx, request, principal, org, func(tx *Transaction, role account.OrgRole) error {
		return tx.revokeInvitation(org, id, role)
	})
}

// AcceptInvitation uses up an invitation for the principal, who must have the email address that it was sent to.
func (o *Orgs) AcceptInvitation(ctx context.Context, request RequestInfo, principal *Principal, token string) error {
	var invitation account.EmailToken
	err := o.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) (err error) {
		if invitation, err = tx.invitationFor(secret.Hash(invitationToken(token)), user.Email); err != nil {
			return err
		}
		return tx.acceptInvitation(user, invitation)
	})
	if err != nil {
		return err
	}
	if invitation.Invite.Org == "" {
		return nil
	}
	return o.switchOrg(ctx, principal, invitation.Invite.Org)
}
