package accounts

import (
	"net/http"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestAccountSettings(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open").inBothStyles(t, map[string]func(run){
		"name":            changeName,
		"change password": changePassword,
		"set password":    setPassword,
		"address":         changeAddress,
		"taken address":   changeToATakenAddress,
		"devices":         signOutDevices,
		"deletion":        deleteAccount,
	})
}

func changeName(r run) {
	const name = `<img src=x> "Zoë" 100%`
	_, ana := r.member("ana")
	ana.post("/account/name", "name", name).done(`value="&lt;img src=x&gt; &#34;Zoë&#34; 100%"`)
	ana.post("/account/name", "name", strings.Repeat("x", 201)).refused(http.StatusBadRequest, "InvalidName")
	harness.Equal(r.t, appSees(r.t, ana.Client, "X-User-Name"), name)
}

const afterPasswordChange = "/auth/account?notice=passwordChanged"

func changePassword(r run) {
	email, laptop := r.member("ana")
	phone, copied := r.signedIn(r.t, email), harness.Bearer(laptop.Cookie("gatehouse"))
	laptop.open("/auth/account").Expect(http.StatusOK, map[style]string{asPage: "Change password", asJSON: `"hasPassword":true`}[r.style])
	laptop.post("/account/password", "password", otherPassword).refused(http.StatusForbidden, "WrongPassword")
	laptop.post("/account/password", "currentPassword", "wrong", "password", otherPassword).refused(http.StatusForbidden, "WrongPassword")
	laptop.post("/account/password", "currentPassword", password, "password", "short").refused(http.StatusBadRequest, "PasswordTooShort")
	phone.Me()

	laptop.post("/account/password", "currentPassword", password, "password", otherPassword).signedIn(email, afterPasswordChange)
	r.mail(r.t, email, passwordMail)
	expectShutOut(r.t, phone)
	expectShutOut(r.t, r.Client(r.t), copied)
	r.as(phone).login(email, password).refused(http.StatusUnauthorized, "InvalidCredentials")
	r.as(phone).login(email, otherPassword).signedIn(email, "/")
}

func setPassword(r run) {
	email := address(r.t, "ana")
	ana, phone := r.as(r.byGoogle(r.t, email)), r.byGoogle(r.t, email)
	ana.open("/auth/account").Expect(http.StatusOK, map[style]string{asPage: "Set password", asJSON: `"hasPassword":false`}[r.style])
	ana.remove("/accounts/google").refused(http.StatusConflict, "LastSignInMethod")
	ana.post("/account/password", "password", password).signedIn(email, afterPasswordChange)
	r.mail(r.t, email, passwordMail)
	expectShutOut(r.t, phone)

	r.as(phone).login(email, password).signedIn(email, "/")
	r.as(phone).remove("/accounts/google").done("That way to sign in is removed")
	r.mail(r.t, email, "Google was disconnected")
	expectShutOut(r.t, ana.Client)
}

func changeAddress(r run) {
	email, ana := r.member("ana")
	_, bo := r.member("bo")
	id, mistyped, moved := ana.Me().ID, address(r.t, "mistyped"), address(r.t, "moved")
	ana.post("/account/email", "email", "nonsense").refused(http.StatusBadRequest, "InvalidEmail")
	ana.post("/account/email", "email", strings.ToUpper(email)).refused(http.StatusBadRequest, "EmailUnchanged")
	ana.post("/account/email", "email", mistyped).mailed()
	ana.post("/account/email", "email", moved).mailed()
	ana.open(r.link(r.t, mistyped, confirmMail)).refused(http.StatusBadRequest, "InvalidToken")
	token, reset := tokenOf(r.link(r.t, moved, confirmMail)), r.resetToken(r.t, email)

	bo.post("/confirm-email", "token", token).refused(http.StatusForbidden, "WrongAccount")
	r.stranger().post("/confirm-email", "token", token)
	harness.Equal(r.t, ana.Me().Email, email)

	ana.post("/confirm-email", "token", token).done("Your address is changed")
	harness.Equal(r.t, appSees(r.t, ana.Client, "X-User-Email"), moved)
	harness.Equal(r.t, strings.Contains(r.mail(r.t, email, addressMail).Text, moved), true)
	ana.post("/confirm-email", "token", token).refused(http.StatusBadRequest, "InvalidToken")
	r.stranger().post("/reset-password", "token", reset, "password", otherPassword).refused(http.StatusBadRequest, "InvalidToken")
	r.stranger().login(email, password).refused(http.StatusUnauthorized, "InvalidCredentials")
	harness.Equal(r.t, r.signedIn(r.t, moved).Me().ID, id)
}

