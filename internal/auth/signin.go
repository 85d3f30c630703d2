package auth

import (
	"cmp"
	"context"
	"errors"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// SignIn holds the operations that lead to a session: signing in by any method, and resetting a password. Anyone may call
// them, apart from those that build on a session: BeginLinking, OfferHandoff and a step-up to a second factor.
type SignIn struct {
	core          *core
	authenticator *Authenticator
	// signInRecorded saves later sign-ins from reading signedInSetting.
	signInRecorded atomic.Bool
}

// Config returns the operator's settings.
func (s *SignIn) Config() *Config { return s.core.config }

// HasMail reports whether mail can be sent.
func (s *SignIn) HasMail() bool { return s.core.hasMail() }

// HasPasskeys reports whether browsers offer passkeys at the public URL.
func (s *SignIn) HasPasskeys() bool { return s.core.hasPasskeys() }

// secondFactorFlow keeps the result of a first factor while the second is asked for.
var secondFactorFlow = flow.Kind[authResult]{Name: "second factor", Lifetime: 10 * time.Minute, Expired: errcode.FlowInvalid}

// continueSignIn is the last step of every sign-in method, and the only caller of startSession.
// It asks for the second factor if one is due, then applies the pending changes, and then starts the session.
// After the second factor, VerifySecondFactor calls it again.
//
// Pass the same User value that the credential was checked against, and do not read it again. If the user is signed
// out everywhere after that read, the new session carries the old Epoch and is never valid.
func (s *SignIn) continueSignIn(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	if !result.validFor(&user) {
		return Outcome{}, errcode.FlowInvalid
	}
	if result.needsSecondFactor(&user) {
		return s.askForSecondFactor(ctx, result)
	}
	if !result.hasPendingChanges() {
		return s.startSession(ctx, request, user, result)
	}

	var factorAddedMeanwhile bool
	err := s.core.update(ctx, request, func(tx *Transaction) (err error) {
		user, err = result.reloadAndValidateUser(tx.Store)
		if err != nil {
			return err
		}
		factorAddedMeanwhile = result.needsSecondFactor(&user)
		if factorAddedMeanwhile {
			return nil
		}
		return s.applyPendingChanges(tx, &user, &result)
	})
	if err != nil {
		return Outcome{}, err
	}
	if factorAddedMeanwhile {
		return s.askForSecondFactor(ctx, result)
	}
	return s.startSession(ctx, request, user, result)
}

// askForSecondFactor stores the result, under a token that the browser keeps in its factor cookie.
func (s *SignIn) askForSecondFactor(ctx context.Context, result authResult) (Outcome, error) {
	token := secret.NewToken()
	err := secondFactorFlow.Put(ctx, s.core.flows, token, result, pendingFlowsPerUser.For(string(result.User)))
	return Outcome{Next: NeedsSecondFactor, FlowToken: token, Lifetime: secondFactorFlow.Lifetime, ReturnTo: result.ReturnTo}, err
}

// applyPendingChanges marks the email address as verified, links the external identity or accepts the invitation.
// These wait for the second factor because otherwise a stolen mailbox or provider account alone could make them.
func (s *SignIn) applyPendingChanges(tx *Transaction, user *account.User, result *authResult) error {
	if result.EmailToVerify != "" {
		// This comes from an emailed link, which carries neither an identity nor an invitation.
		return markEmailVerified(tx, user, result.EmailToVerify)
	}
	if result.Identity != nil {
		if err := s.applyIdentity(tx, user, *result.Identity, result.LinkConfirmed); err != nil {
			return err
		}
		// The identity is linked now, so the session can be bound to it. This also reads the
		// epoch again, without which a takeover would have revoked the new session too.
		result.snapshotCredential(user, result.Identity.Key.Provider)
	}
	if result.Invitation.IsZero() || !user.Verified() {
		return nil
	}
	invitation, err := tx.invitationFor(result.Invitation, user.Email)
	if errors.Is(err, errcode.InvitationExpired) || errors.Is(err, errcode.InvitationMismatch) {
		return nil // the sign-in succeeds without the invitation
	}
	if err != nil {
		return err
	}
	result.Org = invitation.Invite.Org
	return tx.acceptInvitation(user, invitation)
}

func markEmailVerified(tx *Transaction, user *account.User, proved account.Email) error {
	if proved != user.Email {
		return errcode.FlowInvalid // it was changed while the second factor was asked for
	}
	user.EmailVerifiedAt = tx.Now
	tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
	return tx.saveAndInvalidate(user)
}

// startSession stores a new session, ends the one whose cookie it replaces, and returns the new token.
func (s *SignIn) startSession(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	now, token := s.core.now(), site.TokenPrefix+secret.NewToken()
	signedInAt := cmp.Or(result.SignedInAt, now)
	created := session.Session{
		ID: secret.Hash(token), User: user.ID, Epoch: result.Epoch, Method: result.Method, CredentialCreatedAt: result.CredentialCreatedAt,
		SecondFactor: result.SecondFactor, Org: result.Org, IP: request.ip(), UserAgent: request.userAgent(),
		SignedInAt: signedInAt, LastSeen: now, ExpiresAt: signedInAt.Add(s.core.config.SessionLifetime),
	}
	s.recordFirstSignIn(ctx)
	if err := s.closeFirstAdminSetup(ctx, &user, result.Method); err != nil {
		return Outcome{}, err
	}
	if err := s.core.createSession(ctx, &user, created); err != nil {
		return Outcome{}, err
	}
	if err := s.core.dropReplacedSession(ctx, request); err != nil {
		return Outcome{}, err
	}
	if !result.replacesSession() {
		kind := audit.LoginSuccess
		if user.Identity(result.Method) != nil {
			kind = audit.OAuthLoginSuccess
		}
		s.core.record(request, audit.Event{Kind: kind, User: user.ID, Provider: result.Method})
	}
	return Outcome{
		Next: SignedIn, SessionToken: token, Lifetime: created.ExpiresAt.Sub(now), ReturnTo: s.core.config.Site.ReturnURL(result.ReturnTo),
		User: user, Roles: s.core.config.rolesOf(&user, result.Method), KnownBrowserCookie: s.core.knownBrowserCookie(request, user.Email, result.Method),
	}, nil
}
