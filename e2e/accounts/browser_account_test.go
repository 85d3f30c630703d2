package accounts

import (
	"regexp"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestBrowserSignsUpAndResetsThePassword(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open").inEachBrowser(t, func(tr tour) {
		t, email := tr.t, address(tr.t, "ana")
		laptop := tr.open("/reports?a=1&b=x%26y#part")
		laptop.review("login", "Continue with Google")
		laptop.Click("Create an account")
		laptop.review("register", "Create your account")
		laptop.Fill("#name", "Ana")
		laptop.Fill("Email address", email)
		laptop.Fill("#password", "password1234")
		laptop.Click("Create account")
		laptop.expectText("too common")
		laptop.Fill("#password", password)
		laptop.Submit()
		laptop.review("inbox", "Check your inbox")
		tr.mail(t, email, verifyMail)

		laptop.Click("Back to sign-in")
		laptop.signIn(email, password)
		laptop.review("login-unverified", "Verify your address first")
		laptop.Click("Resend the link")
		link := tr.link(t, email, verifyMail)
		phone := tr.open(link)
		phone.ClickInPlace("I don’t know that password")
		phone.review("verify-elsewhere", "enter the password that you chose")
		laptop.visit(link)
		laptop.review("verify", email)
		laptop.Click("Verify and continue")
		laptop.expectApp("/reports?a=1&b=x%26y", email)
		harness.Equal(t, strings.HasSuffix(laptop.URL(), "#part"), tr.scripts)

		phone.Reload()
		phone.review("link-used", "This link no longer works")
		phone.Click("Get a new link")
		phone.review("resend", "the address that you signed up with")

		phone.visit("/news")
		phone.Click("Forgot your password?")
		phone.review("forgot", "Reset your password")
		phone.Fill("Email address", email)
		phone.Submit()
		phone.visit(tr.link(t, email, resetMail))
		phone.review("reset", "signs out all its devices")
		phone.Fill("#password", otherPassword)
		phone.Submit()
		phone.expectApp("/news", email)

		laptop.Reload()
		laptop.signIn(email, password)
		laptop.review("login-refused", "The address or password is wrong")
		laptop.Fill("Password", otherPassword)
		if tr.scripts {
			laptop.ClickInPlace("Show")
			harness.Equal(t, laptop.Has("#password[type=text]"), true)
		}
		laptop.Click("button.primary")
		laptop.expectApp("/reports?a=1&b=x%26y", email)
	})
}

func TestBrowserManagesTheAccount(t *testing.T) {
	t.Parallel()
	startSite(t, "signup open").inEachBrowser(t, func(tr tour) {
		t, email, moved := tr.t, address(tr.t, "ana"), address(tr.t, "moved")
		ana := tr.open("/auth/account")
		ana.useGoogle(email)
		ana.review("account-new", "Your account")
		harness.Equal(t, ana.Has("Current password"), false)
		ana.Fill("New password", password)
		ana.Click("Set password")
		ana.expectText("Your password is set")
		tr.mail(t, email, passwordMail)

		phone := tr.signedIn(t, email)
		ana.Fill("Current password", password)
		ana.Fill("New password", otherPassword)
		ana.Click("Change password")
		ana.expectText("Your password is set")
		expectShutOut(t, phone)

		phone.SignIn(email, otherPassword)
		ana.Fill("Name", "Ana Lima")
		ana.Click("Save name")
		ana.review("account", "Saved.")
		ana.Click("Sign out device")
		expectShutOut(t, phone)

		ana.Fill("Email address", moved)
		ana.Click("Change address")
		ana.visit(tr.link(t, moved, confirmMail))
		ana.review("confirm-email", moved)
		ana.Click("Use this address")
		ana.expectText("Your address is changed")

		ana.visit("/staff")
		ana.review("forbidden", "You are signed in as "+moved)
		ana.visit("/auth/login?reauth=1")
		ana.review("login-again", "Sign in again as "+moved)
		ana.visit("/auth/logout")
		ana.review("logout", "Sign out?")
		ana.Click("Log out all devices")
		ana.review("login-signed-out", "You are signed out")

		ana.signIn(moved, otherPassword)
		ana.Click("Account")
		ana.Fill("#confirm", moved)
		ana.Click("Delete my account")
		ana.expectText("Your account is deleted")
	})
}

func TestBrowserShowsSetUpAndLinkPages(t *testing.T) {
	t.Parallel()
	s := prepareSite(t)
	s.google.Settings = []string{"linking confirm"}
	s.Config.Providers = append(s.Config.Providers, harness.NewProvider(t, "github"), harness.NewProvider(t, "apple"))
	s.Config.Options += s.box.Options()
	s.Start()
	tr := tour{site: s, t: t, browser: harness.Chromium, scripts: true}

	ana := tr.open(regexp.MustCompile(`http://[^"\s]+/setup\?token=[\w-]+`).FindString(string(s.Log.Wait(t, "/setup?token="))))
	ana.review("setup", "Create the first admin")
	var sent [2]bool
	ana.Evaluate(`[1, 2].map(() => document.forms[0].dispatchEvent(new Event("submit", {bubbles: true, cancelable: true})))`, &sent)
	harness.Equal(t, sent, [2]bool{true, false}) // a double click sends a form once
	ana.Reload()
	ana.Fill("Email address", "ana@example.com")
	ana.Fill("#password", password)
	ana.Click("Create admin")
	ana.expectApp("/", "ana@example.com")
	ana.visit("/auth/nothing")
	ana.review("not-found", "Page not found")

	phone := tr.open("/")
	phone.review("login-providers", "Continue with Apple")
	phone.useGoogle("ana@example.com")
	phone.review("link", "already has an account here")
}
