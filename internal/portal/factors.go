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

func showChallenge(rc *requestContext) error {
	if err := rc.loadOptionalSession(); err != nil {
		return err
	}
	challenge, err := rc.SignIn.InspectFactorOptions(rc.ctx, rc.request, rc.principal)
	switch {
	case errors.Is(err, errcode.FlowInvalid) && !rc.wantsJSON:
		return rc.redirectWithError("/login", err, rc.returnTo())
	case err != nil:
		return err
	case rc.wantsJSON || !challenge.StepUp || rc.principal == nil:
		return show(rc, "challenge", challenge)
	case rc.principal.SecondFactor:
		return rc.redirect(rc.returnTo())
	case !challenge.TOTP && !challenge.Passkey && !challenge.RecoveryCodes:
		return showEnrolment(rc)
	}
	return show(rc, "challenge", challenge)
}

// showEnrolment is for someone who needs a second factor to go on, and has none.
func showEnrolment(rc *requestContext) error {
	user, err := rc.SelfService.Me(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	if !rc.SelfService.MayMakeSensitiveChange(rc.principal, &user) {
		return errcode.SignInAgain
	}
	return show(rc, "enrol", emailLinkPage{Email: user.Email})
}

type answerForm struct {
	auth.SecondFactorForm
	// Pending replaces the factor cookie, for a client without cookies.
	Pending string `json:"pending"`
}

func (rc *requestContext) readFactorTokenAndSession(form answerForm) error {
	rc.request.FactorCookie = cmp.Or(form.Pending, rc.request.FactorCookie)
	return rc.loadOptionalSession()
}

func answerChallenge(rc *requestContext, form answerForm) error {
	if err := rc.readFactorTokenAndSession(form); err != nil {
		return err
	}
	return rc.respondWithOutcome(rc.SignIn.VerifySecondFactor(rc.ctx, rc.request, rc.principal, form.SecondFactorForm))
}

func passkeyFactorOptions(rc *requestContext, form answerForm) error {
	if err := rc.readFactorTokenAndSession(form); err != nil {
		return err
	}
	return rc.options(rc.SignIn.BeginPasskeyFactor(rc.ctx, rc.request, rc.principal))
}

func passkeyOptions(rc *requestContext) error {
	rc.setBrowserCookie()
	return rc.options(rc.SignIn.BeginPasskeySignIn(rc.ctx, rc.request))
}

func passkeyEnrolmentOptions(rc *requestContext) error {
	return rc.options(rc.SelfService.BeginPasskeyEnrolment(rc.ctx, rc.principal))
}

func (rc *requestContext) options(options json.RawMessage, err error) error {
	if err != nil {
		return err
	}
	return writeJSON(rc, http.StatusOK, options)
}

func loginWithPasskey(rc *requestContext, form auth.PasskeyForm) error {
	return rc.respondWithOutcome(rc.SignIn.WithPasskey(rc.ctx, rc.request, form))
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

func showTOTP(rc *requestContext) error {
	enrolment, err := rc.SelfService.BeginTOTP(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	image, err := mfa.QRCode(enrolment.Address)
	if err != nil {
		return err
	}
	//nolint:gosec // both URLs are built here, with every part escaped
	return show(rc, "totp", totpPage{enrolment, template.URL("data:image/png;base64," + base64.StdEncoding.EncodeToString(image)), template.URL(enrolment.Address)})
}

func confirmTOTP(rc *requestContext, answer auth.SecondFactorForm) error {
	return rc.factorAdded(rc.SelfService.ConfirmTOTP(rc.ctx, rc.request, rc.principal, answer.Code))
}

type passkeyForm struct {
	Name       string `json:"name"`
	Credential string `json:"credential"`
}

func addPasskey(rc *requestContext, form passkeyForm) error {
	name := cmp.Or(strings.TrimSpace(form.Name), helpers{rc}.Device(rc.request.UserAgent))
	return rc.factorAdded(rc.SelfService.AddPasskey(rc.ctx, rc.request, rc.principal, name, form.Credential))
}

func renewRecoveryCodes(rc *requestContext) error {
	return rc.factorAdded(rc.SelfService.RenewRecoveryCodes(rc.ctx, rc.request, rc.principal))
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
func (rc *requestContext) factorAdded(codes []string, err error) error {
	if err != nil {
		return err
	}
	page := recoveryPage{Codes: append([]string{}, codes...), Next: rc.notice("/account", "factorsChanged")}
	if rc.params.Get("rd") != "" {
		page.Next = rc.returnTo()
	}
	if len(codes) == 0 && !rc.wantsJSON {
		return rc.redirect(page.Next)
	}
	return show(rc, "recovery", page)
}

func removeTOTP(rc *requestContext) error {
	return rc.done(rc.SelfService.RemoveTOTP(rc.ctx, rc.request, rc.principal), rc.notice("/account", "factorsChanged"))
}

func renamePasskey(rc *requestContext, form nameForm) error {
	return rc.done(rc.SelfService.RenamePasskey(rc.ctx, rc.request, rc.principal, rc.r.PathValue("id"), form.Name), rc.notice("/account", "saved"))
}

func removePasskey(rc *requestContext) error {
	return rc.done(rc.SelfService.RemovePasskey(rc.ctx, rc.request, rc.principal, rc.r.PathValue("id")), rc.notice("/account", "factorsChanged"))
}
