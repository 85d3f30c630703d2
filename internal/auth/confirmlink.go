package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/linking"
)

// A HeldLink is an identity that waits for proof that the account with its address is the same person's.
type HeldLink struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	// Methods are those by which the account can give that proof.
	Methods []string `json:"methods"`
	// Proven says that this browser has just signed in to the account, and need only agree.
	Proven bool `json:"proven"`
}

func (s *Service) heldArrival(ctx context.Context, client Client) (arrival, account.User, error) {
	a, err := awaitingConfirmation.peek(ctx, s, client.Identity)
	if err != nil {
		return a, account.User{}, err
	}
	found, err := s.readVerdict(ctx, a.Identity)
	if err == nil && found.Action != linking.Hold {
		err = ErrFlowExpired
	}
	return a, found.user, err
}

func (s *Service) proves(caller *Caller, user *account.User) bool {
	return caller != nil && proofOf(caller.session).holdsFor(user) && s.SignedInRecently(caller, user)
}

// InspectHeldLink returns what this browser has waiting. The caller may be nil.
func (s *Service) InspectHeldLink(ctx context.Context, client Client, caller *Caller) (HeldLink, error) {
	a, user, err := s.heldArrival(ctx, client)
	if err != nil {
		return HeldLink{}, err
	}
	return HeldLink{Provider: a.Identity.Key.Provider, Email: user.Email, Methods: s.usableMethods(&user), Proven: s.proves(caller, &user)}, nil
}

// ConfirmLink links the held identity, on the account's password or a recent
// sign-in to it by any method. The caller may be nil.
func (s *Service) ConfirmLink(ctx context.Context, client Client, caller *Caller, typedPassword string) (Outcome, error) {
	a, user, err := s.heldArrival(ctx, client)
	if err != nil {
		return Outcome{}, err
	}
	p := newProof(&user, account.PasswordMethod, "")
	switch {
	case typedPassword == "" && s.proves(caller, &user):
		p = proofOf(caller.session)
		p.SignedInAt = time.Time{}
	case !s.config.Passwords:
		err = ErrPasswordsOff
	case typedPassword == "":
		err = ErrPasswordRequired
	default:
		err = s.confirmPassword(ctx, client, user.Email, typedPassword, usableHash(&user))
	}
	if err == nil {
		_, err = awaitingConfirmation.take(ctx, s, client.Identity)
	}
	if err != nil {
		return Outcome{}, s.failed(client, audit.Event{Kind: audit.OAuthLoginFailed, User: user.ID, Provider: a.Identity.Key.Provider}, err)
	}
	p.Confirmed = true
	return s.admit(ctx, client, user, a.attachTo(p))
}
