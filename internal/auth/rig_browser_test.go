package auth

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"net/url"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A fakeProvider is its issuer. It vouches for the profile that a callback's code spells out.
type fakeProvider string

func (f fakeProvider) Issuer() string            { return string(f) }
func (fakeProvider) Check(context.Context) error { return nil }

func (f fakeProvider) AuthURL(_ context.Context, attempt provider.Attempt) (string, error) {
	return string(f) + "/authorize?state=" + attempt.State, nil
}

func (fakeProvider) Profile(_ context.Context, _ provider.Attempt, callback url.Values) (profile provider.Profile, err error) {
	if callback.Has("error") {
		return profile, provider.ErrCancelled
	}
	err = json.Unmarshal([]byte(callback.Get("code")), &profile)
	return profile, err
}

func verifiedProfile(subject, email string) provider.Profile {
	return provider.Profile{Subject: subject, Email: email, EmailVerified: true}
}

// callbackFor is what a fakeProvider sends back to whoever went to that address.
func callbackFor(address string, profile provider.Profile) url.Values {
	return url.Values{"state": {must(url.Parse(address)).Query().Get("state")}, "code": {string(must(json.Marshal(profile)))}}
}

// A browser keeps cookies as the portal sets them.
type browser struct {
	RequestInfo
	r *rig
}

// browser returns a new one, at a network address of its own.
func (r *rig) browser() *browser {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.browsers++
	address := netip.AddrFrom4([4]byte{10, byte(r.browsers >> 16), byte(r.browsers >> 8), byte(r.browsers)})
	return &browser{r: r, RequestInfo: RequestInfo{IP: address, UserAgent: "test", BrowserCookie: secret.NewToken()}}
}

// signedIn returns a new browser that has signed in with goodPassword.
func (r *rig) signedIn(email string) *browser {
	r.t.Helper()
	b := r.browser()
	b.reaches(SignedIn)(b.signIn(email, goodPassword))
	return b
}

// keep stores the cookies of an outcome, and passes it on.
func (b *browser) keep(outcome Outcome, err error) (Outcome, error) {
	switch {
	case err != nil:
	case outcome.Next == SignedIn:
		b.SessionCookie, b.KnownCookie, b.FactorCookie = outcome.Token, outcome.KnownCookie, ""
	case outcome.Next == NeedsSecondFactor:
		b.FactorCookie = outcome.Token
	case outcome.Next == NeedsLinkConfirmation, outcome.Next == NeedsSignupDetails:
		b.IdentityCookie = outcome.Token
	}
	return outcome, err
}

// reaches returns a function that keeps an outcome, which must be at that step.
func (b *browser) reaches(want Step) func(Outcome, error) Outcome {
	return func(outcome Outcome, err error) Outcome {
		b.r.t.Helper()
		if outcome, err = b.keep(outcome, err); err != nil || outcome.Next != want {
			b.r.t.Fatalf("got step %d and error %v, want step %d", outcome.Next, err, want)
		}
		return outcome
	}
}

// caller returns nil unless the browser has a live session.
func (b *browser) caller() *Principal {
	principal, err := b.r.AuthenticateSession(b.r.ctx, b.SessionCookie, site.MainScope)
	if errors.Is(err, errcode.Unauthenticated) {
		return nil
	}
	return must(principal, err)
}

func (b *browser) signIn(email, typed string) (Outcome, error) {
	return b.keep(b.r.WithPassword(b.r.ctx, b.RequestInfo, PasswordForm{Email: email, Password: typed}))
}

// signInWith goes to a provider and comes back as that profile.
func (b *browser) signInWith(name string, profile provider.Profile) (Outcome, error) {
	address, err := b.r.StartProvider(b.r.ctx, b.RequestInfo, name, ProviderStart{})
	if err != nil {
		return Outcome{}, err
	}
	return b.comeBack(name, address, profile)
}

func (b *browser) comeBack(name, address string, profile provider.Profile) (Outcome, error) {
	return b.keep(b.r.FinishProvider(b.r.ctx, b.RequestInfo, b.caller(), name, callbackFor(address, profile)))
}

// connect adds that profile to the account that is signed in.
func (b *browser) connect(name string, profile provider.Profile) error {
	address, err := b.r.StartConnect(b.r.ctx, b.RequestInfo, b.caller(), name)
	if err != nil {
		return err
	}
	return errOf(b.comeBack(name, address, profile))
}

// addTOTP enrols an authenticator app, and waits until it shows a new code.
func (b *browser) addTOTP() (totpSecret string, recoveryCodes []string) {
	r := b.r
	r.t.Helper()
	enrolment, err := r.BeginTOTP(r.ctx, b.caller())
	r.ok(err)
	recoveryCodes, err = r.ConfirmTOTP(r.ctx, b.RequestInfo, b.caller(), r.totpCode(enrolment.Secret))
	r.ok(err)
	r.advance(30 * time.Second)
	return enrolment.Secret, recoveryCodes
}

func (r *rig) totpCode(totpSecret string) string {
	return must(totp.GenerateCode(totpSecret, r.time()))
}

// answer gives a code from an app, or a recovery code.
func (b *browser) answer(code string) (Outcome, error) {
	return b.keep(b.r.VerifySecondFactor(b.r.ctx, b.RequestInfo, b.caller(), SecondFactorForm{Code: code}))
}
