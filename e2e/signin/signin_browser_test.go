package signin

import (
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func TestSignInInBrowsers(t *testing.T) {
	t.Parallel()
	providers := []*harness.Provider{
		harness.NewProvider(t, "google"), harness.NewProvider(t, "github"), harness.NewProvider(t, "apple"),
		harness.NewProvider(t, "corp", `label "Acme SSO"`),
	}
	g := harness.Start(t, harness.Config{HTTPS: true, Options: "name Acme\nsignup open", Providers: providers})
	deepLink := g.URL + awkwardLink + "#part"

	harness.EachBrowser(t, func(t *testing.T, browser harness.Browser) {
		email := string(browser) + "@example.com"
		g.AddUser(email, anasPassword)
		tab := browser.Open(t, deepLink)
		consentAs := func(tab *harness.Tab, email string) {
			t.Helper()
			tab.Fill("#email", email)
			tab.Submit()
		}
		arrive := func(tab *harness.Tab, address, method string) (id string) {
			t.Helper()
			tab.WaitURL(address)
			harness.Equal(t, tab.URL(), address)
			harness.Equal(t, tab.Text("#X-User-Provider"), method)
			return tab.Text("#X-User")
		}
		signOut := func() {
			t.Helper()
			tab.Evaluate(`fetch("/auth/logout", {method: "POST"}).then((answer) => answer.status)`, nil)
			tab.Goto("about:blank") // the same address with a fragment would not load again
			tab.Goto(deepLink)
		}

		// A password, wrong at first.
		tab.ExpectClean()
		tab.Screenshot("sign-in")
		tab.Fill("Email address", email)
		tab.Fill("Password", "a slip of the hand")
		tab.Submit()
		tab.WaitText("The address or password is wrong.")
		tab.Fill("Password", anasPassword)
		tab.Submit()
		id := arrive(tab, deepLink, "credentials")
		for _, cookie := range tab.Device.Cookies() {
			if !strings.HasPrefix(cookie.Name, "__Host-gatehouse") || !cookie.Secure || !cookie.HTTPOnly || cookie.SameSite != "Lax" {
				t.Errorf("the browser holds %+v", cookie)
			}
		}

		// The same person by each provider. Apple comes back by a cross-site POST.
		tab.Click("Sign out")
		tab.Click("Sign out")
		tab.WaitText("You are signed out.")
		tab.Goto(deepLink)
		for _, label := range []string{"Google", "GitHub", "Apple"} {
			tab.Click("Continue with " + label)
			consentAs(tab, email)
			harness.Equal(t, arrive(tab, deepLink, strings.ToLower(label)), id)
			signOut()
		}
		tab.Click("Continue with Acme SSO")
		tab.Click("#cancel")
		tab.WaitText("Sign-in was cancelled.")
		tab.Screenshot("sign-in-cancelled")
		tab.Click("Continue with Acme SSO")
		consentAs(tab, email)
		tab.WaitText("already has an account here")
		tab.ExpectClean()
		tab.Screenshot("link")
		tab.Fill("Password", anasPassword)
		tab.Submit()
		harness.Equal(t, arrive(tab, deepLink, "corp"), id)

		// Disconnecting, and connecting an account of another address, under the page's CSP.
		tab.Click("Account")
		tab.Click("Disconnect Apple")
		tab.Click("Connect Apple")
		consentAs(tab, "work-"+email)
		tab.WaitText("The account is connected.")
		tab.WaitText("work-" + email)
		tab.Screenshot("connected-accounts")

		// A new Google user in two tabs, of which the older finishes last.
		signOut()
		tab.Click("a.google")
		newer := tab.Device.Open(g.URL + "/newer")
		newer.Click("a.google")
		consentAs(newer, "new-"+email)
		newID := arrive(newer, g.URL+"/newer", "google")
		harness.Equal(t, newID != id, true)
		consentAs(tab, "new-"+email)
		harness.Equal(t, arrive(tab, deepLink, "google"), newID)
	})
}
