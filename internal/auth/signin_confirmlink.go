package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/linking"
)

// A PendingLink is an external identity that is waiting to be linked to the account that has the same email address.
// The person must first prove that the account is theirs.
type PendingLink struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	// Methods are the account's sign-in methods, with which the person can prove that.
	Methods []string `json:"methods"`
	// Proven says that this browser has signed in to the account recently, and need only agree. Templates use this name.
	Proven bool `json:"proven"`
}

// InspectPendingLink returns the identity that this browser is waiting to link. The principal may be nil.
func (s *SignIn) InspectPendingLink(ctx context.Context, request RequestInfo, principal *Principal) (PendingLink, error) {
	pending, user, err := s.pendingLink(ctx, request)
	if err != nil {
		return PendingLink{}, err
	}
	return PendingLink{Provider: pending.Identity.Key.Provider, Email: user.Email, Methods: s.core.usableMethods(&user), Proven: s.isRecentSignInTo(principal, &user)}, nil
}

// ConfirmAccountLink links the pending identity and signs in. It needs the account's password, or a recent
// sign-in to the account by any method. The principal may be nil.
func (s *SignIn) ConfirmAccountLink(ctx context.Context, request RequestInfo, principal *Principal, typedPassword string) (Outcome, error) {
	pending, user, err := s.pendingLink(ctx, request)
	if err != nil {
		return Outcome{}, err
	}
	result, err := s.proveOwnership(ctx, request, principal, &user, typedPassword)
	if err == nil {
		_, err = linkConfirmationFlow.Take(ctx, s.core.flows, request.PendingIdentityCookie)
	}
	if err != nil {
		return Outcome{}, s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, User: user.ID, Provider: pending.Identity.Key.Provider}, err)
	}
	result.LinkConfirmed = true
	return s.continueSignIn(ctx, request, user, pending.addPendingChangesTo(result))
}

// proveOwnership accepts the account's password or, if none is given, a recent sign-in to the account.
func (s *SignIn) proveOwnership(ctx context.Context, request RequestInfo, principal *Principal, user *account.User, typedPassword string) (authResult, error) {
	switch {
	case typedPassword == "" && s.isRecentSignInTo(principal, user):
		result := authResultOf(principal.session)
		result.SignedInAt = time.Time{} // this is a new sign-in, through the provider
		return result, nil
	case !s.core.config.Passwords:
		return authResult{}, errcode.PasswordsOff
	case typedPassword == "":
		return authResult{}, errcode.PasswordRequired
	}
	if err := s.core.confirmPassword(ctx, request, user.Email, typedPassword, activePasswordHash(user)); err != nil {
		return authResult{}, err
	}
	return newAuthResult(user, account.PasswordMethod, ""), nil
}

// pendingLink returns this browser's pending identity and the user to link it to, if that still needs confirmation.
func (s *SignIn) pendingLink(ctx context.Context, request RequestInfo) (pendingIdentity, account.User, error) {
	pending, err := linkConfirmationFlow.Get(ctx, s.core.flows, request.PendingIdentityCookie)
	if err != nil {
		return pending, account.User{}, err
	}
	decision, err := s.readLinkingDecision(ctx, pending.Identity)
	if err == nil && decision.Action != linking.Hold {
		err = errcode.FlowInvalid
	}
	return pending, decision.user, err
}

func (s *SignIn) isRecentSignInTo(principal *Principal, user *account.User) bool {
	return principal != nil && authResultOf(principal.session).validFor(user) && s.core.mayMakeSensitiveChange(principal, user)
}
