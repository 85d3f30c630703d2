package auth

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/linking"
)

// Details is what a provider cannot say about a new user.
type Details struct {
	Name         string `json:"name"`
	Organization string `json:"organization"`
	// Invite is an invitation's token or link.
	Invite string `json:"invite"`
	// Offer is the id of one of HeldSignup's offers.
	Offer string `json:"offer"`
}

// newcomerFor returns ErrOrgRequired if the person must first name or choose an
// organisation: nobody is put into one that they have not agreed to join.
func (c *change) newcomerFor(a arrival, details Details) (n newcomer, err error) {
	s, email := c.service, a.Identity.Email
	chosen := a.Invitation
	if details.Invite != "" {
		chosen = secret.Hash(invitationToken(details.Invite))
	} else if details.Offer != "" && chosen.UnmarshalText([]byte(details.Offer)) != nil {
		return n, ErrInvitationExpired
	}
	if chosen.IsZero() {
		n.invitation, err = s.siteInvitation(c, email)
	} else {
		n.invitation, err = c.admittingInvitation(chosen, email)
	}
	if err != nil {
		return n, err
	}
	if n.invitation == nil && !s.config.Signup.admits(email) {
		return n, ErrOrgRequired
	}
	if n.user.Name, err = parseName(details.Name); err != nil {
		return n, err
	}
	n.orgName, err = s.parseFirstOrg(details.Organization, n.invitation != nil && n.invitation.Invite.Org != "")
	return n, err
}

func (c *change) createFromIdentity(n newcomer, v vouched) (account.User, error) {
	n.user.Email, n.user.Identities = v.Email, []account.Identity{v.identity(c.now)}
	v.fillIn(&n.user)
	return c.createUser(n, audit.Event{Kind: audit.OAuthRegistration, Provider: v.Key.Provider})
}

// A HeldSignup is a provider's user who is about to get an account.
type HeldSignup struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	Name     string        `json:"name"`
	// Offers are the invitations to organisations that this address has.
	Offers []Invitation `json:"offers"`
	// MayFound says that they may name a new organisation instead.
	MayFound bool `json:"mayCreateOrganization"`
}

// InspectHeldSignup returns what this browser has waiting.
func (s *Service) InspectHeldSignup(ctx context.Context, client Client) (HeldSignup, error) {
	a, err := awaitingDetails.peek(ctx, s, client.Identity)
	if err != nil {
		return HeldSignup{}, err
	}
	v := a.Identity
	held := HeldSignup{Provider: v.Key.Provider, Email: v.Email, Name: v.Name, Offers: []Invitation{}, MayFound: s.config.Signup.admits(v.Email)}
	err = s.parts.Accounts.View(ctx, func(tx account.Tx) error {
		links, err := s.admittingInvitations(tx, v.Email)
		if err != nil {
			return err
		}
		for _, link := range links {
			offer, err := describeInvitation(tx, link)
			if err != nil {
				return err
			}
			if offer.Org == "" {
				held.MayFound = true
			} else {
				held.Offers = append(held.Offers, offer)
			}
		}
		return nil
	})
	return held, err
}

// CompleteSignup creates the user, their identity and their membership in one transaction.
func (s *Service) CompleteSignup(ctx context.Context, client Client, details Details) (Outcome, error) {
	a, err := awaitingDetails.peek(ctx, s, client.Identity)
	if err != nil {
		return Outcome{}, err
	}
	var user account.User
	err = s.update(ctx, client, func(c *change) error {
		found, err := s.decide(c, a.Identity)
		if err != nil {
			return err
		}
		if found.Action != linking.Create {
			return ErrFlowExpired
		}
		n, err := c.newcomerFor(a, details)
		if err == nil {
			user, err = c.createFromIdentity(n, a.Identity)
		}
		return err
	})
	if err != nil {
		return Outcome{}, err
	}
	// Of two requests at once, the transaction has already stopped one.
	_, _ = awaitingDetails.take(ctx, s, client.Identity)
	return s.admit(ctx, client, user, newProof(&user, a.Identity.Key.Provider, a.ReturnTo))
}
