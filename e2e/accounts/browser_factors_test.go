package accounts

import (
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestBrowserEnrolsAnAppAndStepsUp(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open").inEachBrowser(t, func(tr tour) {
		t, email := tr.t, address(tr.t, "ana")
		tr.signUp(t, email)
		phone := tr.open("/")
		phone.signIn(email, password)

		laptop := tr.open("/vault?x=1")
		laptop.signIn(email, password)
		laptop.review("enrol", "needs two-step verification")
		laptop.Click("Set up an authenticator app")
		laptop.review("totp", "Scan this")
		a := &app{secret: strings.ReplaceAll(laptop.Text("#secret"), " ", "")}
		tr.keepSecret(a.secret)
		laptop.Fill("#code", wrongCode)
		laptop.Submit()
		laptop.expectText("That code is wrong")
		laptop.Fill("#code", a.code(t))
		laptop.Click("Turn on")
		laptop.review("recovery", "Save your recovery codes")
		codes := tr.recoveryCodesIn(t, laptop.Text("#recovery-codes"))
		laptop.Click("I have saved them")
		laptop.expectApp("/vault?x=1", email)

		phone.visit("/auth/account")
		phone.review("account-stale", "first confirm that it’s you")
		phone.visit("/vault?x=2")
		phone.review("challenge", "Two-step verification")
		phone.Fill("#code", a.code(t))
		phone.Submit()
		phone.expectApp("/vault?x=2", email)

		phone.Click("Sign out")
		phone.Click("Sign out")
		phone.visit("/vault?x=3")
		phone.signIn(email, password)
		phone.ClickInPlace("Use a recovery code")
		phone.Fill("Recovery code", "aaaa-bbbb-cccc-dddd")
		phone.Submit()
		phone.review("challenge-recovery", "That code is wrong")
		phone.Fill("Recovery code", codes[0])
		phone.Click("Continue with this code")
		phone.expectApp("/vault?x=3", email)
	})
}

func TestBrowserUsesAPasskey(t *testing.T) {
	t.Parallel()
	const email = "ana@example.com"
	s := startSite(t, "signup open")
	program := s.signUp(t, email)
	ana := tour{site: s, t: t, browser: harness.Chromium, scripts: true}.device()
	key := ana.AddAuthenticator()
	// Left to answer, the authenticator would pick itself from the autofill list at once.
	signOut := func(next string) {
		key.Touched(false)
		ana.visit("/auth/logout")
		ana.Click("Sign out")
		ana.visit(next)
	}
	expectMethod := func(uri, method string) {
		t.Helper()
		ana.WaitURL(s.URL + uri)
		ana.expectApp(uri, email)
		harness.Equal(t, ana.Text("#X-User-Provider"), method)
	}

	ana.visit("/vault?enrol")
	ana.signIn(email, password)
	ana.Click("Add a passkey")
	s.recoveryCodesIn(t, ana.Text("#recovery-codes"))
	ana.Click("I have saved them")
	expectMethod("/vault?enrol", "credentials")
	s.mail(t, email, factorMail)
	program.Get("/vault").Expect(http.StatusForbidden, "StepUpRequired")

	ana.visit("/auth/account")
	ana.ClickInPlace("Add a passkey")
	ana.WaitText("already has a passkey")
	harness.Equal(t, key.Passkeys(), 1)
	ana.ClickInPlace("Rename")
	ana.Fill("details input", "Work laptop")
	ana.Click("Save")
	ana.review("account-passkey", "Work laptop")

	signOut("/vault?second")
	ana.signIn(email, password)
	ana.review("challenge-passkey", "Two-step verification")
	key.Touched(true)
	ana.Click("Use a passkey")
	expectMethod("/vault?second", "credentials")

	// After a refusal there is no autofill, so this is the button's own doing.
	signOut("/auth/login?error=SignInExpired&rd=/vault?alone")
	key.Touched(true)
	key.VerifiesUser(false)
	ana.ClickInPlace("button.provider")
	ana.WaitText("No passkey was used")
	key.VerifiesUser(true)
	ana.Click("button.provider")
	expectMethod("/vault?alone", "passkey")

	signOut("/auth/healthz")
	key.Touched(true)
	ana.Evaluate(fmt.Sprintf("void setTimeout(() => location.assign(%q))", "/vault?autofill"), nil)
	expectMethod("/vault?autofill", "passkey")

	s.signInAsJSONWithThePasskeyOf(ana)

	// It is a way to sign in: the password can go, and then the passkey cannot.
	ana.visit("/auth/account")
	ana.Click("Remove password")
	ana.Click("Remove passkey")
	ana.review("account-refused", "This is your only way to sign in")
	ana.Fill("New password", password)
	ana.Click("Set password")
	// Removing it ends the session that it began, and autofill then offers it in vain.
	ana.ClickInPlace("Remove passkey")
	ana.WaitText("That passkey was not accepted")
	ana.signIn(email, password)
	ana.expectText("Your account")
	harness.Equal(t, ana.Has("Remove passkey"), false)
}

// signInAsJSONWithThePasskeyOf has the browser sign a challenge that a program fetched.
func (s *site) signInAsJSONWithThePasskeyOf(holder screen) {
	t := holder.tour.t
	program, answer := s.Client(t), ""
	holder.Evaluate(fmt.Sprintf(`navigator.credentials.get({publicKey: PublicKeyCredential.parseRequestOptionsFromJSON((%s).publicKey)}).then(JSON.stringify)`,
		program.PostJSON("/auth/passkey/options", nil).Expect(http.StatusOK).Body), &answer)
	form := harness.Fields{"credential": answer}
	s.Client(t).PostJSON("/auth/passkey/login", form).ExpectError(http.StatusBadRequest, "SignInExpired")
	program.PostJSON("/auth/passkey/login", form).Expect(http.StatusOK, `"token":"gth_`)
	program.Get("/vault").Echo()
	program.PostJSON("/auth/passkey/login", form).ExpectError(http.StatusBadRequest, "SignInExpired")
}
