package portal

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"encoding/json"
	"errors"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mfa"
)

func showChallenge(x *exchange) error {
	if err := x.authenticate(); err != nil {
		return err
	}
	challenge, err := x.SignIn.InspectChallenge(x.ctx, x.request, x.principal)
	switch {
	case errors.Is(err, errcode.FlowExpired) && !x.wantsJSON:
		return x.redirectWithError("/login", err, x.returnTo())
	case err != nil:
		return err
	case x.wantsJSON || !challenge.StepUp || x.principal == nil:
		return show(x, "challenge", challenge)
	case x.principal.SecondFactor:
		return x.redirect(x.returnTo())
	case !challenge.TOTP && !challenge.Passkey && !challenge.RecoveryCodes:
		return showEnrolment(x)
	}
	return show(x, "challenge", challenge)
}

// showEnrolment is for someone who needs a second factor to go on, and has none.
func showEnrolment(x *exchange) error {
	user, err := x.SelfService.Me(x.ctx, x.principal)
	if err != nil {
		return err
	}
	if !x.SelfService.SignedInRecently(x.principal, &user) {
		return errcode.SignInAgain
	}
	return show(x, "enrol", emailLinkPage{Email: user.Email})
}

type answerForm struct {
	auth.SecondFactorForm
	// Pending replaces the factor cookie, for a client without cookies.
	Pending string `json:"pending"`
}

func (x *exchange) resumeChallenge(form answerForm) error {
	x.request.FactorCookie = cmp.Or(form.Pending, x.request.FactorCookie)
	return x.authenticate()
}

func answerChallenge(x *exchange, form answerForm) error {
	if err := x.resumeChallenge(form); err != nil {
		return err
	}
	return x.proceed(x.SignIn.VerifySecondFactor(x.ctx, x.request, x.principal, form.SecondFactorForm))
}

func passkeyFactorOptions(x *exchange, form answerForm) error {
	if err := x.resumeChallenge(form); err != nil {
		return err
	}
	return x.options(x.SignIn.BeginPasskeyFactor(x.ctx, x.request, x.principal))
}

func passkeyOptions(x *exchange) error {
	x.setBrowserCookie()
	return x.options(x.SignIn.BeginPasskeySignIn(x.ctx, x.request))
}

func passkeyEnrolmentOptions(x *exchange) error {
	return x.options(x.SelfService.BeginPasskeyEnrolment(x.ctx, x.principal))
}

func (x *exchange) options(options json.RawMessage, err error) error {
	if err != nil {
		return err
	}
	return writeJSON(x, http.StatusOK, options)
}

func loginWithPasskey(x *exchange, answer auth.SecondFactorForm) error {
	return x.proceed(x.SignIn.WithPasskey(x.ctx, x.request, answer))
}

type totpPage struct {
	auth.TOTPEnrolment
	QRCode template.URL `json:"-"`
	// Open is the otpauth URL, which a phone opens in its authenticator app.
	Open template.URL `json:"-"`
}

// Key is the secret in groups of four, for typing.
func (p totpPage) Key() string {
	return string(bytes.Join(slices.Collect(slices.Chunk([]byte(p.Secret), 4)), []byte(" ")))
}

func showTOTP(x *exchange) error {
	enrolment, err := x.SelfService.BeginTOTP(x.ctx, x.principal)
	if err != nil {
		return err
	}
	image, err := mfa.QRCode(enrolment.Address)
	if err != nil {
		return err
	}
	//nolint:gosec // both URLs are built here, with every part escaped
	return show(x, "totp", totpPage{enrolment, template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(image)), template.URL(enrolment.Address)})
}

func confirmTOTP(x *exchange, answer auth.SecondFactorForm) error {
	return x.factorAdded(x.SelfService.ConfirmTOTP(x.ctx, x.request, x.principal, answer.Code))
}

type passkeyForm struct {
	Name       string `json:"name"`
	Credential string `json:"credential"`
}

func addPasskey(x *exchange, form passkeyForm) error {
	name := cmp.Or(strings.TrimSpace(form.Name), helpers{x}.Device(x.request.UserAgent))
	return x.factorAdded(x.SelfService.AddPasskey(x.ctx, x.request, x.principal, name, form.Credential))
}

func renewRecoveryCodes(x *exchange) error {
	return x.factorAdded(x.SelfService.RenewRecoveryCodes(x.ctx, x.request, x.principal))
}

type recoveryPage struct {
	Codes []string `json:"recoveryCodes"`
	Next  string   `json:"-"`
}

// File is the codes as a text file to download.
func (p recoveryPage) File() template.URL {
	return template.URL("data:text/plain," + url.PathEscape(strings.Join(p.Codes, "\n")+"\n")) //nolint:gosec // escaped here
}

// factorAdded shows the new recovery codes, if there are any. They are never shown again.
func (x *exchange) factorAdded(codes []string, err error) error {
	if err != nil {
		return err
	}
	page := recoveryPage{Codes: append([]string{}, codes...), Next: x.notice("/account", "factorsChanged")}
	if x.typed.Get("rd") != "" {
		page.Next = x.returnTo()
	}
	if len(codes) == 0 && !x.wantsJSON {
		return x.redirect(page.Next)
	}
	return show(x, "recovery", page)
}

func removeTOTP(x *exchange) error {
	return x.done(x.SelfService.RemoveTOTP(x.ctx, x.request, x.principal), x.notice("/account", "factorsChanged"))
}

func renamePasskey(x *exchange, form nameForm) error {
	return x.done(x.SelfService.RenamePasskey(x.ctx, x.request, x.principal, x.r.PathValue("id"), form.Name), x.notice("/account", "saved"))
}

func removePasskey(x *exchange) error {
	return x.done(x.SelfService.RemovePasskey(x.ctx, x.request, x.principal, x.r.PathValue("id")), x.notice("/account", "factorsChanged"))
}
