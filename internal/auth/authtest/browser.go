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

// A Browser plays one person's browser. It keeps cookies as the portal would set them.
type Browser struct {
	auth.RequestInfo
	Rig *Rig
}

// Browser returns a new browser with an IP address of its own.
func (r *Rig) Browser() *Browser {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.browsers++
	ip := netip.AddrFrom4([4]byte{10, byte(r.browsers >> 16), byte(r.browsers >> 8), byte(r.browsers)})
	return &Browser{Rig: r, RequestInfo: auth.RequestInfo{IP: ip, UserAgent: "test", BrowserCookie: secret.NewToken()}}
}

// SignedIn returns a new browser that has signed in with GoodPassword.
func (r *Rig) SignedIn(email string) *Browser {
	r.T.Helper()
	b := r.Browser()
	b.Reaches(auth.SignedIn)(b.SignIn(email, GoodPassword))
	return b
}

// Keep stores the cookies of an outcome, and returns its arguments.
func (b *Browser) Keep(outcome auth.Outcome, err error) (auth.Outcome, error) {
	if err != nil {
		return outcome, err
	}
	switch outcome.Next {
	case auth.SignedIn:
		b.SessionCookie, b.KnownBrowserCookie, b.FactorCookie = outcome.SessionToken, outcome.KnownBrowserCookie, ""
	case auth.NeedsSecondFactor:
		b.FactorCookie = outcome.FlowToken
	case auth.NeedsLinkConfirmation, auth.NeedsSignupDetails:
		b.PendingIdentityCookie = outcome.FlowToken
	}
	return outcome, nil
}

// Reaches returns a function that keeps an outcome's cookies, and fails the test unless the outcome is at the wanted step.
func (b *Browser) Reaches(want auth.Step) func(auth.Outcome, error) auth.Outcome {
	return func(outcome auth.Outcome, err error) auth.Outcome {
		b.Rig.T.Helper()
		outcome, err = b.Keep(outcome, err)
		if err != nil || outcome.Next != want {
			b.Rig.T.Fatalf("got step %d and error %v, want step %d", outcome.Next, err, want)
		}
		return outcome
	}
}

// Principal returns the principal of the browser's session, or nil if it has no valid session.
func (b *Browser) Principal() *auth.Principal {
	principal, err := b.Rig.Authenticator.AuthenticateSession(b.Rig.Ctx, b.SessionCookie, site.MainScope)
	if errors.Is(err, errcode.Unauthenticated) {
		return nil
	}
	return must(principal, err)
}

// SignIn submits the password form.
func (b *Browser) SignIn(email, typed string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.WithPassword(b.Rig.Ctx, b.RequestInfo, auth.PasswordForm{Email: email, Password: typed}))
}

// SignInWith signs in through a provider, which reports that profile.
func (b *Browser) SignInWith(name string, profile provider.Profile) (auth.Outcome, error) {
	authURL, err := b.Rig.SignIn.BeginOAuth(b.Rig.Ctx, b.RequestInfo, name, auth.OAuthForm{})
	if err != nil {
		return auth.Outcome{}, err
	}
	return b.ComeBack(name, authURL, profile)
}

// ComeBack delivers the provider's callback for a sign-in that was sent to authURL.
func (b *Browser) ComeBack(name, authURL string, profile provider.Profile) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.HandleOAuthCallback(b.Rig.Ctx, b.RequestInfo, b.Principal(), name, CallbackFor(authURL, profile)))
}

// Connect links that profile to the account that is signed in.
func (b *Browser) Connect(name string, profile provider.Profile) error {
	authURL, err := b.Rig.SignIn.BeginLinking(b.Rig.Ctx, b.RequestInfo, b.Principal(), name)
	if err != nil {
		return err
	}
	return errOf(b.ComeBack(name, authURL, profile))
}

// AddTOTP enrols an authenticator app, and advances the clock until the app shows a new code.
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

// TOTPCode returns the code that an authenticator app shows at the rig's time.
func (r *Rig) TOTPCode(totpSecret string) string {
	return must(totp.GenerateCode(totpSecret, r.Now()))
}

// Answer submits a code from an authenticator app, or a recovery code, as the second factor.
func (b *Browser) Answer(code string) (auth.Outcome, error) {
	return b.Keep(b.Rig.SignIn.VerifySecondFactor(b.Rig.Ctx, b.RequestInfo, b.Principal(), auth.SecondFactorForm{Code: code}))
}

// IsSignedOut fails the test if the browser has a valid session.
func (b *Browser) IsSignedOut() {
	b.Rig.T.Helper()
	if b.Principal() != nil {
		b.Rig.T.Fatalf("the session is still valid")
	}
}
