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

// SignIn holds the operations that lead to a session: signing in by any method, signing up, and resetting a password.
// Anyone may call them.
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

var secondFactorFlow = flow.Kind[authResult]{Name: "second factor", Lifetime: 10 * time.Minute, Expired: errcode.FlowExpired}

// completeSignIn is the one way to a session. The user is as read together with the credential.
func (s *SignIn) completeSignIn(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	needsFactor := func() bool { return user.HasSecondFactor() && !result.SecondFactor }
	if !result.validFor(&user) {
		return Outcome{}, errcode.FlowExpired
	}
	if !needsFactor() && (result.EmailToVerify != "" || result.Identity != nil || !result.Invitation.IsZero()) {
		err := s.core.update(ctx, request, func(tx *Transaction) (err error) {
			if user, err = result.readUser(tx.Store); err != nil || needsFactor() {
				return err
			}
			return s.applyPendingChanges(tx, &user, &result)
		})
		if err != nil {
			return Outcome{}, err
		}
	}
	if needsFactor() {
		token := secret.NewToken()
		err := secondFactorFlow.Put(ctx, s.core.flows, token, result, stepsPerUser.For(string(user.ID)))
		return Outcome{Next: NeedsSecondFactor, Token: token, Lifetime: secondFactorFlow.Lifetime, ReturnTo: result.ReturnTo}, err
	}
	return s.startSession(ctx, request, user, result)
}

// applyPendingChanges records what a proof brought with it.
func (s *SignIn) applyPendingChanges(tx *Transaction, user *account.User, result *authResult) error {
	if result.EmailToVerify != "" {
		if result.EmailToVerify != user.Email {
			return errcode.FlowExpired
		}
		user.EmailVerified = tx.Now
		tx.Record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
		return tx.saveAndInvalidate(user)
	}
	if result.Identity != nil {
		if err := s.applyIdentity(tx, user, *result.Identity, result.LinkConfirmed); err != nil {
			return err
		}
		result.bindTo(user, result.Identity.Key.Provider)
	}
	if result.Invitation.IsZero() || !user.Verified() {
		return nil
	}
	invitation, err := tx.invitationFor(result.Invitation, user.Email)
	if errors.Is(err, errcode.InvitationExpired) || errors.Is(err, errcode.InvitationMismatch) {
		return nil // the sign-in is good without it
	}
	if err != nil {
		return err
	}
	result.Org = invitation.Invite.Org
	return tx.acceptInvitation(user, invitation)
}

func (s *SignIn) startSession(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	now, token := s.core.now(), site.TokenPrefix+secret.NewToken()
	signedInAt := cmp.Or(result.SignedInAt, now)
	begun := session.Session{
		ID: secret.Hash(token), User: user.ID, ValidAfter: result.ValidAfter, Method: result.Method, MethodSince: result.MethodSince,
		SecondFactor: result.SecondFactor, Org: result.Org, IP: request.ip(), UserAgent: request.userAgent(),
		SignedInAt: signedInAt, LastSeen: now, ExpiresAt: signedInAt.Add(s.core.config.SessionLifetime),
	}
	if err := s.closeFirstAdminSetup(ctx, &user, result.Method); err != nil {
		return Outcome{}, err
	}
	if err := s.core.createSession(ctx, &user, begun); err != nil {
		return Outcome{}, err
	}
	if err := s.core.dropReplacedSession(ctx, request); err != nil {
		return Outcome{}, err
	}
	if result.SignedInAt.IsZero() {
		kind := audit.LoginSuccess
		if user.Identity(result.Method) != nil {
			kind = audit.OAuthLoginSuccess
		}
		s.core.record(request, audit.Event{Kind: kind, User: user.ID, Provider: result.Method})
	}
	return Outcome{
		Next: SignedIn, Token: token, Lifetime: begun.ExpiresAt.Sub(now), ReturnTo: s.core.config.Site.ReturnURL(result.ReturnTo),
		User: user, Roles: s.core.config.rolesOf(&user, result.Method), KnownCookie: s.core.knownBrowserCookie(request, user.Email, result.Method),
	}, nil
}
