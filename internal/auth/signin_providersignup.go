package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/linking"
)

// A PendingSignup is a person whom a provider has authenticated, and who must give more details to get an account.
type PendingSignup struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	Name     string        `json:"name"`
	// Offers are the invitations to organisations that were sent to this email address.
	Offers []Invitation `json:"offers"`
	// MayFound says that they may create an organisation instead. Page templates use this name.
	MayFound bool `json:"mayCreateOrganization"`
}

// InspectPendingSignup returns the sign-up that this browser is waiting to complete.
func (s *SignIn) InspectPendingSignup(ctx context.Context, request RequestInfo) (PendingSignup, error) {
	pending, err := signupDetailsFlow.Get(ctx, s.core.flows, request.PendingIdentityCookie)
	if err != nil {
		return PendingSignup{}, err
	}
	external := pending.Identity
	signup := PendingSignup{Provider: external.Key.Provider, Email: external.Email, Name: external.Name, Offers: []Invitation{}, MayFound: s.core.config.Signup.allows(external.Email)}
	err = s.core.Accounts.View(ctx, func(tx account.Tx) error {
		emailTokens, err := s.core.signupInvitations(tx, external.Email)
		if err != nil {
			return err
		}
		for _, emailToken := range emailTokens {
			offer, err := describeInvitation(tx, emailToken)
			if err != nil {
				return err
			}
			if offer.Org == "" {
				signup.MayFound = true
			} else {
				signup.Offers = append(signup.Offers, offer)
			}
		}
		return nil
	})
	return signup, err
}

// SignupDetails is what a provider cannot say about a new user.
type SignupDetails struct {
	Name         string `json:"name"`
	Organization string `json:"organization"`
	// Invite is an invitation's token or link.
	Invite string `json:"invite"`
	// Offer is the id of one of the invitations in PendingSignup.Offers.
	Offer string `json:"offer"`
}

// CompleteSignup creates the user, their identity and their membership in one transaction.
func (s *SignIn) CompleteSignup(ctx context.Context, request RequestInfo, details SignupDetails) (Outcome, error) {
	pending, err := signupDetailsFlow.Get(ctx, s.core.flows, request.PendingIdentityCookie)
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.core.update(ctx, request, func(tx *Transaction) error {
		decision, err := s.decideLinking(tx.Store, pending.Identity)
		if err != nil {
			return err
		}
		if decision.Action != linking.Create {
			return errcode.FlowInvalid
		}
		created, err := s.newAccountFor(tx, pending, details)
		if err == nil {
			user, err = createFromIdentity(tx, created, pending.Identity)
		}
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	// The error is ignored: if two requests race, the transaction above has already failed for one of them.
	_, _ = signupDetailsFlow.Take(ctx, s.core.flows, request.PendingIdentityCookie)
	return s.continueSignIn(ctx, request, user, newAuthResult(&user, pending.Identity.Key.Provider, pending.ReturnTo))
}

// newAccountFor describes the account to create for a pending identity. It returns errcode.OrgRequired if the person must
// first name or choose an organisation: nobody is put into one that they have not agreed to join.
func (s *SignIn) newAccountFor(tx *Transaction, pending pendingIdentity, details SignupDetails) (created newAccount, err error) {
	email := pending.Identity.Email
	chosen := pending.Invitation
	if details.Invite != "" {
		chosen = secret.Hash(invitationToken(details.Invite))
	} else if details.Offer != "" {
		if err := chosen.UnmarshalText([]byte(details.Offer)); err != nil {
			return created, errcode.InvitationExpired
		}
	}
	if chosen.IsZero() {
		created.invitation, err = s.core.siteInvitation(tx.Store, email)
	} else {
		created.invitation, err = tx.signupInvitation(chosen, email)
	}
	if err != nil {
		return created, err
	}
	if created.invitation == nil && !s.core.config.Signup.allows(email) {
		return created, errcode.OrgRequired
	}
	if created.user.Name, err = parseName(details.Name); err != nil {
		return created, err
	}
	created.orgName, err = s.core.parseFirstOrg(details.Organization, created.invitation != nil && created.invitation.Invite.Org != "")
	return created, err
}

func createFromIdentity(tx *Transaction, created newAccount, external externalIdentity) (account.User, error) {
	created.user.Email = external.Email
	created.user.Identities = []account.Identity{external.linkedIdentity(tx.Now)}
	external.fillInProfile(&created.user)
	return tx.createUser(created, audit.Event{Kind: audit.OAuthRegistration, Provider: external.Key.Provider})
}
