package auth

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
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
	// NeedsInbox means that the answer is in the mail.
	NeedsInbox
)

// An Outcome is how far a sign-in has come.
type Outcome struct {
	Next Step
	// Token is the session's, or else that of the unfinished step. It lasts for Lifetime.
	Token    string
	Lifetime time.Duration
	ReturnTo string

	// These are set for SignedIn.
	User  account.User
	Roles []string
	Known string
}

var awaitingFactor = waitingRoom[proof]{name: "second factor", lifetime: 10 * time.Minute, expired: ErrFlowExpired}

// admit is the one way to a session. The user is as read together with the credential.
func (s *Service) admit(ctx context.Context, client Client, user account.User, p proof) (Outcome, error) {
	needsFactor := func() bool { return user.HasSecondFactor() && !p.SecondFactor }
	if !p.holdsFor(&user) {
		return Outcome{}, ErrFlowExpired
	}
	if !needsFactor() && (p.Address != "" || p.Identity != nil || !p.Invitation.IsZero()) {
		err := s.update(ctx, client, func(c *change) (err error) {
			if user, err = p.user(c); err != nil || needsFactor() {
				return err
			}
			return c.carryOut(&user, &p)
		})
		if err != nil {
			return Outcome{}, err
		}
	}
	if needsFactor() {
		token := secret.NewToken()
		err := awaitingFactor.hold(ctx, s, token, p, stepsPerUser.of(string(user.ID)))
		return Outcome{Next: NeedsSecondFactor, Token: token, Lifetime: awaitingFactor.lifetime, ReturnTo: p.ReturnTo}, err
	}
	return s.beginSession(ctx, client, user, p)
}

// carryOut records what a proof brought with it.
func (c *change) carryOut(user *account.User, p *proof) error {
	if p.Address != "" {
		if p.Address != user.Email {
			return ErrFlowExpired
		}
		user.EmailVerified = c.now
		c.record(audit.Event{Kind: audit.EmailVerified, User: user.ID})
		return c.save(user)
	}
	if p.Identity != nil {
		if err := c.recordIdentity(user, *p.Identity, p.Confirmed); err != nil {
			return err
		}
		p.restOn(user, p.Identity.Key.Provider)
	}
	if p.Invitation.IsZero() || !user.Verified() {
		return nil
	}
	invitation, err := c.invitationFor(p.Invitation, user.Email)
	if errors.Is(err, ErrInvitationExpired) || errors.Is(err, ErrInvitationMismatch) {
		return nil // the sign-in is good without it
	}
	if err != nil {
		return err
	}
	p.Org = invitation.Invite.Org
	return c.acceptInvitation(user, invitation)
}

func (s *Service) beginSession(ctx context.Context, client Client, user account.User, p proof) (Outcome, error) {
	now, token := s.now(), site.TokenPrefix+secret.NewToken()
	signedInAt := cmp.Or(p.SignedInAt, now)
	begun := session.Session{
		ID: secret.Hash(token), User: user.ID, ValidAfter: p.ValidAfter, Method: p.Method, MethodSince: p.MethodSince,
		SecondFactor: p.SecondFactor, Org: p.Org, Address: client.address(), UserAgent: client.userAgent(),
		SignedInAt: signedInAt, LastSeen: now, ExpiresAt: signedInAt.Add(s.config.SessionLifetime),
	}
	if err := s.closeFirstAdminOffer(ctx, &user, p.Method); err != nil {
		return Outcome{}, err
	}
	if err := s.createSession(ctx, &user, begun); err != nil {
		return Outcome{}, err
	}
	if err := s.dropReplacedSession(ctx, client); err != nil {
		return Outcome{}, err
	}
	if p.SignedInAt.IsZero() {
		kind := audit.LoginSuccess
		if user.Identity(p.Method) != nil {
			kind = audit.OAuthLoginSuccess
		}
		s.record(client, audit.Event{Kind: kind, User: user.ID, Provider: p.Method})
	}
	return Outcome{
		Next: SignedIn, Token: token, Lifetime: begun.ExpiresAt.Sub(now), ReturnTo: s.config.Site.ReturnAddress(p.ReturnTo),
		User: user, Roles: s.rolesOf(&user, p.Method), Known: s.remember(client, user.Email, p.Method),
	}, nil
}
