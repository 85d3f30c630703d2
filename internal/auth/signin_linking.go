package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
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
	linkConfirmationFlow = flow.Kind[pendingSignIn]{Name: "link confirmation", Lifetime: 5 * time.Minute, Expired: errcode.FlowExpired}
	signupDetailsFlow    = flow.Kind[pendingSignIn]{Name: "sign-up details", Lifetime: 15 * time.Minute, Expired: errcode.FlowExpired}
)

// A linkingDecision is package linking's decision, with the user that it is about.
type linkingDecision struct {
	linking.Decision
	user account.User
}

func (s *SignIn) decideLinking(tx account.Tx, external externalIdentity) (linkingDecision, error) {
	p := s.core.config.ProviderOf(&account.Identity{IdentityKey: external.Key})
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
		Mode: p.Linking, SignupAllowed: s.core.config.Signup.allows(external.Email) || len(invitations) > 0,
	})
	found := linkingDecision{Decision: decision, user: *cmp.Or(linked, owner, &account.User{})}
	if decision.Action == linking.Refuse {
		return found, errcode.Code(decision.Reason)
	}
	return found, nil
}

func (s *SignIn) linkingFacts(user *account.User, p *Provider) *linking.User {
	if user == nil {
		return nil
	}
	return &linking.User{
		Active: user.State == account.Active, EmailVerified: user.Verified(),
		// An identity from the issuer that this name had before can never sign in, so it is no conflict.
		HasProvider:  s.core.config.ProviderOf(user.Identity(p.Name)) != nil,
		Disconnected: slices.Contains(user.Disconnected, p.Name),
	}
}

func (s *SignIn) readLinkingDecision(ctx context.Context, external externalIdentity) (linkingDecision, error) {
	return account.Read(ctx, s.core.Accounts, func(tx account.Tx) (linkingDecision, error) { return s.decideLinking(tx, external) })
}

// signInWithIdentity takes an arrival as far as it can go without asking anything.
func (s *SignIn) signInWithIdentity(ctx context.Context, request RequestInfo, pending pendingSignIn) (Outcome, error) {
	var found linkingDecision
	var needsDetails bool
	err := s.core.update(ctx, request, func(tx *Transaction) (err error) {
		if found, err = s.decideLinking(tx.Store, pending.Identity); err != nil || found.Action != linking.Create {
			return err
		}
		created, err := s.newAccountFor(tx, pending, SignupDetails{})
		if needsDetails = errors.Is(err, errcode.OrgRequired); needsDetails {
			return nil
		} else if err != nil {
			return err
		}
		found.user, err = createFromIdentity(tx, created, pending.Identity)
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

func (s *SignIn) savePendingSignIn(ctx context.Context, kind flow.Kind[pendingSignIn], next Step, pending pendingSignIn) (Outcome, error) {
	token := secret.NewToken()
	return Outcome{Next: next, Token: token, Lifetime: kind.Lifetime, ReturnTo: pending.ReturnTo}, kind.Put(ctx, s.core.flows, token, pending)
}

// applyIdentity decides again, now inside the transaction that acts on it.
func (s *SignIn) applyIdentity(tx *Transaction, user *account.User, external externalIdentity, confirmed bool) error {
	found, err := s.decideLinking(tx.Store, external)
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