func changeToATakenAddress(r run) {
	email, ana := r.member("ana")
	taken, _ := r.member("bo")
	ana.post("/account/email", "email", taken).mailed()
	r.mail(r.t, taken, existsMail)

	late := address(r.t, "late")
	ana.post("/account/email", "email", late).mailed()
	token := tokenOf(r.link(r.t, late, confirmMail))
	r.Client(r.t).SignInWith(r.google, idp.Person{Email: late})
	ana.post("/confirm-email", "token", token).refused(http.StatusBadRequest, "InvalidToken")
	harness.Equal(r.t, ana.Me().Email, email)
}

type deviceList struct {
	Devices []struct {
		ID, Address, Provider string
		Current               bool
	}
}

func signOutDevices(r run) {
	email, laptop := r.member("ana")
	_, bo := r.member("bo")
	phone, tablet := r.signedIn(r.t, email), r.signedIn(r.t, email)
	devices := read[deviceList](phone, "/account/devices").Devices
	harness.Equal(r.t, len(devices), 3)
	harness.Equal(r.t, devices[0].Current && devices[0].Address == phone.Source && devices[0].Provider == "credentials", true)
	route := "/account/devices/" + devices[0].ID

	bo.remove(route).refused(http.StatusNotFound, "NotFound")
	laptop.remove("/account/devices/nonsense").refused(http.StatusNotFound, "NotFound")
	phone.Me()
	laptop.remove(route).done("That device is signed out")
	expectShutOut(r.t, phone)
	tablet.Me()

	copied := harness.Bearer(laptop.Cookie("gatehouse"))
	laptop.post("/logout-all").done("You are signed out")
	expectShutOut(r.t, tablet)
	expectShutOut(r.t, r.Client(r.t), copied)
	bo.post("/logout").done("You are signed out")
	harness.Equal(r.t, bo.Cookie("gatehouse"), "")
}

func deleteAccount(r run) {
	email, ana := r.member("ana")
	phone, reset := r.signedIn(r.t, email), r.resetToken(r.t, email)
	ana.post("/account/delete", "confirm", "yes").refused(http.StatusBadRequest, "ConfirmationRequired")
	ana.post("/account/delete", "confirm", email).done("Your account is deleted")
	expectShutOut(r.t, phone)
	ana.login(email, password).refused(http.StatusUnauthorized, "InvalidCredentials")
	ana.post("/reset-password", "token", reset, "password", otherPassword).refused(http.StatusBadRequest, "InvalidToken")
	ana.SignInWith(r.google, idp.Person{Email: email})
	expectShutOut(r.t, ana.Client)

	r.Auth("user", "restore", email).OK()
	ana.login(email, password).signedIn(email, "/")
}

func TestWithPasswordsOffNoFormTakesOne(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open", "passwords off").inBothStyles(t, map[string]func(run){"refused": func(r run) {
		email := address(r.t, "ana")
		ana := r.as(r.byGoogle(r.t, email))
		for _, route := range []string{"/login", "/register", "/forgot-password", "/resend-verification", "/account/password"} {
			ana.post(route, "email", email, "password", password).refused(http.StatusBadRequest, "PasswordSignInDisabled")
		}
		pages := r.stranger().Navigate("/auth/login").Expect(http.StatusOK, "Continue with Google").Body + ana.Navigate("/auth/account").Expect(http.StatusOK).Body
		harness.Equal(r.t, strings.Contains(pages, `type="password"`), false)
	}})
}
