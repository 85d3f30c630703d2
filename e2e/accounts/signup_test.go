package accounts

import (
	"encoding/base64"
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestSignUp(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open").inBothStyles(t, map[string]func(run){
		"leads to the page first asked for": signUpLeadsToTheApp,
		"from another browser":              verifyInAnotherBrowser,
		"with a known address":              signUpWithAKnownAddress,
		"with bad input":                    signUpWithBadInput,
		"with addresses as typed":           addressesAsTyped,
	})
}

func signUpLeadsToTheApp(r run) {
	email, ana := address(r.t, "ana"), r.stranger()
	ana.post("/register", "email", email, "password", password, "name", " Zoë Иванова ", "rd", "/reports?a=1&b=x%26y").mailed()
	first := tokenOf(r.link(r.t, email, verifyMail))
	random, err := base64.RawURLEncoding.DecodeString(first)
	must(r.t, err)
	harness.Equal(r.t, len(random), 32)

	ana.login(email, otherPassword).refused(http.StatusUnauthorized, "InvalidCredentials")
	early := ana.login(email, password).refused(http.StatusForbidden, "EmailNotVerified")
	if r.style == asPage {
		early.Expect(http.StatusForbidden, `action="/auth/resend-verification"`)
	}
	expectShutOut(r.t, ana.Client)

	ana.post("/resend-verification", "email", email).mailed()
	second := tokenOf(r.link(r.t, email, verifyMail))
	ana.post("/verify-email", "token", second+"x").refused(http.StatusBadRequest, "InvalidToken")
	ana.post("/reset-password", "token", second, "password", otherPassword).refused(http.StatusBadRequest, "InvalidToken")
	ana.post("/verify-email", "token", second).signedIn(email, "/reports?a=1&b=x%26y")
	harness.Equal(r.t, appSees(r.t, ana.Client, "X-User-Name"), "Zoë Иванова")

	for _, token := range []string{first, second} {
		r.stranger().post("/verify-email", "token", token, "password", password).refused(http.StatusBadRequest, "InvalidToken")
	}
	r.stranger().login(email, password).signedIn(email, "/")
}

func verifyInAnotherBrowser(r run) {
	email, phone := address(r.t, "ana"), r.stranger()
	r.stranger().post("/register", "email", email, "password", password, "rd", "/reports").mailed()
	link := r.link(r.t, email, verifyMail)
	phone.open(link).Expect(http.StatusOK, map[style]string{asPage: `type="password"`, asJSON: `"needsPassword":true`}[r.style])
	phone.post("/verify-email", "token", tokenOf(link)).refused(http.StatusUnauthorized, "PasswordRequired")
	phone.post("/verify-email", "token", tokenOf(link), "password", otherPassword).refused(http.StatusUnauthorized, "InvalidCredentials")
	phone.post("/verify-email", "token", tokenOf(link), "newPassword", "short").refused(http.StatusBadRequest, "PasswordTooShort")
	phone.post("/verify-email", "token", tokenOf(link), "password", password).signedIn(email, "/reports")
}

func signUpWithAKnownAddress(r run) {
	email, ana := r.member("ana")
	stranger := r.stranger()
	stranger.post("/register", "email", strings.ToUpper(email), "password", otherPassword, "name", "Someone Else").mailed()
	harness.Equal(r.t, r.link(r.t, email, existsMail), r.URL+"/auth/login")
	stranger.login(email, otherPassword)
	expectShutOut(r.t, stranger.Client)
	harness.Equal(r.t, ana.Me().Name, "")
	r.stranger().login(email, password).signedIn(email, "/")
}

func signUpWithBadInput(r run) {
	email, ana := address(r.t, "ana"), r.stranger()
	for _, c := range []struct{ field, value, code string }{
		{"email", "", "InvalidEmail"},
		{"email", "ana", "InvalidEmail"},
		{"email", "ana@example.com\r\nBcc: bo@example.com", "InvalidEmail"},
		{"email", "ana@example.com, bo@example.com", "InvalidEmail"},
		{"name", strings.Repeat("é", 201), "InvalidName"},
		{"password", "", "PasswordTooShort"},
		{"password", "жираф-тюба7", "PasswordTooShort"},
		{"password", strings.Repeat("ab1 ", 65), "PasswordTooLong"},
		{"password", "password1234", "PasswordTooCommon"},
		{"password", "qwertyuiop123", "PasswordTooCommon"},
		{"password", email, "PasswordIsEmail"},
		{"invite", "made-up", "InvalidInvitation"},
	} {
		ana.post("/register", "email", email, "password", password, c.field, c.value).refused(http.StatusBadRequest, c.code)
	}
	if r.style == asPage {
		again := ana.post("/register", "email", email, "name", `"><b>Ana`, "password", "tiny-secret")
		again.Expect(http.StatusBadRequest, `value="`+email+`"`, `value="&#34;&gt;&lt;b&gt;Ana"`, "at least 12 characters")
		harness.Equal(r.t, strings.Contains(again.Body, "tiny-secret"), false)
	}

	// No rules on composition, 128 characters, and é typed either way.
	long := strings.Repeat("ein langer satz ", 8)[:127]
	ana.post("/register", "email", email, "password", long+"e\u0301").mailed()
	ana.post("/verify-email", "token", tokenOf(r.link(r.t, email, verifyMail))).signedIn(email, "/")
	harness.Equal(r.t, len(r.box.To(email)), 1)
	r.stranger().login(email, long+"\u00e9").signedIn(email, "/")
	r.stranger().login(email, long+"e").refused(http.StatusUnauthorized, "InvalidCredentials")
}

