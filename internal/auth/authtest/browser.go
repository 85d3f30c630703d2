package authtest

import (
	"errors"
	"net/netip"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A Browser keeps cookies as the portal sets them.
type Browser struct {
	auth.RequestInfo
	Rig *Rig
}

// Browser returns a new one, at a network address of its own.
func (r *Rig) Browser() *Browser {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.browsers++
	address := netip.AddrFrom4([4]byte{10, byte(r.browsers >> 16), byte(r.browsers >> 8), byte(r.browsers)})
	return &Browser{Rig: r, RequestInfo: auth.RequestInfo{IP: address, UserAgent: "test", BrowserCookie: secret.NewToken()}}
}

// SignedIn returns a new browser that has signed in with goodPassword.
func (r *Rig) SignedIn(email string) *Browser {
	r.T.Helper()
	b := r.Browser()
	b.Reaches(auth.SignedIn)(b.SignIn(email, GoodPassword))
	return b
}

// Keep stores the cookies of an outcome, and passes it on.
func (b *Browser) Keep(outcome auth.Outcome, err error) (auth.Outcome, error) {
	switch {
	case err != nil:
	case outcome.Next == auth.SignedIn:
		b.SessionCookie, b.KnownCookie, b.FactorCookie = outcome.Token, outcome.KnownCookie, ""
	case outcome.Next == auth.NeedsSecondFactor:
		b.FactorCookie = outcome.Token
	case outcome.Next == auth.NeedsLinkConfirmation, outcome.Next == auth.NeedsSignupDetails:
		b.IdentityCookie = outcome.Token
	}
	return outcome, err
}

// Reaches returns a function that keeps an outcome, which must be at that step.
func (b *Browser) Reaches(want auth.Step) func(auth.Outcome, error) auth.Outcome {
	return func(outcome auth.Outcome, err error) auth.Outcome {
		b.Rig.T.Helper()
		if outcome, err = b.Keep(outcome, err); err != nil || outcome.Next != want {
			b.Rig.T.Fatalf("got step %d and error %v, want step %d", outcome.Next, err, want)
		}
		return outcome
	}
}

// Principal returns nil unless the browser has a live session.
func (b *Browser) Principal() *auth.Principal {
	principal, err := b.Rig.Authenticator.AuthenticateSession(b.Rig.Ctx, b.SessionCookie, site.MainScope)
	if errors.Is(err, errcode.Unauthenticated) {
		return nil
	}
	return must(principal, err)
}

func (b *Browser) SignIn(email, typed string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.WithPassword(b.Rig.Ctx, b.RequestInfo, auth.PasswordForm{Email: email, Password: typed}))
}

// SignInWith goes to a provider and comes back as that profile.
func (b *Browser) SignInWith(name string, profile provider.Profile) (auth.Outcome, error) {
	address, err := b.Rig.SignIn.StartProvider(b.Rig.Ctx, b.RequestInfo, name, auth.ProviderStart{})
	if err != nil {
		return auth.Outcome{}, err
	}
	return b.ComeBack(name, address, profile)
}

func (b *Browser) ComeBack(name, address string, profile provider.Profile) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.FinishProvider(b.Rig.Ctx, b.RequestInfo, b.Principal(), name, CallbackFor(address, profile)))
}

// Connect adds that profile to the account that is signed in.
func (b *Browser) Connect(name string, profile provider.Profile) error {
	address, err := b.Rig.SignIn.StartConnect(b.Rig.Ctx, b.RequestInfo, b.Principal(), name)
	if err != nil {
		return err
	}
	return errOf(b.ComeBack(name, address, profile))
}

// AddTOTP enrols an authenticator app, and waits until it shows a new code.
func (b *Browser) AddTOTP() (totpSecret string, recoveryCodes []string) {
	r := b.Rig
	r.T.Helper()
	enrolment, err := r.SelfService.BeginTOTP(r.Ctx, b.Principal())
	r.OK(err)
	recoveryCodes, err = r.SelfService.ConfirmTOTP(r.Ctx, b.RequestInfo, b.Principal(), r.TOTPCode(enrolment.Secret))
	r.OK(err)
	r.Advance(30 * time.Second)
	return enrolment.Secret, recoveryCodes
}

func (r *Rig) TOTPCode(totpSecret string) string {
	return must(totp.GenerateCode(totpSecret, r.Now()))
}

// Answer gives a code from an app, or a recovery code.
func (b *Browser) Answer(code string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.VerifySecondFactor(b.Rig.Ctx, b.RequestInfo, b.Principal(), auth.SecondFactorForm{Code: code}))
}

func (b *Browser) IsSignedOut() {
	if b.Rig.T.Helper(); b.Principal() != nil {
		b.Rig.T.Fatalf("the session is still live")
	}
}
