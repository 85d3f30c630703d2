package auth

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/mfa"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A ConnectedAccount is a password or a provider identity.
type ConnectedAccount struct {
	Provider string        `json:"provider"`
	Email    account.Email `json:"email"`
	LinkedAt time.Time     `json:"linkedAt"`
	// Usable is false if the operator has since switched the method off, and for the password of an unverified address.
	Usable bool `json:"usable"`
}

// ConnectedAccounts lists a user's password and identities.
func (s *Service) ConnectedAccounts(user *account.User) []ConnectedAccount {
	connected := []ConnectedAccount{}
	if user.Password != nil {
		connected = append(connected, ConnectedAccount{account.PasswordMethod, user.Email, user.Password.SetAt, s.config.Passwords && user.Verified()})
	}
	for _, identity := range user.Identities {
		connected = append(connected, ConnectedAccount{identity.Provider, identity.Email, identity.LinkedAt, s.config.providerOf(&identity) != nil})
	}
	return connected
}

func (s *Service) usableMethods(user *account.User) []string {
	methods := []string{}
	for _, connected := range s.ConnectedAccounts(user) {
		if connected.Usable {
			methods = append(methods, connected.Provider)
		}
	}
	if s.HasPasskeys() && slices.ContainsFunc(user.Passkeys, mfa.SignsInAlone) {
		methods = append(methods, account.PasskeyMethod)
	}
	return methods
}

// saveWithAWayIn stores a user who has lost a method, unless that was their last.
func (c *change) saveWithAWayIn(user *account.User) error {
	if len(c.service.usableMethods(user)) == 0 {
		return ErrLastMethod
	}
	return c.save(user)
}

// StartConnect returns the address at which the caller picks an identity to add to their account.
func (s *Service) StartConnect(ctx context.Context, client Client, caller *Caller, name string) (string, error) {
	if _, err := s.readUserOf(ctx, caller, recentSignIn); err != nil {
		return "", err
	}
	return s.beginTrip(ctx, client, trip{Provider: name, Connecting: caller.session.ID})
}

// connect links an identity, whatever its address, to the session that asked.
func (s *Service) connect(ctx context.Context, client Client, caller *Caller, askedBy secret.Digest, v vouched) error {
	if caller == nil || caller.session.ID != askedBy {
		return ErrProviderState.because(errors.New("the session that asked to connect is no longer this browser's"))
	}
	if v.Unverified {
		return ErrProviderEmail // it could never sign in
	}
	return s.updateAs(ctx, client, caller, anySignIn, func(c *change, user *account.User) error {
		held := user.Identity(v.Key.Provider)
		switch {
		case user.HasSecondFactor() && !caller.SecondFactor:
			return ErrSignInAgain // the factor was added while they were at the provider
		case held != nil && held.IdentityKey == v.Key:
			return c.refreshIdentity(user, v)
		case s.config.providerOf(held) != nil:
			return ErrProviderConflict
		}
		return c.link(user, v)
	})
}

// Disconnect removes an identity or the password, and so ends the sessions that came through it.
func (s *Service) Disconnect(ctx context.Context, client Client, caller *Caller, name string) error {
	return s.updateAs(ctx, client, caller, recentSignIn, func(c *change, user *account.User) error {
		event, notice := audit.OAuthUnlinked, mail.ProviderUnlinked
		switch {
		case name == account.PasswordMethod && user.Password != nil:
			user.Password, event, notice = nil, audit.PasswordRemoved, mail.PasswordRemoved
			user.Imported = time.Time{} // an old file must not give the password back
		case user.Identity(name) != nil:
			user.RemoveIdentity(name)
			user.Disconnected = append(user.Disconnected, name)
		default:
			return ErrNotFound
		}
		if err := c.saveWithAWayIn(user); err != nil {
			return err
		}
		c.record(audit.Event{Kind: event, User: user.ID, Provider: name})
		return c.notify(user.Email, notice, s.config.Label(name))
	})
}