func addressesAsTyped(r run) {
	tag := string(r.style)
	stored, kim := "kim.ito+"+tag+"@xn--bcher-kva.example", r.stranger()
	kim.post("/register", "email", "  Kim.Ito+"+tag+"@Bücher.Example\t", "password", password).mailed()
	kim.post("/verify-email", "token", tokenOf(r.link(r.t, stored, verifyMail))).signedIn(stored, "/")
	r.stranger().login(" KIM.ITO+"+tag+"@BÜCHER.EXAMPLE", password).signedIn(stored, "/")

	for _, other := range []string{"kim.ito@bücher.example", "kimito+" + tag + "@bücher.example"} {
		r.stranger().login(other, password).refused(http.StatusUnauthorized, "InvalidCredentials")
	}
	// The Kelvin sign, a dotted capital I, a full-width k and a soft hyphen all fold into her address.
	for _, lookAlike := range []string{"\u212aim.ito", "kim.\u0130to", "\uff4bim.ito", "kim\u00ad.ito"} {
		lookAlike += "+" + tag + "@bücher.example"
		r.stranger().post("/register", "email", lookAlike, "password", password).refused(http.StatusBadRequest, "InvalidEmail")
	}
}

func TestAStrangersSignUpNeverGetsTheAccount(t *testing.T) {
	t.Parallel()
	after := func(arrive func(r run, email, strangersToken string) visitor) func(run) {
		return func(r run) {
			email, stranger := address(r.t, "ana"), r.stranger()
			stranger.post("/register", "email", email, "password", otherPassword, "name", "Stranger", "rd", "/bait").mailed()
			token := tokenOf(r.link(r.t, email, verifyMail))
			ana := arrive(r, email, token)

			harness.Equal(r.t, ana.Me().Name, "")
			stranger.login(email, otherPassword).refused(http.StatusUnauthorized, "InvalidCredentials")
			stranger.post("/verify-email", "token", token, "password", otherPassword).refused(http.StatusBadRequest, "InvalidToken")
			expectShutOut(r.t, stranger.Client)
		}
	}
	startSite(t, "signup open").inBothStyles(t, map[string]func(run){
		"the owner uses Google": after(func(r run, email, _ string) visitor { return r.as(r.byGoogle(r.t, email)) }),
		"the owner signs up": after(func(r run, email, strangersToken string) visitor {
			ana := r.stranger()
			ana.post("/register", "email", email, "password", password).mailed()
			ana.post("/verify-email", "token", strangersToken).refused(http.StatusUnauthorized, "PasswordRequired")
			ana.post("/verify-email", "token", tokenOf(r.link(r.t, email, verifyMail))).signedIn(email, "/")
			return ana
		}),
		"the owner opens the mail": after(func(r run, email, strangersToken string) visitor {
			ana := r.stranger()
			ana.post("/verify-email", "token", strangersToken).refused(http.StatusUnauthorized, "PasswordRequired")
			ana.post("/verify-email", "token", strangersToken, "newPassword", password).signedIn(email, "/")
			return ana
		}),
	})
}

func TestAMailScannerSpendsNoLink(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open", "organizations optional").inBothStyles(t, map[string]func(run){"scanned": func(r run) {
		email, ana := address(r.t, "ana"), r.stranger()
		scanned := func(to, subject string) string {
			link, scanner := r.link(r.t, to, subject), r.Client(r.t)
			// One that runs inside the owner's browser has her cookies.
			for _, client := range []*harness.Client{scanner, ana.Client} {
				client.Do(client.Request(http.MethodHead, link, nil))
				client.Get(link)
				client.Follow(client.Navigate(link)).Expect(http.StatusOK)
			}
			expectShutOut(r.t, scanner)
			return tokenOf(link)
		}
		ana.post("/register", "email", email, "password", password).mailed()
		ana.post("/verify-email", "token", scanned(email, verifyMail)).signedIn(email, "/")
		ana.post("/forgot-password", "email", email).mailed()
		ana.post("/reset-password", "token", scanned(email, resetMail), "password", otherPassword).signedIn(email, "/")

		moved, guest := address(r.t, "moved"), address(r.t, "guest")
		ana.post("/account/email", "email", moved).mailed()
		ana.post("/confirm-email", "token", scanned(moved, confirmMail)).done("Your address is changed")
		ana.post(foundOrg(ana.Client, "Atlas")+"/invitations", "email", guest).done("on its way")
		r.stranger().post("/register", "invite", scanned(guest, inviteMail), "password", password).signedIn(guest, "/")
	}})
}

func TestSignUpFollowsThePolicy(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup domains example.com", "min_password_length 16")
	s.inBothStyles(t, map[string]func(run){"domains": func(r run) {
		for _, outside := range []string{"ana@example.org", "ana@sub.example.com", "ana@example.com.example.org"} {
			r.stranger().post("/register", "email", outside, "password", password).refused(http.StatusForbidden, "SignupClosed")
		}
		r.stranger().post("/register", "email", "ana@example.com", "password", password[:15]).Expect(http.StatusBadRequest, "at least 16 characters")
		_, ana := r.member("ana")
		ana.post("/account/email", "email", "ana@example.org").refused(http.StatusForbidden, "EmailDomainNotAllowed")
	}})
	s.Client(t).Navigate("/auth/register").Expect(http.StatusOK, "Continue with Google")

	for _, policy := range []string{"signup invite", "signup closed"} {
		s.Config.Options = "name Acme\n" + s.box.Options() + policy
		s.Reload()
		harness.Equal(t, strings.Contains(s.Client(t).Navigate("/auth/login").Body, "/auth/register"), false)
		s.inBothStyles(t, map[string]func(run){policy: func(r run) {
			r.stranger().open("/auth/register").refused(http.StatusForbidden, "SignupClosed")
			r.stranger().post("/register", "email", "bo@example.com", "password", password).refused(http.StatusForbidden, "SignupClosed")
		}})
	}
}
