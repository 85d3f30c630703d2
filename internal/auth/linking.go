package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/linking"
)

// A pendingSignIn is someone whom a provider has signed in, and who has no session yet.
type pendingSignIn struct {
	Identity   externalIdentity `json:"identity"`
	ReturnTo   string           `json:"returnTo"`
	Invitation secret.Digest    `json:"invitation,omitzero"`
}

// arrivals wait to confirm a link, or to give the details of a new account.
var (
	linkConfirmationFlow = waitingRoom[pendingSignIn]{name: "link confirmation", lifetime: 5 * time.Minute, expired: errcode.FlowExpired}
	signupDetailsFlow    = waitingRoom[pendingSignIn]{name: "sign-up details", lifetime: 15 * time.Minute, expired: errcode.FlowExpired}
)

// A linkingDecision is package linking's decision, with the user that it is about.
type linkingDecision struct {
	linking.Decision
	user account.User
}

func (s *Service) decideLinking(tx account.Tx, external externalIdentity) (linkingDecision, error) {
	p := s.config.providerOf(&account.Identity{IdentityKey: external.Key})
	if p == nil {
		return linkingDecision{}, errcode.ProviderOff
	}
	linked, err := account.Optional(tx.UserByIdentity(external.Key))
	if err != nil {
		return linkingDecision{}, err
	}
	owner, err := account.Optional(tx.UserByEmail(external.Email))
	if err != nil {
		return linkingDecision{}, err
	}
	invitations, err := s.signupInvitations(tx, external.Email)
	if err != nil {
		return linkingDecision{}, err
	}
	decision := linking.Decide(linking.Facts{
		HasEmail: external.Email != "" || external.EmailUnverified, EmailVerified: !external.EmailUnverified,
		Linked: s.linkingFacts(linked, p), Owner: s.linkingFacts(owner, p),
		Mode: p.Linking, SignupAllowed: s.config.Signup.allows(external.Email) || len(invitations) > 0,
	})
	found := linkingDecision{Decision: decision, user: *cmp.Or(linked, owner, &account.User{})}
	if decision.Action == linking.Refuse {
		return found, errcode.Code(decision.Reason)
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

func (s *Service) readLinkingDecision(ctx context.Context, external externalIdentity) (linkingDecision, error) {
	return account.Read(ctx, s.deps.Accounts, func(tx account.Tx) (linkingDecision, error) { return s.decideLinking(tx, external) })
}

// signInWithIdentity takes an arrival as far as it can go without asking anything.
func (s *Service) signInWithIdentity(ctx context.Context, request RequestInfo, pending pendingSignIn) (Outcome, error) {
	var found linkingDecision
	var needsDetails bool
	err := s.update(ctx, request, func(tx *transaction) (err error) {
		if found, err = s.decideLinking(tx, pending.Identity); err != nil || found.Action != linking.Create {
			return err
		}
		created, err := tx.newAccountFor(pending, SignupDetails{})
		if needsDetails = errors.Is(err, errcode.OrgRequired); needsDetails {
			return nil
		} else if err != nil {
			return err
		}
		found.user, err = tx.createFromIdentity(created, pending.Identity)
		return err
	})
	switch {
	case err != nil:
		return Outcome{User: found.user}, err
	case needsDetails:
		return s.savePendingSignIn(ctx, signupDetailsFlow, NeedsSignupDetails, pending)
	case found.Action == linking.Hold:
		return s.savePendingSignIn(ctx, linkConfirmationFlow, NeedsLinkConfirmation, pending)
	case found.Action == linking.Create:
		return s.completeSignIn(ctx, request, found.user, newAuthResult(&found.user, pending.Identity.Key.Provider, pending.ReturnTo))
	}
	// The proof rests on the identity only once admit has recorded that.
	return s.completeSignIn(ctx, request, found.user, pending.attachTo(newAuthResult(&found.user, account.EmailLinkMethod, "")))
}

func (pending pendingSignIn) attachTo(result authResult) authResult {
	result.Identity, result.Invitation, result.ReturnTo = &pending.Identity, pending.Invitation, pending.ReturnTo
	return result
}

func (s *Service) savePendingSignIn(ctx context.Context, room waitingRoom[pendingSignIn], next Step, pending pendingSignIn) (Outcome, error) {
	token := secret.NewToken()
	return Outcome{Next: next, Token: token, Lifetime: room.lifetime, ReturnTo: pending.ReturnTo}, room.hold(ctx, s, token, pending)
}

// applyIdentity decides again, now inside the transaction that acts on it.
func (tx *transaction) applyIdentity(user *account.User, external externalIdentity, confirmed bool) error {
	found, err := tx.service.decideLinking(tx, external)
	switch {
	case err != nil:
		return err
	case found.user.ID != user.ID, found.Action == linking.Hold && !confirmed:
		return errcode.FlowExpired
	case found.Action == linking.SignIn:
		return tx.refreshIdentity(user, external)
	case found.Action == linking.TakeOver:
		if err := tx.takeOver(user); err != nil {
			return err
		}
	}
	return tx.linkIdentity(user, external)
}

func (external externalIdentity) linkedIdentity(linkedAt time.Time) account.Identity {
	return account.Identity{IdentityKey: external.Key, Email: external.Email, Groups: external.Groups, LinkedAt: linkedAt}
}

func (external externalIdentity) fillInProfile(user *account.User) {
	user.Name, user.Picture = cmp.Or(user.Name, external.Name), cmp.Or(user.Picture, external.Picture)
}

func (tx *transaction) refreshIdentity(user *account.User, external externalIdentity) error {
	identity := user.Identity(external.Key.Provider)
	name, picture, email, groups := user.Name, user.Picture, identity.Email, identity.Groups
	*identity = external.linkedIdentity(identity.LinkedAt)
	external.fillInProfile(user)
	if !user.Verified() && external.Email == user.Email && hasOneCredential(user) {
		user.EmailVerified = tx.now
		tx.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	} else if name == user.Name && picture == user.Picture && email == external.Email && slices.Equal(groups, external.Groups) {
		return nil
	}
	return tx.saveAndInvalidate(user)
}

// hasOneCredential reports whether nothing but one identity opens an account, so
// that verifying its address can leave no squatter a way in.
func hasOneCredential(user *account.User) bool {
	return len(user.Identities) == 1 && user.Password == nil && len(user.Passkeys) == 0 && len(user.APITokens) == 0
}

func (tx *transaction) linkIdentity(user *account.User, external externalIdentity) error {
	name := external.Key.Provider
	user.RemoveIdentity(name)
	user.Identities = append(user.Identities, external.linkedIdentity(tx.now))
	user.Disconnected = slices.DeleteFunc(user.Disconnected, func(other string) bool { return other == name })
	external.fillInProfile(user)
	if err := tx.saveAndInvalidate(user); errors.Is(err, account.ErrIdentityTaken) {
		return errcode.AlreadyLinked
	} else if err != nil {
		return err
	}
	tx.record(audit.Event{Kind: audit.OAuthLinked, User: user.ID, Provider: name})
	return tx.notify(user.Email, mail.ProviderLinked, tx.service.config.Label(name))
}
