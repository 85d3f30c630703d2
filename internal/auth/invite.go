package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const maxOpenInvitations = 1000

// An Invitation is an open invitation, without its token.
type Invitation struct {
	ID        secret.Digest   `json:"id"`
	Email     account.Email   `json:"email"`
	Org       account.OrgID   `json:"org,omitempty"`
	OrgName   string          `json:"orgName,omitempty"`
	Role      account.OrgRole `json:"role,omitempty"`
	ExpiresAt time.Time       `json:"expiresAt"`
}

func describeInvitation(tx account.Orgs, link account.EmailToken) (Invitation, error) {
	invitation := Invitation{ID: link.Digest, Email: link.Email, Org: link.Invite.Org, Role: link.Invite.OrgRole, ExpiresAt: link.ExpiresAt}
	if invitation.Org == "" {
		return invitation, nil
	}
	org, err := tx.Org(invitation.Org)
	invitation.OrgName = org.Name
	return invitation, missingAs(errcode.NotFound, err)
}

func (s *Service) openInvitations(tx account.Tx, org account.OrgID) ([]Invitation, error) {
	links, err := tx.Invitations(org)
	if err != nil {
		return nil, err
	}
	open := []Invitation{}
	for _, link := range links {
		if err := s.checkInvitation(tx, link); errors.Is(err, errcode.InvitationExpired) {
			continue
		} else if err != nil {
			return nil, err
		}
		invitation, err := describeInvitation(tx, link)
		if err != nil {
			return nil, err
		}
		open = append(open, invitation)
	}
	slices.SortFunc(open, func(a, b Invitation) int { return cmp.Compare(a.Email, b.Email) })
	return open, nil
}

// InviteMember mails an invitation to one of the caller's organisations. The
// caller never sees its link, which can create an account for that address.
func (s *Service) InviteMember(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, typedEmail string, as account.OrgRole) error {
	if !s.HasMail() {
		return errcode.MailOff
	}
	email, err := parseEmail(typedEmail)
	if err != nil {
		return err
	}
	quotas := []quota{invitesPerUser.of(string(principal.ID)), invitesPerEmail.of(string(principal.ID) + " " + string(email))}
	if err := s.spend(ctx, quotas...); err != nil {
		return err
	}
	defer s.startTimingPadding()()
	err = s.updateOrg(ctx, request, principal, org, func(tx *transaction, role account.OrgRole) error {
		as = cmp.Or(as, account.OrgMember)
		if !role.Manages(as) {
			return errcode.Forbidden
		}
		open, err := tx.Invitations(org)
		switch {
		case err != nil:
			return err
		case len(open) >= maxOpenInvitations:
			return errcode.LimitReached
		case slices.ContainsFunc(open, func(link account.EmailToken) bool {
			return link.Email == email && !role.Manages(link.Invite.OrgRole) && s.checkInvitation(tx, link) == nil
		}):
			return errcode.Forbidden // replacing it would revoke it
		}
		_, err = tx.invite(email, account.Invite{Org: org, OrgRole: as, By: principal.ID})
		return err
	})
	if err != nil {
		s.refund(ctx, quotas...)
	}
	return err
}

// NewInvitation describes an invitation by the operator.
type NewInvitation struct {
	Email string `json:"email"`
	// Org is an organisation's id, or empty for the site alone.
	Org account.OrgID `json:"org,omitempty"`
	// Roles holds one role in Org if that is set, and otherwise site-wide roles.
	Roles []string `json:"roles,omitempty"`
}

// Invite makes an invitation for the operator. It mails the link, or returns it if there is no mail.
func (s *Service) Invite(ctx context.Context, request RequestInfo, form NewInvitation) (link string, err error) {
	email, err := parseEmail(form.Email)
	if err != nil {
		return "", err
	}
	invite, err := s.parseInvite(form)
	if err != nil {
		return "", err
	}
	err = s.update(ctx, request, func(tx *transaction) error {
		owner, err := account.Optional(tx.UserByEmail(email))
		switch {
		case err != nil:
			return err
		case owner == nil && !s.config.Signup.allowsInvited(account.EmailToken{Email: email, Invite: &invite}):
			return errcode.SignupClosed
		case owner != nil && invite.Org == "" && len(invite.Roles) == 0:
			return errcode.EmailTaken
		}
		link, err = tx.invite(email, invite)
		return err
	})
	if s.HasMail() {
		return "", err
	}
	return link, err
}

