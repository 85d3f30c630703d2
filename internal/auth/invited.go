package auth

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// invitationToken takes a token, or the whole link as people paste it.
func invitationToken(typed string) string {
	_, token, isLink := strings.Cut(typed, "token=")
	if !isLink {
		token = typed
	}
	return strings.TrimSpace(token)
}

// checkInvitation returns ErrInvitationExpired for one that can no longer be
// used, also when its sender could not make it today.
func (s *Service) checkInvitation(tx account.Users, link account.Link) error {
	invite := link.Invite
	if link.Purpose != account.Invitation || !s.now().Before(link.ExpiresAt) || (invite.Org != "" && !s.config.Organizations.On()) {
		return ErrInvitationExpired
	}
	if invite.By == "" {
		return nil
	}
	sender, err := tx.User(invite.By)
	if err != nil {
		return missingAs(ErrInvitationExpired, err)
	}
	if membership := sender.Membership(invite.Org); sender.State != account.Active || membership == nil || !membership.Role.Manages(invite.OrgRole) {
		return ErrInvitationExpired
	}
	return nil
}

func (s *Service) findInvitation(tx account.Tx, digest secret.Digest) (account.Link, error) {
	link, err := tx.Link(digest)
	if err != nil {
		return link, missingAs(ErrInvitationExpired, err)
	}
	return link, s.checkInvitation(tx, link)
}

// invitationFor returns an invitation that the owner of that address may use.
func (c *change) invitationFor(digest secret.Digest, email account.Email) (account.Link, error) {
	link, err := c.service.findInvitation(c, digest)
	if err == nil && link.Email != email {
		err = ErrInvitationMismatch
	}
	return link, err
}

// admittingInvitation is invitationFor, for someone who has no account yet.
func (c *change) admittingInvitation(digest secret.Digest, email account.Email) (*account.Link, error) {
	link, err := c.invitationFor(digest, email)
	if err == nil && !c.service.config.Signup.admitsInvited(link) {
		err = ErrSignupClosed
	}
	return &link, err
}

// admittingInvitations lists those by which an address may get an account.
func (s *Service) admittingInvitations(tx account.Tx, email account.Email) (admitting []account.Link, err error) {
	links, err := tx.LinksTo(email)
	if err != nil {
		return nil, err
	}
	for _, link := range links {
		if err := s.checkInvitation(tx, link); err == nil && s.config.Signup.admitsInvited(link) {
			admitting = append(admitting, link)
		} else if err != nil && !errors.Is(err, ErrInvitationExpired) {
			return nil, err
		}
	}
	return admitting, nil
}

// siteInvitation returns an address's invitation to the site alone, or nil.
func (s *Service) siteInvitation(tx account.Tx, email account.Email) (*account.Link, error) {
	links, err := s.admittingInvitations(tx, email)
	if i := slices.IndexFunc(links, func(link account.Link) bool { return link.Invite.Org == "" }); i >= 0 {
		return &links[i], nil
	}
	return nil, err
}

// grant spends an invitation on a user, who is yet to be saved.
func (c *change) grant(user *account.User, invitation account.Link) (err error) {
	invite := invitation.Invite
	if user.Roles, err = parseRoles(slices.Concat(user.Roles, invite.Roles)); err != nil {
		return err
	}
	if slices.Contains(invite.Roles, account.AdminRole) {
		err = c.voidFirstAdminLinks()
	} else if invite.Org != "" {
		err = c.join(user, invite.Org, invite.OrgRole)
	}
	c.record(audit.Event{Kind: audit.InvitationAccepted, User: user.ID, Org: invite.Org})
	return errors.Join(err, c.DeleteLink(invitation.Digest))
}

func (c *change) acceptInvitation(user *account.User, invitation account.Link) error {
	if !user.Verified() {
		return ErrEmailNotVerified
	}
	return errors.Join(c.grant(user, invitation), c.save(user))
}

// InspectInvitation returns an invitation, and whether its address has an
// account: its holder may know. It spends nothing.
func (s *Service) InspectInvitation(ctx context.Context, token string) (invitation Invitation, hasAccount bool, err error) {
	err = s.parts.Accounts.View(ctx, func(tx account.Tx) error {
		link, err := s.findInvitation(tx, secret.Hash(invitationToken(token)))
		if err != nil {
			return err
		}
		if invitation, err = describeInvitation(tx, link); err != nil {
			return err
		}
		owner, err := account.Optional(tx.UserByEmail(link.Email))
		if hasAccount = owner != nil; err == nil && !hasAccount && !s.config.Signup.admitsInvited(link) {
			return ErrSignupClosed
		}
		return err
	})
	return invitation, hasAccount, err
}

// AcceptInvitation spends an invitation on the caller, who must have its address.
func (s *Service) AcceptInvitation(ctx context.Context, client Client, caller *Caller, token string) error {
	var invitation account.Link
	err := s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) (err error) {
		if invitation, err = c.invitationFor(secret.Hash(invitationToken(token)), user.Email); err != nil {
			return err
		}
		return c.acceptInvitation(user, invitation)
	})
	if err != nil || invitation.Invite.Org == "" {
		return err
	}
	return s.switchTo(ctx, caller, invitation.Invite.Org)
}

// registerInvited creates an account at once: the invitation has proved the address.
// It never touches an account that exists.
func (s *Service) registerInvited(ctx context.Context, client Client, form Registration) (Outcome, error) {
	invitation, hasAccount, err := s.InspectInvitation(ctx, form.Invite)
	if err != nil {
		return Outcome{}, err
	}
	if typed, _ := account.ParseEmail(form.Email); form.Email != "" && typed != invitation.Email {
		return Outcome{}, ErrInvitationMismatch
	}
	if hasAccount {
		return Outcome{Next: NeedsSignIn, ReturnTo: s.config.Site.Path("/invitation", "token", invitationToken(form.Invite))}, nil
	}
	signup, err := s.parseSignup(ctx, form, invitation.Email, invitation.Org != "")
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.update(ctx, client, func(c *change) (err error) {
		n := newcomer{user: account.User{Email: invitation.Email, Name: signup.Name}, passwordHash: signup.PasswordHash, orgName: signup.Organization}
		if n.invitation, err = c.admittingInvitation(invitation.ID, invitation.Email); err != nil {
			return err
		}
		user, err = c.createUser(n, audit.Event{Kind: audit.Registration, Provider: account.PasswordMethod})
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return s.admit(ctx, client, user, newProof(&user, account.PasswordMethod, form.ReturnTo))
}
