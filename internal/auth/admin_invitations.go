package auth

import (
	"cmp"
	"context"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// NewInvitation describes an invitation that an admin sends.
type NewInvitation struct {
	Email string `json:"email"`
	// Org is an organisation's id, or empty for an invitation to the site only.
	Org account.OrgID `json:"org,omitempty"`
	// Roles holds one role in Org if that is set, and otherwise site-wide roles.
	Roles []string `json:"roles,omitempty"`
}

// Invite creates an invitation. It emails the link, or returns it if no mail is configured.
func (a *Admin) Invite(ctx context.Context, form NewInvitation) (invitationURL string, err error) {
	email, err := parseEmail(form.Email)
	if err != nil {
		return "", err
	}
	invite, err := a.parseInvite(form)
	if err != nil {
		return "", err
	}
	err = a.InTransaction(ctx, func(tx *Transaction) error {
		owner, err := account.Optional(tx.Store.UserByEmail(email))
		switch {
		case err != nil:
			return err
		case owner == nil && !a.core.config.Signup.allowsInvited(account.EmailToken{Email: email, Invite: &invite}):
			return errcode.SignupClosed
		case owner != nil && invite.Org == "" && len(invite.Roles) == 0:
			return errcode.EmailTaken
		}
		invitationURL, err = tx.invite(email, invite)
		return err
	})
	if a.core.hasMail() {
		return "", err
	}
	return invitationURL, err
}

func (a *Admin) parseInvite(form NewInvitation) (invite account.Invite, err error) {
	switch {
	case form.Org == "":
		invite.Roles, err = ParseRoles(form.Roles)
		return invite, err
	case !a.core.config.Organizations.On():
		return invite, errcode.OrgsOff
	}
	// Several roles are joined into one that is invalid, so that Transaction.invite rejects them.
	return account.Invite{Org: form.Org, OrgRole: cmp.Or(account.OrgRole(strings.Join(form.Roles, ",")), account.OrgMember)}, nil
}

// A SiteInvitation is an invitation to no organisation, with the roles that it gives.
type SiteInvitation struct {
	Invitation
	Roles []string `json:"roles"`
}

// SiteInvitations lists the open invitations that are not to an organisation.
func (a *Admin) SiteInvitations(ctx context.Context) ([]SiteInvitation, error) {
	return account.Read(ctx, a.core.Accounts, func(tx account.Tx) ([]SiteInvitation, error) {
		open, err := a.core.openInvitations(tx, "")
		described := make([]SiteInvitation, len(open))
		for i, invitation := range open {
			emailToken, err := tx.EmailToken(invitation.ID)
			if err != nil {
				return nil, err
			}
			described[i] = SiteInvitation{invitation, append([]string{}, emailToken.Invite.Roles...)}
		}
		return described, err
	})
}

// RevokeInvitation deletes an invitation to an organisation or, if id is empty, an invitation to the site only.
func (a *Admin) RevokeInvitation(ctx context.Context, id account.OrgID, invitation string) error {
	return a.InTransaction(ctx, func(tx *Transaction) error { return tx.revokeInvitation(id, invitation, account.OrgOwner) })
}
