package auth

import (
	"context"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// InspectInvitation returns an invitation without using it up. It also reports whether the invited email
// address has an account, which the holder of the token is allowed to know.
func (s *SignIn) InspectInvitation(ctx context.Context, token string) (invitation Invitation, hasAccount bool, err error) {
	err = s.core.Accounts.View(ctx, func(tx account.Tx) error {
		emailToken, err := s.core.findInvitation(tx, secret.Hash(invitationToken(token)))
		if err != nil {
			return err
		}
		if invitation, err = describeInvitation(tx, emailToken); err != nil {
			return err
		}
		owner, err := account.Optional(tx.UserByEmail(emailToken.Email))
		if err != nil {
			return err
		}
		hasAccount = owner != nil
		if !hasAccount && !s.core.config.Signup.allowsInvited(emailToken) {
			return errcode.SignupClosed
		}
		return nil
	})
	return invitation, hasAccount, err
}

// registerInvited creates an account at once, because the invitation has verified the email address.
// It never changes an existing account.
func (s *SignIn) registerInvited(ctx context.Context, request RequestInfo, form Registration) (Outcome, error) {
	invitation, hasAccount, err := s.InspectInvitation(ctx, form.Invite)
	if err != nil {
		return Outcome{}, err
	}
	if typed, _ := account.ParseEmail(form.Email); form.Email != "" && typed != invitation.Email {
		return Outcome{}, errcode.InvitationMismatch
	}
	if hasAccount {
		return Outcome{Next: NeedsSignIn, ReturnTo: s.core.config.Site.Path("/invitation", "token", invitationToken(form.Invite))}, nil
	}
	signup, err := s.parseSignup(ctx, form, invitation.Email, invitation.Org != "")
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.core.update(ctx, request, func(tx *Transaction) (err error) {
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

// signupInvitations lists the invitations that allow an email address to get an account.
func (s *SignIn) signupInvitations(tx account.Tx, email account.Email) (invitations []account.EmailToken, err error) {
	emailTokens, err := tx.EmailTokensTo(email)
	if err != nil {
		return nil, err
	}
	for _, emailToken := range emailTokens {
		err := s.core.checkInvitation(tx, emailToken)
		if errors.Is(err, errcode.InvitationExpired) {
			continue
		}
		if err != nil {
			return nil, err
		}
		if s.core.config.Signup.allowsInvited(emailToken) {
			invitations = append(invitations, emailToken)
		}
	}
	return invitations, nil
}

// siteInvitation returns an email address's invitation to the site only, or nil.
func (s *SignIn) siteInvitation(tx account.Tx, email account.Email) (*account.EmailToken, error) {
	emailTokens, err := s.signupInvitations(tx, email)
	if i := slices.IndexFunc(emailTokens, func(emailToken account.EmailToken) bool { return emailToken.Invite.Org == "" }); i >= 0 {
		return &emailTokens[i], nil
	}
	return nil, err
}