func (s *Service) parseInvite(form NewInvitation) (invite account.Invite, err error) {
	switch {
	case form.Org == "":
		invite.Roles, err = parseRoles(form.Roles)
		return invite, err
	case !s.config.Organizations.On():
		return invite, errcode.OrgsOff
	}
	return account.Invite{Org: form.Org, OrgRole: cmp.Or(account.OrgRole(strings.Join(form.Roles, ",")), account.OrgMember)}, nil
}

// invite replaces any earlier invitation of that address to the same place.
func (tx *transaction) invite(email account.Email, invite account.Invite) (string, error) {
	link := account.EmailToken{Purpose: account.Invitation, Email: email, Invite: &invite}
	message := mail.Message{Kind: mail.Invitation, To: email, Lifetime: invitationLifetime}
	if invite.Org != "" {
		described, err := describeInvitation(tx, link)
		if err != nil {
			return "", err
		}
		if !invite.OrgRole.Valid() {
			return "", errcode.InvalidRole
		}
		if invited, err := account.Optional(tx.UserByEmail(email)); err != nil {
			return "", err
		} else if invited != nil && invited.Membership(invite.Org) != nil {
			return "", errcode.AlreadyMember
		}
		message.Kind, message.Detail = mail.OrgInvitation, described.OrgName
	}
	err := tx.withdrawInvitations(email, invite.Org)
	if err != nil {
		return "", err
	}
	tx.record(audit.Event{Kind: audit.InvitationCreated, Org: invite.Org})
	if message.URL, err = tx.issueEmailToken(link, invitationLifetime); err != nil || !tx.service.HasMail() {
		return message.URL, err
	}
	return message.URL, errors.Join(mail.CheckRoom(tx), tx.queueMail(message))
}

func (tx *transaction) withdrawInvitations(email account.Email, org account.OrgID) error {
	links, err := tx.EmailTokensTo(email)
	if err != nil {
		return err
	}
	return tx.deleteEmailTokens(links, func(link account.EmailToken) bool { return link.Invite != nil && link.Invite.Org == org })
}

// RevokeInvitation is for those who could have made it.
func (s *Service) RevokeInvitation(ctx context.Context, request RequestInfo, principal *Principal, org account.OrgID, id string) error {
	return s.updateOrg(ctx, request, principal, org, func(tx *transaction, role account.OrgRole) error {
		return tx.revokeInvitation(org, id, role)
	})
}

func (tx *transaction) revokeInvitation(org account.OrgID, id string, as account.OrgRole) error {
	var digest secret.Digest
	if digest.UnmarshalText([]byte(id)) != nil {
		return errcode.NotFound
	}
	link, err := tx.EmailToken(digest)
	switch {
	case err != nil:
		return missingAs(errcode.NotFound, err)
	case link.Invite == nil || link.Invite.Org != org:
		return errcode.NotFound
	case !as.Manages(link.Invite.OrgRole):
		return errcode.Forbidden
	}
	tx.record(audit.Event{Kind: audit.InvitationRevoked, Org: org})
	return tx.DeleteEmailToken(digest)
}

// A SiteInvitation is an invitation to no organisation, with the roles that it gives.
type SiteInvitation struct {
	Invitation
	Roles []string `json:"roles"`
}

// SiteInvitations lists the open ones.
func (s *Service) SiteInvitations(ctx context.Context) ([]SiteInvitation, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) ([]SiteInvitation, error) {
		open, err := s.openInvitations(tx, "")
		described := make([]SiteInvitation, len(open))
		for i, invitation := range open {
			link, err := tx.EmailToken(invitation.ID)
			if err != nil {
				return nil, err
			}
			described[i] = SiteInvitation{invitation, append([]string{}, link.Invite.Roles...)}
		}
		return described, err
	})
}
