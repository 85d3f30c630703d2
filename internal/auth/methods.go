package auth

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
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

// saveUnlessLockedOut stores a user who has lost a method, unless that was their last.
func (tx *transaction) saveUnlessLockedOut(user *account.User) error {
	if len(tx.service.usableMethods(user)) == 0 {
		return errcode.LastMethod
	}
	return tx.saveAndInvalidate(user)
}

// StartConnect returns the address at which the caller picks an identity to add to their account.
func (s *Service) StartConnect(ctx context.Context, request RequestInfo, principal *Principal, name string) (string, error) {
	if _, err := s.readUserOf(ctx, principal, recentSignIn); err != nil {
		return "", err
	}
	return s.startOAuth(ctx, request, oauthState{Provider: name, Connecting: principal.session.ID})
}

// connectIdentity links an identity, whatever its address, to the session that asked.
func (s *Service) connectIdentity(ctx context.Context, request RequestInfo, principal *Principal, askedBy secret.Digest, external externalIdentity) error {
	if principal == nil || principal.session.ID != askedBy {
		return errcode.ProviderState.Because(errors.New("the session that asked to connect is no longer this browser's"))
	}
	if external.EmailUnverified {
		return errcode.ProviderEmail // it could never sign in
	}
	return s.updateAs(ctx, request, principal, anySignIn, func(tx *transaction, user *account.User) error {
		held := user.Identity(external.Key.Provider)
		switch {
		case user.HasSecondFactor() && !principal.SecondFactor:
			return errcode.SignInAgain // the factor was added while they were at the provider
		case held != nil && held.IdentityKey == external.Key:
			return tx.refreshIdentity(user, external)
		case s.config.providerOf(held) != nil:
			return errcode.ProviderConflict
		}
		return tx.linkIdentity(user, external)
	})
}

// Disconnect removes an identity or the password, and so ends the sessions that came through it.
func (s *Service) Disconnect(ctx context.Context, request RequestInfo, principal *Principal, name string) error {
	return s.updateAs(ctx, request, principal, recentSignIn, func(tx *transaction, user *account.User) error {
		event, notice := audit.OAuthUnlinked, mail.ProviderUnlinked
		switch {
		case name == account.PasswordMethod && user.Password != nil:
			user.Password, event, notice = nil, audit.PasswordRemoved, mail.PasswordRemoved
			user.Imported = time.Time{} // an old file must not give the password back
		case user.Identity(name) != nil:
			user.RemoveIdentity(name)
			user.Disconnected = append(user.Disconnected, name)
		default:
			return errcode.NotFound
		}
		if err := tx.saveUnlessLockedOut(user); err != nil {
			return err
		}
		tx.record(audit.Event{Kind: event, User: user.ID, Provider: name})
		return tx.notify(user.Email, notice, s.config.Label(name))
	})
}
