package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// invite creates an invitation, emails it if mail is configured, and returns its URL.
// It replaces any earlier invitation of that email address to the same organisation, or to the site.
func (tx *Transaction) invite(email account.Email, invite account.Invite) (string, error) {
	emailToken := account.EmailToken{Purpose: account.Invitation, Email: email, Invite: &invite}
	message := mail.Message{Kind: mail.Invitation, To: email, Lifetime: invitationLifetime}
	if invite.Org != "" {
		described, err := describeInvitation(tx.Store, emailToken)
		if err != nil {
			return "", err
		}
		if !invite.OrgRole.Valid() {
			return "", errcode.InvalidRole
		}
		if invited, err := account.Optional(tx.Store.UserByEmail(email)); err != nil {
			return "", err
		} else if invited != nil && invited.Membership(invite.Org) != nil {
			return "", errcode.AlreadyMember
		}
		message.Kind, message.Detail = mail.OrgInvitation, described.OrgName
	}
	err := tx.deleteInvitations(email, invite.Org)
	if err != nil {
		return "", err
	}
	tx.Record(audit.Event{Kind: audit.InvitationCreated, Org: invite.Org})
	message.URL, err = tx.issueEmailToken(emailToken, invitationLifetime)
	if err != nil {
		return message.URL, err
	}
	if !tx.core.hasMail() {
		return message.URL, nil
	}
	if err := mail.CheckRoom(tx.Store); err != nil {
		return "", err
	}
	return message.URL, tx.queueMail(message)
}

func (tx *Transaction) deleteInvitations(email account.Email, org account.OrgID) error {
	emailTokens, err := tx.Store.EmailTokensTo(email)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(emailTokens, func(emailToken account.EmailToken) bool {
		return emailToken.Invite != nil && emailToken.Invite.Org == org
	})
}

// revokeInvitation deletes an invitation, if someone with the role as could have sent it.
func (tx *Transaction) revokeInvitation(org account.OrgID, id string, as account.OrgRole) error {
	var digest secret.Digest
	if digest.UnmarshalText([]byte(id)) != nil {
		return errcode.NotFound
	}
	emailToken, err := tx.Store.EmailToken(digest)
	switch {
	case err != nil:
		return missingAs(errcode.NotFound, err)
	case emailToken.Invite == nil || emailToken.Invite.Org != org:
		return errcode.NotFound
	case !as.Manages(emailToken.Invite.OrgRole):
		return errcode.Forbidden
	}
	tx.Record(audit.Event{Kind: audit.InvitationRevoked, Org: org})
	return tx.Store.DeleteEmailToken(digest)
}

// invitationFor returns an invitation if it is valid and was sent to that email address.
func (tx *Transaction) invitationFor(digest secret.Digest, email account.Email) (account.EmailToken, error) {
	emailToken, err := tx.core.findInvitation(tx.Store, digest)
	if err == nil && emailToken.Email != email {
		err = errcode.InvitationMismatch
	}
	return emailToken, err
}

// signupInvitation is invitationFor for someone who has no account yet, so it also applies the sign-up policy.
func (tx *Transaction) signupInvitation(digest secret.Digest, email account.Email) (*account.EmailToken, error) {
	emailToken, err := tx.invitationFor(digest, email)
	if err == nil && !tx.core.config.Signup.allowsInvited(emailToken) {
		err = errcode.SignupClosed
	}
	return &emailToken, err
}

// applyInvitation uses up an invitation, and gives the user its roles or membership. The caller must save the user.
func (tx *Transaction) applyInvitation(user *account.User, invitation account.EmailToken) (err error) {
	invite := invitation.Invite
	if user.Roles, err = ParseRoles(slices.Concat(user.Roles, invite.Roles)); err != nil {
		return err
	}
	if slices.Contains(invite.Roles, account.AdminRole) {
		err = tx.DeleteFirstAdminTokens()
	} else if invite.Org != "" {
		err = tx.joinOrg(user, invite.Org, invite.OrgRole)
	}
	if err != nil {
		return err
	}
	tx.Record(audit.Event{Kind: audit.InvitationAccepted, User: user.ID, Org: invite.Org})
	return tx.Store.DeleteEmailToken(invitation.Digest)
}

func (tx *Transaction) acceptInvitation(user *account.User, invitation account.EmailToken) error {
	if !user.Verified() {
		return errcode.EmailNotVerified
	}
	if err := tx.applyInvitation(user, invitation); err != nil {
		return err
	}
	return tx.saveAndInvalidate(user)
}
