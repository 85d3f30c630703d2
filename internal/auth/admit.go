package auth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Step is what a person must do next.
type Step int

// The steps.
const (
	// SignedIn means nothing: the outcome has a session.
	SignedIn Step = iota + 1
	NeedsSecondFactor
	NeedsLinkConfirmation
	NeedsSignupDetails
	// Connected means that a provider was added to the account that was already signed in.
	Connected
	// NeedsSignIn means that an invited address has an account, which must sign in to accept.
	NeedsSignIn
	// NeedsEmailVerification means that the answer is in the mail.
	NeedsEmailVerification
)

// An Outcome is how far a sign-in has come.
type Outcome struct {
	Next Step
	// Token is the session's, or else that of the unfinished step. It lasts for Lifetime.
	Token    string
	Lifetime time.Duration
	ReturnTo string

	// These are set for SignedIn.
	User        account.User
	Roles       []string
	KnownCookie string
}

var secondFactorFlow = waitingRoom[authResult]{name: "second factor", lifetime: 10 * time.Minute, expired: errcode.FlowExpired}

// completeSignIn is the one way to a session. The user is as read together with the credential.
func (s *Service) completeSignIn(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	needsFactor := func() bool { return user.HasSecondFactor() && !result.SecondFactor }
	if !result.validFor(&user) {
		return Outcome{}, errcode.FlowExpired
	}
	if !needsFactor() && (result.EmailToVerify != "" || result.Identity != nil || !result.Invitation.IsZero()) {
		err := s.update(ctx, request, func(tx *transaction) (err error) {
			if user, err = result.readUser(tx); err != nil || needsFactor() {
				return err
			}
			return tx.applyPendingChanges(&user, &result)
		})
		if err != nil {
			return Outcome{}, err
		}
	}
	if needsFactor() {
		token := secret.NewToken()
		err := secondFactorFlow.hold(ctx, s, token, result, stepsPerUser.of(string(user.ID)))
		return Outcome{Next: NeedsSecondFactor, Token: token, Lifetime: secondFactorFlow.lifetime, ReturnTo: result.ReturnTo}, err
	}
	return s.startSession(ctx, request, user, result)
}

// applyPendingChanges records what a proof brought with it.
func (tx *transaction) applyPendingChanges(user *account.User, result *authResult) error {
	if result.EmailToVerify != "" {
		if result.EmailToVerify != user.Email {
			return errcode.FlowExpired
		}
		user.EmailVerified = tx.now
		tx.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
		return tx.saveAndInvalidate(user)
	}
	if result.Identity != nil {
		if err := tx.applyIdentity(user, *result.Identity, result.LinkConfirmed); err != nil {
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

func (s *Service) startSession(ctx context.Context, request RequestInfo, user account.User, result authResult) (Outcome, error) {
	now, token := s.now(), site.TokenPrefix+secret.NewToken()
	signedInAt := cmp.Or(result.SignedInAt, now)
	begun := session.Session{
		ID: secret.Hash(token), User: user.ID, ValidAfter: result.ValidAfter, Method: result.Method, MethodSince: result.MethodSince,
		SecondFactor: result.SecondFactor, Org: result.Org, IP: request.ip(), UserAgent: request.userAgent(),
		SignedInAt: signedInAt, LastSeen: now, ExpiresAt: signedInAt.Add(s.config.SessionLifetime),
	}
	if err := s.closeFirstAdminSetup(ctx, &user, result.Method); err != nil {
		return Outcome{}, err
	}
	if err := s.createSession(ctx, &user, begun); err != nil {
		return Outcome{}, err
	}
	if err := s.dropReplacedSession(ctx, request); err != nil {
		return Outcome{}, err
	}
	if result.SignedInAt.IsZero() {
		kind := audit.LoginSuccess
		if user.Identity(result.Method) != nil {
			kind = audit.OAuthLoginSuccess
		}
		s.record(request, audit.Event{Kind: kind, User: user.ID, Provider: result.Method})
	}
	return Outcome{
		Next: SignedIn, Token: token, Lifetime: begun.ExpiresAt.Sub(now), ReturnTo: s.config.Site.ReturnURL(result.ReturnTo),
		User: user, Roles: s.rolesOf(&user, result.Method), KnownCookie: s.knownBrowserCookie(request, user.Email, result.Method),
	}, nil
}
