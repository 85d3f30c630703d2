package auth

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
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

// checkInvitation returns errcode.InvitationExpired for one that can no longer be
// used, also when its sender could not make it today.
func (s *Service) checkInvitation(tx account.Users, link account.EmailToken) error {
	invite := link.Invite
	if link.Purpose != account.Invitation || !s.now().Before(link.ExpiresAt) || (invite.Org != "" && !s.config.Organizations.On()) {
		return errcode.InvitationExpired
	}
	if invite.By == "" {
		return nil
	}
	sender, err := tx.User(invite.By)
	if err != nil {
		return missingAs(errcode.InvitationExpired, err)
	}
	if membership := sender.Membership(invite.Org); sender.State != account.Active || membership == nil || !membership.Role.Manages(invite.OrgRole) {
		return errcode.InvitationExpired
	}
	return nil
}

func (s *Service) findInvitation(tx account.Tx, digest secret.Digest) (account.EmailToken, error) {
	link, err := tx.EmailToken(digest)
	if err != nil {
		return link, missingAs(errcode.InvitationExpired, err)
	}
	return link, s.checkInvitation(tx, link)
}

// invitationFor returns an invitation that the owner of that address may use.
func (tx *transaction) invitationFor(digest secret.Digest, email account.Email) (account.EmailToken, error) {
	link, err := tx.service.findInvitation(tx, digest)
	if err == nil && link.Email != email {
		err = errcode.InvitationMismatch
	}
	return link, err
}

// signupInvitation is invitationFor, for someone who has no account yet.
func (tx *transaction) signupInvitation(digest secret.Digest, email account.Email) (*account.EmailToken, error) {
	link, err := tx.invitationFor(digest, email)
	if err == nil && !tx.service.config.Signup.allowsInvited(link) {
		err = errcode.SignupClosed
	}
	return &link, err
}

// signupInvitations lists those by which an address may get an account.
func (s *Service) signupInvitations(tx account.Tx, email account.Email) (admitting []account.EmailToken, err error) {
	links, err := tx.EmailTokensTo(email)
	if err != nil {
		return nil, err
	}
	for _, link := range links {
		if err := s.checkInvitation(tx, link); err == nil && s.config.Signup.allowsInvited(link) {
			admitting = append(admitting, link)
		} else if err != nil && !errors.Is(err, errcode.InvitationExpired) {
			return nil, err
		}
	}
	return admitting, nil
}

// siteInvitation returns an address's invitation to the site alone, or nil.
func (s *Service) siteInvitation(tx account.Tx, email account.Email) (*account.EmailToken, error) {
	links, err := s.signupInvitations(tx, email)
	if i := slices.IndexFunc(links, func(link account.EmailToken) bool { return link.Invite.Org == "" }); i >= 0 {
		return &links[i], nil
	}
	return nil, err
}

// applyInvitation spends an invitation on a user, who is yet to be saved.
func (tx *transaction) applyInvitation(user *account.User, invitation account.EmailToken) (err error) {
	invite := invitation.Invite
	if user.Roles, err = parseRoles(slices.Concat(user.Roles, invite.Roles)); err != nil {
		return err
	}
	if slices.Contains(invite.Roles, account.AdminRole) {
		err = tx.DeleteFirstAdminTokens()
	} else if invite.Org != "" {
		err = tx.joinOrg(user, invite.Org, invite.OrgRole)
	}
	tx.record(audit.Event{Kind: audit.InvitationAccepted, User: user.ID, Org: invite.Org})
	return errors.Join(err, tx.DeleteEmailToken(invitation.Digest))
}

func (tx *transaction) acceptInvitation(user *account.User, invitation account.EmailToken) error {
	if !user.Verified() {
		return errcode.EmailNotVerified
	}
	return errors.Join(tx.applyInvitation(user, invitation), tx.saveAndInvalidate(user))
}

// InspectInvitation returns an invitation, and whether its address has an
// account: its holder may know. It spends nothing.
func (s *Service) InspectInvitation(ctx context.Context, token string) (invitation Invitation, hasAccount bool, err error) {
	err = s.deps.Accounts.View(ctx, func(tx account.Tx) error {
		link, err := s.findInvitation(tx, secret.Hash(invitationToken(token)))
		if err != nil {
			return err
		}
		if invitation, err = describeInvitation(tx, link); err != nil {
			return err
		}
		owner, err := account.Optional(tx.UserByEmail(link.Email))
		if hasAccount = owner != nil; err == nil && !hasAccount && !s.config.Signup.allowsInvited(link) {
			return errcode.SignupClosed
		}
		return err
	})
	return invitation, hasAccount, err
}

// AcceptInvitation spends an invitation on the caller, who must have its address.
func (s *Service) AcceptInvitation(ctx context.Context, request RequestInfo, principal *Principal, token string) error {
	var invitation account.EmailToken
	err := s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) (err error) {
		if invitation, err = tx.invitationFor(secret.Hash(invitationToken(token)), user.Email); err != nil {
			return err
		}
		return tx.acceptInvitation(user, invitation)
	})
	if err != nil || invitation.Invite.Org == "" {
		return err
	}
	return s.switchOrg(ctx, principal, invitation.Invite.Org)
}

// registerInvited creates an account at once: the invitation has proved the address.
// It never touches an account that exists.
func (s *Service) registerInvited(ctx context.Context, request RequestInfo, form Registration) (Outcome, error) {
	invitation, hasAccount, err := s.InspectInvitation(ctx, form.Invite)
	if err != nil {
		return Outcome{}, err
	}
	if typed, _ := account.ParseEmail(form.Email); form.Email != "" && typed != invitation.Email {
		return Outcome{}, errcode.InvitationMismatch
	}
	if hasAccount {
		return Outcome{Next: NeedsSignIn, ReturnTo: s.config.Site.Path("/invitation", "token", invitationToken(form.Invite))}, nil
	}
	signup, err := s.parseSignup(ctx, form, invitation.Email, invitation.Org != "")
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.update(ctx, request, func(tx *transaction) (err error) {
		created := newAccount{user: account.User{Email: invitation.Email, Name: signup.Name}, passwordHash: signup.PasswordHash, orgName: signup.Organization}
		if created.invitation, err = tx.signupInvitation(invitation.ID, invitation.Email); err != nil {
			return err
		}
		user, err = tx.createUser(created, audit.Event{Kind: audit.Registration, Provider: account.PasswordMethod})
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	return s.completeSignIn(ctx, request, user, newAuthResult(&user, account.PasswordMethod, form.ReturnTo))
}
