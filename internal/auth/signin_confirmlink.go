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
	// Proven says that this browser has just signed in to the account, and need only agree.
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

// ConfirmLink links the pending identity and signs in. It needs the account's password, or a recent
// sign-in to the account by any method. The principal may be nil.
func (s *SignIn) ConfirmLink(ctx context.Context, request RequestInfo, principal *Principal, typedPassword string) (Outcome, error) {
	pending, user, err := s.pendingLink(ctx, request)
	if err != nil {
		return Outcome{}, err
	}
	result := newAuthResult(&user, account.PasswordMethod, "")
	switch {
	case typedPassword == "" && s.isRecentSignInTo(principal, &user):
		result = authResultOf(principal.session)
		result.SignedInAt = time.Time{} // this is a new sign-in, through the provider
	case !s.core.config.Passwords:
		err = errcode.PasswordsOff
	case typedPassword == "":
		err = errcode.PasswordRequired
	default:
		err = s.core.confirmPassword(ctx, request, user.Email, typedPassword, usableHash(&user))
	}
	if err == nil {
		_, err = linkConfirmationFlow.Take(ctx, s.core.flows, request.IdentityCookie)
	}
	if err != nil {
		return Outcome{}, s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, User: user.ID, Provider: pending.Identity.Key.Provider}, err)
	}
	result.LinkConfirmed = true
	return s.completeSignIn(ctx, request, user, pending.attachTo(result))
}

// pendingLink returns this browser's pending sign-in and the user to link it to, if that still needs confirmation.
func (s *SignIn) pendingLink(ctx context.Context, request RequestInfo) (pendingSignIn, account.User, error) {
	pending, err := linkConfirmationFlow.Get(ctx, s.core.flows, request.IdentityCookie)
	if err != nil {
		return pending, account.User{}, err
	}
	decision, err := s.readLinkingDecision(ctx, pending.Identity)
	if err == nil && decision.Action != linking.Hold {
		err = errcode.FlowExpired
	}
	return pending, decision.user, err
}

func (s *SignIn) isRecentSignInTo(principal *Principal, user *account.User) bool {
	return principal != nil && authResultOf(principal.session).validFor(user) && s.core.signedInRecently(principal, user)
}
