package auth

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// An oauthState is what a sign-in keeps while the browser is at the provider. It is stored under the state
// parameter together with the browser cookie, so no other browser can find it.
type oauthState struct {
	provider.Attempt
	Provider   string        `json:"provider"`
	ReturnTo   string        `json:"returnTo"`
	Invitation secret.Digest `json:"invitation,omitzero"`
	// Connecting is the id of the session that asked to link the identity to its account. It is zero for a sign-in.
	Connecting secret.Digest `json:"connecting,omitzero"`
}

// oauthFlow's Name is part of a stored key, so it must not be reworded.
var oauthFlow = flow.Kind[oauthState]{Name: "provider trip", Lifetime: 15 * time.Minute, Expired: errcode.ProviderState}

// ProviderStart is the form that begins a sign-in through a provider.
type ProviderStart struct {
	ReturnTo string `json:"rd"`
	Invite   string `json:"invite"`
}

// StartProvider begins a sign-in through a provider, and returns the provider's authorization URL.
func (s *SignIn) StartProvider(ctx context.Context, request RequestInfo, name string, form ProviderStart) (string, error) {
	state := oauthState{Provider: name, ReturnTo: s.core.config.Site.ReturnURL(form.ReturnTo)}
	if form.Invite != "" {
		state.Invitation = secret.Hash(invitationToken(form.Invite))
	}
	return s.startOAuth(ctx, request, state)
}

// StartConnect begins linking an identity to the principal's account, and returns the provider's authorization URL.
func (s *SignIn) StartConnect(ctx context.Context, request RequestInfo, principal *Principal, name string) (string, error) {
	if _, err := s.core.readUserOf(ctx, principal, recentSignIn); err != nil {
		return "", err
	}
	return s.startOAuth(ctx, request, oauthState{Provider: name, Connecting: principal.session.ID})
}

func (s *SignIn) startOAuth(ctx context.Context, request RequestInfo, state oauthState) (string, error) {
	p := s.core.config.Provider(state.Provider)
	if p == nil {
		return "", errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return "", errcode.ProviderState
	}
	state.Attempt = provider.Attempt{State: secret.NewToken(), Nonce: secret.NewToken(), Verifier: secret.NewToken()}
	if err := oauthFlow.Put(ctx, s.core.flows, request.BrowserCookie+" "+state.State, state, startQuotas(request)...); err != nil {
		return "", err
	}
	authURL, err := p.AuthURL(ctx, state.Attempt)
	if err != nil {
		return "", s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, Provider: p.Name}, providerError(err))
	}
	return authURL, nil
}

// FinishProvider handles a provider's callback. The principal may be nil.
// Even with an error, the outcome has the return URL, and its step is Connected if the flow began with StartConnect.
func (s *SignIn) FinishProvider(ctx context.Context, request RequestInfo, principal *Principal, name string, callback url.Values) (outcome Outcome, err error) {
	state, identity, err := s.exchangeCallback(ctx, request, name, callback)
	if err == nil {
		if state.Connecting.IsZero() {
			outcome, err = s.signInWithIdentity(ctx, request, pendingSignIn{Identity: identity, ReturnTo: state.ReturnTo, Invitation: state.Invitation})
		} else {
			err = s.connectIdentity(ctx, request, principal, state.Connecting, identity)
		}
	}
	if !state.Connecting.IsZero() {
		outcome.Next = Connected
	}
	outcome.ReturnTo = state.ReturnTo
	if err != nil {
		err = s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, User: outcome.User.ID, Provider: name}, err)
	}
	return outcome, err
}

// exchangeCallback uses up the OAuth state that a callback names, and asks the provider who signed in.
func (s *SignIn) exchangeCallback(ctx context.Context, request RequestInfo, name string, callback url.Values) (oauthState, externalIdentity, error) {
	p := s.core.config.Provider(name)
	if p == nil {
		return oauthState{}, externalIdentity{}, errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return oauthState{}, externalIdentity{}, errcode.ProviderState.Because(errors.New("the callback came without the browser's cookie"))
	}
	state, err := oauthFlow.Take(ctx, s.core.flows, request.BrowserCookie+" "+callback.Get("state"))
	if errors.Is(err, errcode.ProviderState) {
		err = errcode.ProviderState.Because(errors.New("the state is unknown, used, expired or another browser's"))
	}
	if err != nil {
		return state, externalIdentity{}, err
	}
	if state.Provider != name {
		return state, externalIdentity{}, errcode.ProviderState.Because(fmt.Errorf("the sign-in began at %s", state.Provider))
	}
	profile, err := p.Profile(ctx, state.Attempt, callback)
	if err != nil {
		return state, externalIdentity{}, providerError(err)
	}
	if profile.Subject == "" || !IsText(profile.Subject) {
		return state, externalIdentity{}, errcode.ProviderResponse.Because(errors.New("the subject is empty or not text"))
	}
	return state, newExternalIdentity(p, profile), nil
}

// connectIdentity links an identity, whatever its email address, to the account of the session that asked for it.
func (s *SignIn) connectIdentity(ctx context.Context, request RequestInfo, principal *Principal, askedBy secret.Digest, external externalIdentity) error {
	if principal == nil || principal.session.ID != askedBy {
		return errcode.ProviderState.Because(errors.New("the session that asked to connect is no longer this browser's"))
	}
	if external.EmailUnverified {
		return errcode.ProviderEmail // it could never sign in
	}
	return s.core.updateAs(ctx, request, principal, anySignIn, func(tx *Transaction, user *account.User) error {
		linked := user.Identity(external.Key.Provider)
		switch {
		case user.HasSecondFactor() && !principal.SecondFactor:
			return errcode.SignInAgain // the factor was added while they were at the provider
		case linked != nil && linked.IdentityKey == external.Key:
			return tx.refreshIdentity(user, external)
		case s.core.config.ProviderOf(linked) != nil:
			return errcode.ProviderConflict
		}
		return tx.linkIdentity(user, external)
	})
}

func providerError(err error) error {
	code := errcode.ProviderResponse
	switch {
	case errors.Is(err, provider.ErrCancelled):
		code = errcode.Cancelled
	case errors.Is(err, provider.ErrUnavailable):
		code = errcode.ProviderDown
	case errors.Is(err, provider.ErrEmailUnverified):
		code = errcode.ProviderEmail
	case errors.Is(err, provider.ErrNotAllowed):
		code = errcode.ProviderDomain
	}
	return code.Because(err)
}
