package accounts

import (
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/hotp"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// An app is an authenticator app.
type app struct {
	secret   string
	lastStep uint64
}

// code returns one that has not been used. The gateway accepts the next step's, so there are two at a time.
func (a *app) code(t testing.TB) string {
	t.Helper()
	a.lastStep = max(a.lastStep+1, uint64(time.Now().Unix()/30))
	code, err := hotp.GenerateCode(a.secret, a.lastStep)
	must(t, err)
	return code
}

// wrongCode has too many digits to be right by chance.
const wrongCode = "1234567"

var recoveryCode = regexp.MustCompile(`\b[a-z2-7]{4}(-[a-z2-7]{4}){3}\b`)

func (s *site) recoveryCodesIn(t testing.TB, text string) []string {
	t.Helper()
	codes := recoveryCode.FindAllString(text, -1)
	harness.Equal(t, len(slices.Compact(slices.Sorted(slices.Values(codes)))), 10)
	s.keepSecret(codes...)
	return codes
}

func (r run) enrol(v visitor) (*app, []string) {
	r.t.Helper()
	a := &app{secret: read[struct{ Secret string }](v.Client, "/account/totp").Secret}
	r.keepSecret(a.secret)
	v.post("/account/totp", "code", wrongCode).refused(http.StatusUnauthorized, "InvalidCode")
	codes := r.recoveryCodesIn(r.t, v.post("/account/totp", "code", a.code(r.t)).Expect(http.StatusOK).Body)
	r.mail(r.t, v.Me().Email, factorMail)
	return a, codes
}

// The browser tests take these flows through the embedded stores.
func TestSecondFactor(t *testing.T) {
	t.Parallel()
	startSiteOn(t, harness.Redis, "signup open").inBothStyles(t, map[string]func(run){
		"authenticator app":     signInWithAnApp,
		"recovery codes":        signInWithRecoveryCodes,
		"step-up":               stepUp,
		"other ways in":         otherWaysInAskToo,
		"pending opens nothing": pendingOpensNothing,
		"guesses per account":   guessesCountPerAccount,
		"made-up passkeys":      madeUpPasskeys,
	})
}

func signInWithAnApp(r run) {
	email, laptop := r.member("ana")
	a, _ := r.enrol(laptop)
	laptop.open("/auth/account/totp").refused(http.StatusConflict, "AuthenticatorAlreadyAdded")

	phone, code := r.stranger(), a.code(r.t)
	phone.post("/login", "email", email, "password", password, "rd", "/reports").challenged()
	phone.post("/mfa", "code", wrongCode).refused(http.StatusUnauthorized, "InvalidCode")
	phone.post("/mfa", "code", code[:3]+" "+code[3:]).signedIn(email, "/reports")
	phone.Get("/vault").Echo()

	onlooker := r.stranger()
	onlooker.login(email, password).challenged()
	onlooker.post("/mfa", "code", code).refused(http.StatusUnauthorized, "InvalidCode")

	laptop.remove("/account/totp").done("Not set up")
	r.mail(r.t, email, factorMail)
	phone.Get("/vault").Expect(http.StatusForbidden, "StepUpRequired")
	r.stranger().login(email, password).signedIn(email, "/")
}

func signInWithRecoveryCodes(r run) {
	email, laptop := r.member("ana")
	_, codes := r.enrol(laptop)
	phone, tablet := r.stranger(), r.stranger()
	phone.login(email, password).challenged()
	phone.post("/mfa", "code", " "+strings.ToUpper(codes[0])).signedIn(email, "/")
	harness.Equal(r.t, strings.Contains(r.mail(r.t, email, recoveryMail).Text, "Codes left: 9"), true)

	tablet.login(email, password).challenged()
	tablet.post("/mfa", "code", codes[0]).refused(http.StatusUnauthorized, "InvalidCode")
	renewed := r.recoveryCodesIn(r.t, laptop.post("/account/recovery-codes").Expect(http.StatusOK).Body)
	r.mail(r.t, email, factorMail)
	tablet.post("/mfa", "code", codes[1]).refused(http.StatusUnauthorized, "InvalidCode")
	tablet.post("/mfa", "code", renewed[0]).signedIn(email, "/")
}

func stepUp(r run) {
	email, laptop := r.member("ana")
	phone := r.as(r.signedIn(r.t, email))
	a, _ := r.enrol(laptop)
	laptop.Get("/vault").Echo()

	// A session from before the factor goes on, but can neither pass for one nor remove it.
	phone.Get("/vault").Expect(http.StatusForbidden, "StepUpRequired")
	phone.Delete("/auth/account/totp").Expect(http.StatusForbidden, "RecentSignInRequired")
	phone.PostJSON("/auth/account/recovery-codes", nil).Expect(http.StatusForbidden, "RecentSignInRequired")
	phone.PostJSON("/auth/account/passkeys/options", nil).Expect(http.StatusForbidden, "RecentSignInRequired")
	before := harness.Bearer(phone.Cookie("gatehouse"))
	phone.post("/mfa", "code", a.code(r.t), "rd", "/vault?x=1").signedIn(email, "/vault?x=1")
	phone.Get("/vault").Echo()
	expectShutOut(r.t, r.Client(r.t), before)
}

func otherWaysInAskToo(r run) {
	email, laptop := r.member("ana")
	_, codes := r.enrol(laptop)

	phone := r.stranger()
	phone.Follow(phone.SignInWith(r.google, idp.Person{Email: email}, "rd", "/reports")).Expect(http.StatusOK, "<h1>Two-step verification")
	expectShutOut(r.t, phone.Client)
	harness.Equal(r.t, strings.Contains(laptop.Get("/auth/accounts").Body, "google"), false)

	tablet := r.stranger()
	tablet.post("/reset-password", "token", r.resetToken(r.t, email), "password", otherPassword).challenged()
	tablet.post("/mfa", "code", codes[0]).signedIn(email, "/")
	// The reset has also voided the sign-in that was waiting.
	phone.PostJSON("/auth/mfa", harness.Fields{"code": codes[1]}).Expect(http.StatusBadRequest, "SignInExpired")
}

func pendingOpensNothing(r run) {
	email, laptop := r.member("ana")
	_, codes := r.enrol(laptop)
	thief := r.stranger()
	thief.login(email, password).challenged()
	pending := thief.Cookie("gatehouse-factor")
	r.keepSecret(pending)

	for _, option := range []harness.Option{
		acceptJSON, harness.Bearer(pending), harness.Bearer("gth_" + pending),
		harness.Header("Cookie", "gatehouse="+pending), harness.Header("Cookie", "gatehouse=gth_"+pending),
	} {
		for _, path := range []string{"/", "/vault", "/auth/me", "/auth/account", "/auth/accounts", "/auth/account/totp"} {
			thief.Get(path, option).Expect(http.StatusUnauthorized)
		}
		for _, route := range []string{"/account/totp/remove", "/account/recovery-codes", "/account/passkeys/options", "/account/password"} {
			thief.PostJSON("/auth"+route, nil, option).Expect(http.StatusUnauthorized)
		}
	}
	r.Client(r.t).PostJSON("/auth/mfa", harness.Fields{"code": codes[0]}).Expect(http.StatusBadRequest, "SignInExpired")
	// A client without cookies passes it as a field, once.
	r.stranger().post("/mfa", "pending", pending, "code", codes[0]).signedIn(email, "/")
	thief.PostJSON("/auth/mfa", harness.Fields{"code": codes[1]}).Expect(http.StatusBadRequest, "SignInExpired")
}

func guessesCountPerAccount(r run) {
	email, laptop := r.member("ana")
	a, _ := r.enrol(laptop)
	for range 2 {
		thief := r.stranger()
		thief.login(email, password).challenged()
		for range 5 {
			thief.post("/mfa", "code", wrongCode).refused(http.StatusUnauthorized, "InvalidCode")
		}
	}
	thief := r.stranger()
	thief.login(email, password).challenged()
	locked := thief.post("/mfa", "code", a.code(r.t)).refused(http.StatusTooManyRequests, "TooManyRequests")
	harness.Equal(r.t, locked.Header.Get("Retry-After") != "", true)
	expectShutOut(r.t, thief.Client)
}

func madeUpPasskeys(r run) {
	_, ana := r.member("ana")
	for _, credential := range []string{"", "{}", `{"id":"AA","rawId":"AA","type":"public-key","response":{}}`} {
		r.stranger().post("/passkey/login", "credential", credential).refused(http.StatusUnauthorized, "PasskeyRejected")
		ana.post("/account/passkeys", "credential", credential).refused(http.StatusUnauthorized, "PasskeyRejected")
	}
	ana.post("/account/passkeys/unknown", "name", "Phone").refused(http.StatusNotFound, "NotFound")
	ana.remove("/account/passkeys/unknown").refused(http.StatusNotFound, "NotFound")
}
