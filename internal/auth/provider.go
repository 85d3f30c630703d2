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
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A trip is a visit to a provider. It is stored under its state and its browser
// together, so no other browser can find it.
type trip struct {
	provider.Attempt
	Provider   string        `json:"provider"`
	ReturnTo   string        `json:"returnTo"`
	Invitation secret.Digest `json:"invitation,omitzero"`
	// Connecting is the session that asked to add the identity to its account.
	Connecting secret.Digest `json:"connecting,omitzero"`
}

var trips = waitingRoom[trip]{name: "provider trip", lifetime: 15 * time.Minute, expired: ErrProviderState}

// ProviderStart begins a sign-in at a provider.
type ProviderStart struct {
	ReturnTo string `json:"rd"`
	Invite   string `json:"invite"`
}

// StartProvider returns the address at which a provider signs this browser in.
func (s *Service) StartProvider(ctx context.Context, client Client, name string, form ProviderStart) (string, error) {
	t := trip{Provider: name, ReturnTo: s.config.Site.ReturnAddress(form.ReturnTo)}
	if form.Invite != "" {
		t.Invitation = secret.Hash(invitationToken(form.Invite))
	}
	return s.beginTrip(ctx, client, t)
}

func (s *Service) beginTrip(ctx context.Context, client Client, t trip) (string, error) {
	p := s.config.Provider(t.Provider)
	if p == nil {
		return "", ErrProviderOff
	}
	if client.Browser == "" {
		return "", ErrProviderState
	}
	t.Attempt = provider.Attempt{State: secret.NewToken(), Nonce: secret.NewToken(), Verifier: secret.NewToken()}
	if err := trips.hold(ctx, s, client.Browser+" "+t.State, t, startQuotas(client)...); err != nil {
		return "", err
	}
	address, err := p.AuthURL(ctx, t.Attempt)
	if err != nil {
		return "", s.failed(client, audit.Event{Kind: audit.OAuthLoginFailed, Provider: p.Name}, providerRefusal(err))
	}
	return address, nil
}

func providerRefusal(err error) error {
	code := ErrProviderAnswer
	switch {
	case errors.Is(err, provider.ErrCancelled):
		code = ErrCancelled
	case errors.Is(err, provider.ErrUnavailable):
		code = ErrProviderDown
	case errors.Is(err, provider.ErrEmailUnverified):
		code = ErrProviderEmail
	case errors.Is(err, provider.ErrNotAllowed):
		code = ErrProviderDomain
	}
	return code.because(err)
}

// FinishProvider takes a provider's callback. The caller may be nil. With an
// error, the outcome still says where the person was going, and is Connected if
// that was to add a provider.
func (s *Service) FinishProvider(ctx context.Context, client Client, caller *Caller, name string, callback url.Values) (outcome Outcome, err error) {
	t, identity, err := s.redeem(ctx, client, name, callback)
	switch {
	case err != nil:
	case !t.Connecting.IsZero():
		err = s.connect(ctx, client, caller, t.Connecting, identity)
	default:
		outcome, err = s.signInIdentity(ctx, client, arrival{Identity: identity, ReturnTo: t.ReturnTo, Invitation: t.Invitation})
	}
	if !t.Connecting.IsZero() {
		outcome.Next = Connected
	}
	outcome.ReturnTo = t.ReturnTo
	if err != nil {
		err = s.failed(client, audit.Event{Kind: audit.OAuthLoginFailed, User: outcome.User.ID, Provider: name}, err)
	}
	return outcome, err
}

func (s *Service) redeem(ctx context.Context, client Client, name string, callback url.Values) (trip, vouched, error) {
	p := s.config.Provider(name)
	if p == nil {
		return trip{}, vouched{}, ErrProviderOff
	}
	if client.Browser == "" {
		return trip{}, vouched{}, ErrProviderState.because(errors.New("the callback came without the browser's cookie"))
	}
	t, err := trips.take(ctx, s, client.Browser+" "+callback.Get("state"))
	if errors.Is(err, ErrProviderState) {
		err = ErrProviderState.because(errors.New("the state is unknown, used, expired or another browser's"))
	}
	if err != nil {
		return t, vouched{}, err
	}
	if t.Provider != name {
		return t, vouched{}, ErrProviderState.because(fmt.Errorf("the sign-in began at %s", t.Provider))
	}
	profile, err := p.Profile(ctx, t.Attempt, callback)
	if err != nil {
		return t, vouched{}, providerRefusal(err)
	}
	if profile.Subject == "" || !IsText(profile.Subject) {
		return t, vouched{}, ErrProviderAnswer.because(errors.New("the subject is empty or not text"))
	}
	return t, vouchedBy(p, profile), nil
}

// vouched is what a provider has said about a person, in the form that we store.
type vouched struct {
	Key account.IdentityKey `json:"key"`
	// Email is set only if it is verified and well-formed.
	Email account.Email `json:"email,omitempty"`
	// Unverified says that the provider reported an address and did not vouch for it.
	Unverified bool     `json:"unverified,omitempty"`
	Name       string   `json:"name,omitempty"`
	Picture    string   `json:"picture,omitempty"`
	Groups     []string `json:"groups,omitempty"`
}

func vouchedBy(p *Provider, profile provider.Profile) vouched {
	v := vouched{
		Key:        account.IdentityKey{Provider: p.Name, Issuer: p.Issuer(), Subject: profile.Subject},
		Unverified: profile.Email != "" && !profile.EmailVerified,
		Name:       fitName(profile.Name),
		Picture:    fitPicture(profile.Picture),
	}
	if profile.EmailVerified {
		v.Email, _ = account.ParseEmail(profile.Email)
	}
	for _, group := range slices.Sorted(maps.Keys(p.GroupRoles)) {
		if slices.Contains(profile.Groups, group) {
			v.Groups = append(v.Groups, group)
		}
	}
	return v
}
