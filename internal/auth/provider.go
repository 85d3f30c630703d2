package auth

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// An oauthState is a visit to a provider. It is stored under its state and its browser
// together, so no other browser can find it.
type oauthState struct {
	provider.Attempt
	Provider   string        `json:"provider"`
	ReturnTo   string        `json:"returnTo"`
	Invitation secret.Digest `json:"invitation,omitzero"`
	// Connecting is the session that asked to add the identity to its account.
	Connecting secret.Digest `json:"connecting,omitzero"`
}

var oauthFlow = waitingRoom[oauthState]{name: "provider trip", lifetime: 15 * time.Minute, expired: errcode.ProviderState}

// ProviderStart begins a sign-in at a provider.
type ProviderStart struct {
	ReturnTo string `json:"rd"`
	Invite   string `json:"invite"`
}

// StartProvider returns the address at which a provider signs this browser in.
func (s *Service) StartProvider(ctx context.Context, request RequestInfo, name string, form ProviderStart) (string, error) {
	state := oauthState{Provider: name, ReturnTo: s.config.Site.ReturnURL(form.ReturnTo)}
	if form.Invite != "" {
		state.Invitation = secret.Hash(invitationToken(form.Invite))
	}
	return s.startOAuth(ctx, request, state)
}

func (s *Service) startOAuth(ctx context.Context, request RequestInfo, state oauthState) (string, error) {
	p := s.config.Provider(state.Provider)
	if p == nil {
		return "", errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return "", errcode.ProviderState
	}
	state.Attempt = provider.Attempt{State: secret.NewToken(), Nonce: secret.NewToken(), Verifier: secret.NewToken()}
	if err := oauthFlow.hold(ctx, s, request.BrowserCookie+" "+state.State, state, startQuotas(request)...); err != nil {
		return "", err
	}
	address, err := p.AuthURL(ctx, state.Attempt)
	if err != nil {
		return "", s.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, Provider: p.Name}, providerError(err))
	}
	return address, nil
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

// FinishProvider takes a provider's callback. The caller may be nil. With an
// error, the outcome still says where the person was going, and is Connected if
// that was to add a provider.
func (s *Service) FinishProvider(ctx context.Context, request RequestInfo, principal *Principal, name string, callback url.Values) (outcome Outcome, err error) {
	state, identity, err := s.exchangeCallback(ctx, request, name, callback)
	switch {
	case err != nil:
	case !state.Connecting.IsZero():
		err = s.connectIdentity(ctx, request, principal, state.Connecting, identity)
	default:
		outcome, err = s.signInWithIdentity(ctx, request, pendingSignIn{Identity: identity, ReturnTo: state.ReturnTo, Invitation: state.Invitation})
	}
	if !state.Connecting.IsZero() {
		outcome.Next = Connected
	}
	outcome.ReturnTo = state.ReturnTo
	if err != nil {
		err = s.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, User: outcome.User.ID, Provider: name}, err)
	}
	return outcome, err
}

func (s *Service) exchangeCallback(ctx context.Context, request RequestInfo, name string, callback url.Values) (oauthState, externalIdentity, error) {
	p := s.config.Provider(name)
	if p == nil {
		return oauthState{}, externalIdentity{}, errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return oauthState{}, externalIdentity{}, errcode.ProviderState.Because(errors.New("the callback came without the browser's cookie"))
	}
	state, err := oauthFlow.take(ctx, s, request.BrowserCookie+" "+callback.Get("state"))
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

// externalIdentity is what a provider has said about a person, in the form that we store.
type externalIdentity struct {
	Key account.IdentityKey `json:"key"`
	// Email is set only if it is verified and well-formed.
	Email account.Email `json:"email,omitempty"`
	// EmailUnverified says that the provider reported an address and did not vouch for it.
	EmailUnverified bool     `json:"unverified,omitempty"`
	Name            string   `json:"name,omitempty"`
	Picture         string   `json:"picture,omitempty"`
	Groups          []string `json:"groups,omitempty"`
}

func newExternalIdentity(p *Provider, profile provider.Profile) externalIdentity {
	external := externalIdentity{
		Key:             account.IdentityKey{Provider: p.Name, Issuer: p.Issuer(), Subject: profile.Subject},
		EmailUnverified: profile.Email != "" && !profile.EmailVerified,
		Name:            sanitiseName(profile.Name),
		Picture:         sanitisePicture(profile.Picture),
	}
	if profile.EmailVerified {
		external.Email, _ = account.ParseEmail(profile.Email)
	}
	for _, group := range slices.Sorted(maps.Keys(p.GroupRoles)) {
		if slices.Contains(profile.Groups, group) {
			external.Groups = append(external.Groups, group)
		}
	}
	return external
}
