package auth

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/linking"
)

// A pendingIdentity is a person whom a provider has authenticated, and who has no session here yet.
type pendingIdentity struct {
	Identity externalIdentity `json:"identity"`
	ReturnTo string           `json:"returnTo"`
	// Invitation is the hash of the token of the invitation that they came from, if any.
	Invitation secret.Digest `json:"invitation,omitzero"`
}

// A pending identity is stored while the person confirms that an existing account is theirs, or gives the details of a new one.
var (
	linkConfirmationFlow = flow.Kind[pendingIdentity]{Name: "link confirmation", Lifetime: 5 * time.Minute, Expired: errcode.FlowInvalid}
	signupDetailsFlow    = flow.Kind[pendingIdentity]{Name: "sign-up details", Lifetime: 15 * time.Minute, Expired: errcode.FlowInvalid}
)

// signInWithIdentity follows a provider's callback. It finds or creates the account that the
// external identity belongs to, and either completes the sign-in or asks the person for more.
func (s *SignIn) signInWithIdentity(ctx context.Context, request RequestInfo, pending pendingIdentity) (Outcome, error) {
	var decision linkingDecision
	var needsDetails bool
	err := s.core.update(ctx, request, func(tx *Transaction) (err error) {
		decision, err = s.decideLinking(tx.Store, pending.Identity)
		if err != nil {
			return err
		}
		if decision.Action != linking.Create {
			return nil // an existing account is changed only after its second factor, by applyIdentity
		}
		signup, err := s.newAccountFor(tx, pending, SignupDetails{})
		if errors.Is(err, errcode.OrgRequired) {
			needsDetails = true
			return nil
		}
		if err != nil {
			return err
		}
		decision.user, err = createFromIdentity(tx, signup, pending.Identity)
		return err
	})
	user := decision.user
	if err != nil {
		return Outcome{User: user}, err // the audit event of the failure names the user
	}
	switch decision.Action {
	case linking.Create:
		if needsDetails {
			return s.savePendingIdentity(ctx, signupDetailsFlow, NeedsSignupDetails, pending)
		}
		return s.continueSignIn(ctx, request, user, newAuthResult(&user, pending.Identity.Key.Provider, pending.ReturnTo))
	case linking.Hold:
		return s.savePendingIdentity(ctx, linkConfirmationFlow, NeedsLinkConfirmation, pending)
	case linking.SignIn, linking.Link, linking.TakeOver:
		// applyIdentity refreshes, links or takes over, once any second factor has been passed.
		return s.continueSignIn(ctx, request, user, pending.addPendingChangesTo(newAuthResult(&user, pendingIdentityMethod, "")))
	default:
		return Outcome{User: user}, fmt.Errorf("unexpected linking action %d", decision.Action)
	}
}

// addPendingChangesTo makes the identity and the invitation pending changes of a result.
func (p pendingIdentity) addPendingChangesTo(result authResult) authResult {
	result.Identity, result.Invitation, result.ReturnTo = &p.Identity, p.Invitation, p.ReturnTo
	return result
}

// savePendingIdentity stores it under a token that the browser keeps in a cookie.
func (s *SignIn) savePendingIdentity(ctx context.Context, kind flow.Kind[pendingIdentity], next Step, pending pendingIdentity) (Outcome, error) {
	token := secret.NewToken()
	err := kind.Put(ctx, s.core.flows, token, pending)
	return Outcome{Next: next, FlowToken: token, Lifetime: kind.Lifetime, ReturnTo: pending.ReturnTo}, err
}

// applyIdentity links an external identity to the user, or refreshes it if it is linked already. It makes the
// linking decision again, inside the transaction that acts on it: the accounts may have changed since the first.
func (s *SignIn) applyIdentity(tx *Transaction, user *account.User, external externalIdentity, linkConfirmed bool) error {
	decision, err := s.decideLinking(tx.Store, external)
	if err != nil {
		return err
	}
	if decision.user.ID != user.ID {
		return errcode.FlowInvalid
	}
	switch decision.Action {
	case linking.SignIn:
		return tx.refreshIdentity(user, external)
	case linking.Link:
		return tx.linkIdentity(user, external)
	case linking.Hold:
		if !linkConfirmed {
			return errcode.FlowInvalid
		}
		return tx.linkIdentity(user, external)
	case linking.TakeOver:
		if err := tx.takeOver(user); err != nil {
			return err
		}
		return tx.linkIdentity(user, external)
	default:
		return errcode.FlowInvalid
	}
}

// A linkingDecision is package linking's decision, with the user whom it is about, if there is one.
type linkingDecision struct {
	linking.Decision
	user account.User
}

// decideLinking reads the facts that package linking needs, and asks it whose account
// an external identity belongs to. A decision to refuse is returned as an error code.
func (s *SignIn) decideLinking(tx account.Tx, external externalIdentity) (linkingDecision, error) {
	provider := s.core.config.ProviderOf(&account.Identity{IdentityKey: external.Key})
	if provider == nil {
		return linkingDecision{}, errcode.ProviderOff
	}
	linkedUser, err := account.Optional(tx.UserByIdentity(external.Key))
	if err != nil {
		return linkingDecision{}, err
	}
	emailOwner, err := account.Optional(tx.UserByEmail(external.Email))
	if err != nil {
		return linkingDecision{}, err
	}
	invitations, err := s.core.signupInvitations(tx, external.Email)
	if err != nil {
		return linkingDecision{}, err
	}
	decision := linkingDecision{Decision: linking.Decide(linking.Facts{
		HasEmail:      external.Email != "" || external.EmailUnverified,
		EmailVerified: external.Email != "", // Email is set only if the provider has verified it
		Linked:        s.linkingFacts(linkedUser, provider),
		Owner:         s.linkingFacts(emailOwner, provider),
		Mode:          provider.Linking,
		SignupAllowed: s.core.config.Signup.allows(external.Email) || len(invitations) > 0,
	})}
	if user := cmp.Or(linkedUser, emailOwner); user != nil {
		decision.user = *user
	}
	if decision.Action == linking.Refuse {
		return decision, errcode.Code(decision.Reason)
	}
	return decision, nil
}

func (s *SignIn) linkingFacts(user *account.User, provider *Provider) *linking.User {
	if user == nil {
		return nil
	}
	return &linking.User{
		Active:        user.State == account.Active,
		EmailVerified: user.Verified(),
		// If the operator has pointed this provider at another issuer, the old identity can never sign in, and so is no conflict.
		HasProvider:  s.core.config.ProviderOf(user.Identity(provider.Name)) != nil,
		Disconnected: slices.Contains(user.UnlinkedProviders, provider.Name),
	}
}

func (s *SignIn) readLinkingDecision(ctx context.Context, external externalIdentity) (linkingDecision, error) {
	return account.Read(ctx, s.core.Accounts, func(tx account.Tx) (linkingDecision, error) { return s.decideLinking(tx, external) })
}
