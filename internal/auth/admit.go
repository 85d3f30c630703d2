package auth

import (
	"cmp"
	"context"
	"errors"
	"slices"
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

// A proof says that someone has shown a credential of a user.
type proof struct {
	User account.UserID `json:"user"`
	// ValidAfter is the user's SessionsValidAfter, as read together with the credential.
	ValidAfter   time.Time `json:"validAfter"`
	Method       string    `json:"method"`
	MethodSince  time.Time `json:"methodSince,omitzero"`
	SecondFactor bool      `json:"secondFactor,omitempty"`
	ReturnTo     string    `json:"returnTo,omitempty"`

	// Address, Identity and Invitation are recorded only once any second factor is passed.
	// Address is the user's own, still unverified, as a link has proved it.
	Address  account.Email `json:"address,omitempty"`
	Identity *vouched      `json:"identity,omitempty"`
	// Confirmed says that the proof is of one of the user's own methods, beside Identity.
	Confirmed  bool          `json:"confirmed,omitempty"`
	Invitation secret.Digest `json:"invitation,omitzero"`

	// SignedInAt and Org are set when a session is replaced, not begun.
	SignedInAt time.Time     `json:"signedInAt,omitzero"`
	Org        account.OrgID `json:"org,omitempty"`
}

func newProof(user *account.User, method, returnTo string) proof {
	p := proof{User: user.ID, ReturnTo: returnTo}
	p.restOn(user, method)
	return p
}

// restOn ties the proof to the user's present state, and to one of their methods.
func (p *proof) restOn(user *account.User, method string) {
	p.ValidAfter, p.Method, p.MethodSince = user.SessionsValidAfter, method, time.Time{}
	if identity := user.Identity(method); identity != nil {
		p.MethodSince = identity.LinkedAt
	} else if method == account.PasswordMethod && user.Password != nil {
		p.MethodSince = user.Password.SetAt
	}
}

func proofOf(current session.Session) proof {
	return proof{
		User: current.User, ValidAfter: current.ValidAfter, Method: current.Method, MethodSince: current.MethodSince,
		SecondFactor: current.SecondFactor, SignedInAt: current.SignedInAt, Org: current.Org,
	}
}

// holdsFor reports whether nothing has happened to the user that voids the proof.
func (p proof) holdsFor(user *account.User) bool {
	if user.ID != p.User || user.State != account.Active || user.SessionsValidAfter.After(p.ValidAfter) {
		return false
	}
	switch p.Method {
	case account.LinkMethod:
		return true
	case account.PasswordMethod:
		return user.Password != nil && user.Password.SetAt.Equal(p.MethodSince)
	case account.PasskeyMethod:
		return slices.ContainsFunc(user.Passkeys, func(key account.Passkey) bool { return key.AddedAt.Equal(p.MethodSince) })
	}
	identity := user.Identity(p.Method)
	return identity != nil && identity.LinkedAt.Equal(p.MethodSince)
}

// user reads the user again, if the proof still holds for them.
func (p proof) user(tx account.Users) (account.User, error) {
	user, err := tx.User(p.User)
	if err == nil && !p.holdsFor(&user) {
		return user, ErrFlowExpired
	}
	return user, missingAs(ErrFlowExpired, err)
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
