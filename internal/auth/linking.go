package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/linking"
)

// An arrival is someone whom a provider has signed in, and who has no session yet.
type arrival struct {
	Identity   vouched       `json:"identity"`
	ReturnTo   string        `json:"returnTo"`
	Invitation secret.Digest `json:"invitation,omitzero"`
}

// arrivals wait to confirm a link, or to give the details of a new account.
var (
	awaitingConfirmation = waitingRoom[arrival]{name: "link confirmation", lifetime: 5 * time.Minute, expired: ErrFlowExpired}
	awaitingDetails      = waitingRoom[arrival]{name: "sign-up details", lifetime: 15 * time.Minute, expired: ErrFlowExpired}
)

// A verdict is package linking's decision, with the user that it is about.
type verdict struct {
	linking.Decision
	user account.User
}

func (s *Service) decide(tx account.Tx, v vouched) (verdict, error) {
	p := s.config.providerOf(&account.Identity{IdentityKey: v.Key})
	if p == nil {
		return verdict{}, ErrProviderOff
	}
	linked, err := account.Optional(tx.UserByIdentity(v.Key))
	if err != nil {
		return verdict{}, err
	}
	owner, err := account.Optional(tx.UserByEmail(v.Email))
	if err != nil {
		return verdict{}, err
	}
	invitations, err := s.admittingInvitations(tx, v.Email)
	if err != nil {
		return verdict{}, err
	}
	decision := linking.Decide(linking.Facts{
		HasEmail: v.Email != "" || v.Unverified, EmailVerified: !v.Unverified,
		Linked: s.linkingFacts(linked, p), Owner: s.linkingFacts(owner, p),
		Mode: p.Linking, SignupAllowed: s.config.Signup.admits(v.Email) || len(invitations) > 0,
	})
	found := verdict{Decision: decision, user: *cmp.Or(linked, owner, &account.User{})}
	if decision.Action == linking.Refuse {
		return found, Code(decision.Reason)
	}
	return found, nil
}

func (s *Service) linkingFacts(user *account.User, p *Provider) *linking.User {
	if user == nil {
		return nil
	}
	return &linking.User{
		Active: user.State == account.Active, EmailVerified: user.Verified(),
		// An identity from the issuer that this name had before can never sign in, so it is no conflict.
		HasProvider:  s.config.providerOf(user.Identity(p.Name)) != nil,
		Disconnected: slices.Contains(user.Disconnected, p.Name),
	}
}

func (s *Service) readVerdict(ctx context.Context, v vouched) (verdict, error) {
	return account.Read(ctx, s.parts.Accounts, func(tx account.Tx) (verdict, error) { return s.decide(tx, v) })
}

// signInIdentity takes an arrival as far as it can go without asking anything.
func (s *Service) signInIdentity(ctx context.Context, client Client, a arrival) (Outcome, error) {
	var found verdict
	var needsDetails bool
	err := s.update(ctx, client, func(c *change) (err error) {
		if found, err = s.decide(c, a.Identity); err != nil || found.Action != linking.Create {
			return err
		}
		n, err := c.newcomerFor(a, Details{})
		if needsDetails = errors.Is(err, ErrOrgRequired); needsDetails {
			return nil
		} else if err != nil {
			return err
		}
		found.user, err = c.createFromIdentity(n, a.Identity)
		return err
	})
	switch {
	case err != nil:
		return Outcome{User: found.user}, err
	case needsDetails:
		return s.keepWaiting(ctx, awaitingDetails, NeedsSignupDetails, a)
	case found.Action == linking.Hold:
		return s.keepWaiting(ctx, awaitingConfirmation, NeedsLinkConfirmation, a)
	case found.Action == linking.Create:
		return s.admit(ctx, client, found.user, newProof(&found.user, a.Identity.Key.Provider, a.ReturnTo))
	}
	// The proof rests on the identity only once admit has recorded that.
	return s.admit(ctx, client, found.user, a.attachTo(newProof(&found.user, account.LinkMethod, "")))
}

func (a arrival) attachTo(p proof) proof {
	p.Identity, p.Invitation, p.ReturnTo = &a.Identity, a.Invitation, a.ReturnTo
	return p
}

func (s *Service) keepWaiting(ctx context.Context, room waitingRoom[arrival], next Step, a arrival) (Outcome, error) {
	token := secret.NewToken()
	return Outcome{Next: next, Token: token, Lifetime: room.lifetime, ReturnTo: a.ReturnTo}, room.hold(ctx, s, token, a)
}

// recordIdentity decides again, now inside the transaction that acts on it.
func (c *change) recordIdentity(user *account.User, v vouched, confirmed bool) error {
	found, err := c.service.decide(c, v)
	switch {
	case err != nil:
		return err
	case found.user.ID != user.ID, found.Action == linking.Hold && !confirmed:
		return ErrFlowExpired
	case found.Action == linking.SignIn:
		return c.refreshIdentity(user, v)
	case found.Action == linking.TakeOver:
		if err := c.claim(user); err != nil {
			return err
		}
	}
	return c.link(user, v)
}

func (v vouched) identity(linkedAt time.Time) account.Identity {
	return account.Identity{IdentityKey: v.Key, Email: v.Email, Groups: v.Groups, LinkedAt: linkedAt}
}

func (v vouched) fillIn(user *account.User) {
	user.Name, user.Picture = cmp.Or(user.Name, v.Name), cmp.Or(user.Picture, v.Picture)
}

func (c *change) refreshIdentity(user *account.User, v vouched) error {
	identity := user.Identity(v.Key.Provider)
	name, picture, email, groups := user.Name, user.Picture, identity.Email, identity.Groups
	*identity = v.identity(identity.LinkedAt)
	v.fillIn(user)
	if !user.Verified() && v.Email == user.Email && hasOneCredential(user) {
		user.EmailVerified = c.now
		c.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	} else if name == user.Name && picture == user.Picture && email == v.Email && slices.Equal(groups, v.Groups) {
		return nil
	}
	return c.save(user)
}

// hasOneCredential reports whether nothing but one identity opens an account, so
// that verifying its address can leave no squatter a way in.
func hasOneCredential(user *account.User) bool {
	return len(user.Identities) == 1 && user.Password == nil && len(user.Passkeys) == 0 && len(user.APITokens) == 0
}

func (c *change) link(user *account.User, v vouched) error {
	name := v.Key.Provider
	user.RemoveIdentity(name)
	user.Identities = append(user.Identities, v.identity(c.now))
	user.Disconnected = slices.DeleteFunc(user.Disconnected, func(other string) bool { return other == name })
	v.fillIn(user)
	if err := c.save(user); errors.Is(err, account.ErrIdentityTaken) {
		return ErrAlreadyLinked
	} else if err != nil {
		return err
	}
	c.record(audit.Event{Kind: audit.OAuthLinked, User: user.ID, Provider: name})
	return c.notify(user.Email, mail.ProviderLinked, c.service.config.Label(name))
}
