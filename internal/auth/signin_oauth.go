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

// An oauthAttempt is what a sign-in keeps while the browser is at the provider. It is stored under the state
// parameter together with the browser cookie, so no other browser can find it.
type oauthAttempt struct {
	provider.Attempt
	Provider   string        `json:"provider"`
	ReturnTo   string        `json:"returnTo"`
	Invitation secret.Digest `json:"invitation,omitzero"`
	// LinkingSession is the id of the session that asked to link the identity to its account. It is zero for a sign-in.
	LinkingSession secret.Digest `json:"connecting,omitzero"`
}

// oauthFlow's Name is part of a stored key, so it must not be reworded.
var oauthFlow = flow.Kind[oauthAttempt]{Name: "provider trip", Lifetime: 15 * time.Minute, Expired: errcode.OAuthStateInvalid}

// OAuthForm is the form that begins a sign-in through a provider.
type OAuthForm struct {
	ReturnTo string `json:"rd"`
	Invite   string `json:"invite"`
}

// BeginOAuth begins a sign-in through a provider, and returns the provider's authorization URL.
func (s *SignIn) BeginOAuth(ctx context.Context, request RequestInfo, name string, form OAuthForm) (string, error) {
	attempt := oauthAttempt{Provider: name, ReturnTo: s.core.config.Site.ReturnURL(form.ReturnTo)}
	if form.Invite != "" {
		attempt.Invitation = secret.Hash(invitationToken(form.Invite))
	}
	return s.beginOAuthAttempt(ctx, request, attempt)
}

// BeginLinking begins linking an identity to the principal's account, and returns the provider's authorization URL.
func (s *SignIn) BeginLinking(ctx context.Context, request RequestInfo, principal *Principal, name string) (string, error) {
	if _, err := s.core.readSessionUser(ctx, principal, requireRecent); err != nil {
		return "", err
	}
	return s.beginOAuthAttempt(ctx, request, oauthAttempt{Provider: name, LinkingSession: principal.session.ID})
}

func (s *SignIn) beginOAuthAttempt(ctx context.Context, request RequestInfo, attempt oauthAttempt) (string, error) {
	p := s.core.config.Provider(attempt.Provider)
	if p == nil {
		return "", errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return "", errcode.OAuthStateInvalid
	}
	attempt.Attempt = provider.Attempt{State: secret.NewToken(), Nonce: secret.NewToken(), Verifier: secret.NewToken()}
	if err := oauthFlow.Put(ctx, s.core.flows, request.BrowserCookie+" "+attempt.State, attempt, flowStartQuotas(request)...); err != nil {
		return "", err
	}
	authURL, err := p.AuthURL(ctx, attempt.Attempt)
	if err != nil {
		return "", s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, Provider: p.Name}, providerError(err))
	}
	return authURL, nil
}

// HandleOAuthCallback handles a provider's callback. The principal may be nil.
// Even with an error, the outcome has ReturnTo and WasLinking, which choose the page that shows it.
func (s *SignIn) HandleOAuthCallback(ctx context.Context, request RequestInfo, principal *Principal, name string, callback url.Values) (outcome Outcome, err error) {
	attempt, identity, err := s.exchangeCallback(ctx, request, name, callback)
	wasLinking := !attempt.LinkingSession.IsZero()
	if err == nil {
		if wasLinking {
			outcome.Next = Linked
			err = s.linkToSignedInUser(ctx, request, principal, attempt.LinkingSession, identity)
		} else {
			outcome, err = s.signInWithIdentity(ctx, request, pendingIdentity{Identity: identity, ReturnTo: attempt.ReturnTo, Invitation: attempt.Invitation})
		}
	}
	outcome.ReturnTo, outcome.WasLinking = attempt.ReturnTo, wasLinking
	if err != nil {
		err = s.core.recordFailure(request, audit.Event{Kind: audit.OAuthLoginFailed, User: outcome.User.ID, Provider: name}, err)
	}
	return outcome, err
}

// exchangeCallback uses up the OAuth state that a callback names, and asks the provider who signed in.
func (s *SignIn) exchangeCallback(ctx context.Context, request RequestInfo, name string, callback url.Values) (oauthAttempt, externalIdentity, error) {
	p := s.core.config.Provider(name)
	if p == nil {
		return oauthAttempt{}, externalIdentity{}, errcode.ProviderOff
	}
	if request.BrowserCookie == "" {
		return oauthAttempt{}, externalIdentity{}, errcode.OAuthStateInvalid.Because(errors.New("the callback came without the browser's cookie"))
	}
	attempt, err := oauthFlow.Take(ctx, s.core.flows, request.BrowserCookie+" "+callback.Get("state"))
	if errors.Is(err, errcode.OAuthStateInvalid) {
		err = errcode.OAuthStateInvalid.Because(errors.New("the state is unknown, used, expired or another browser's"))
	}
	if err != nil {
		return attempt, externalIdentity{}, err
	}
	if attempt.Provider != name {
		return attempt, externalIdentity{}, errcode.OAuthStateInvalid.Because(fmt.Errorf("the sign-in began at %s", attempt.Provider))
	}
	profile, err := p.Profile(ctx, attempt.Attempt, callback)
	if err != nil {
		return attempt, externalIdentity{}, providerError(err)
	}
	if profile.Subject == "" || !IsUTF8WithoutNUL(profile.Subject) {
		return attempt, externalIdentity{}, errcode.OAuthCallbackError.Because(errors.New("the subject is empty or not text"))
	}
	return attempt, newExternalIdentity(p, profile), nil
}

// linkToSignedInUser links an identity, whatever its email address, to the account of the session that asked for it.
func (s *SignIn) linkToSignedInUser(ctx context.Context, request RequestInfo, principal *Principal, askedBy secret.Digest, external externalIdentity) error {
	if principal == nil || principal.session.ID != askedBy {
		return errcode.OAuthStateInvalid.Because(errors.New("the session that asked to connect is no longer this browser's"))
	}
	if external.EmailUnverified {
		return errcode.ProviderEmailNotVerified // it could never sign in
	}
	return s.core.updateOwnUser(ctx, request, principal, allowAnyAge, func(tx *Transaction, user *account.User) error {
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
	code := errcode.OAuthCallbackError
	switch {
	case errors.Is(err, provider.ErrCancelled):
		code = errcode.Cancelled
	case errors.Is(err, provider.ErrUnavailable):
		code = errcode.ProviderDown
	case errors.Is(err, provider.ErrEmailUnverified):
		code = errcode.ProviderEmailNotVerified
	case errors.Is(err, provider.ErrNotAllowed):
		code = errcode.OAuthDomainNotAllowed
	}
	return code.Because(err)
}
