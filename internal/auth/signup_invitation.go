package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// InspectInvitation returns an invitation without using it up. It also reports whether the invited email
// address has an account, which the holder of the token is allowed to know.
func (s *SignUp) InspectInvitation(ctx context.Context, token string) (invitation Invitation, hasAccount bool, err error) {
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
func (s *SignUp) registerInvited(ctx context.Context, request RequestInfo, form Registration) (Outcome, error) {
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
	return s.signIn.continueSignIn(ctx, request, user, newAuthResult(&user, account.PasswordMethod, form.ReturnTo))
}
