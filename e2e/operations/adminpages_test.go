package operations

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

func openAsAdmin(t *testing.T, g *harness.Gateway, scripts bool) *harness.Tab {
	tab := harness.Chromium.Device(t).NewTab()
	if !scripts {
		tab.DisableJavaScript()
	}
	tab.Goto(g.URL + "/auth/admin")
	tab.Fill("Email address", "ana@example.com")
	tab.Fill("Password", watchedPassword)
	tab.Submit()
	tab.WaitText("Find a user")
	return tab
}

func addAuthenticatorApp(t *testing.T, c *harness.Client) {
	t.Helper()
	var enrolment struct{ Secret string }
	c.Get("/auth/account/totp", acceptingJSON).Expect(http.StatusOK).JSON(&enrolment)
	code, err := totp.GenerateCode(enrolment.Secret, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	c.PostJSON("/auth/account/totp", harness.Fields{"code": code}).Expect(http.StatusOK)
}

func TestTheAdminPagesInABrowser(t *testing.T) {
	t.Parallel()
	const long = "bartholomew.featherstonehaugh-cholmondeley@research.institute.example.com"
	g := harness.Start(t, harness.Config{Options: "name Acme\norganizations optional"})
	g.AddUser("ana@example.com", watchedPassword, "--role", "admin", "--name", "Ana Lima")
	g.AddUser("bo@example.com", watchedPassword, "--name", "Bo <script>alert(1)</script>")
	g.AddUser(long, watchedPassword, "--role", "billing", "--role", "support")

	t.Run("without JavaScript", func(t *testing.T) {
		bo := g.Client(t)
		bo.SignIn("bo@example.com", watchedPassword)
		addAuthenticatorApp(t, bo)
		tab := openAsAdmin(t, g, false)
		tab.Fill("Find a user", "BO")
		tab.Submit()
		harness.Equal(t, tab.Has(long), false)
		tab.Click("bo@example.com")
		tab.Fill("Roles", "editor, viewer")
		tab.Click("Save roles")
		harness.Equal(t, bo.Get("/").Echo().Header.Get("X-User-Roles"), "editor,viewer")
		tab.Fill("Attribute", "plan")
		tab.Fill("Value", "pro")
		tab.Click("Set attribute")
		tab.Click("Remove: plan")
		harness.Equal(t, tab.Has("Remove: plan"), false)

		tab.ClickInPlace("Reset two-step verification")
		tab.Click("Remove all second factors")
		bo.Get("/").Expect(http.StatusUnauthorized)
		for _, shutOut := range [][]string{{"Sign out everywhere"}, {"Disable", "Enable"}, {"Delete this user", "Restore"}} {
			bo.SignIn("bo@example.com", watchedPassword)
			tab.Reload()
			tab.ClickInPlace("Delete account")
			for _, button := range shutOut {
				tab.Click(button)
				bo.Get("/").Expect(http.StatusUnauthorized)
			}
		}

		tab.Click("Invitations")
		tab.Fill("Email address", "cy@example.com")
		tab.Fill("#roles", "editor")
		tab.Click("Make an invitation link")
		link := tab.Text("#link")
		bo.Navigate(link).Expect(http.StatusOK, "cy@example.com")
		tab.Click("Continue")
		harness.Equal(t, tab.Text(".rows .tag"), "editor")
		tab.Click("Revoke: cy@example.com")
		bo.Navigate(link).Expect(http.StatusBadRequest)

		tab.Click("Audit log")
		tab.Fill("#user", "bo@example.com")
		tab.Click("Filter")
		if events := tab.Text(".events"); !strings.Contains(events, "Account restored") || strings.Contains(events, "Invitation") {
			t.Errorf("the user's events are %s", events)
		}
	})

	t.Run("each page is accessible and fits a phone", func(t *testing.T) {
		ana, other := g.Client(t), g.Client(t)
		ana.SignIn("ana@example.com", watchedPassword)
		other.PostJSON("/auth/login", harness.Fields{"email": "ana@example.com", "password": "guess"})
		other.SignIn(long, watchedPassword)
		addAuthenticatorApp(t, other)
		var org struct{ ID string }
		ana.PostJSON("/auth/admin/orgs", harness.Fields{"name": "Atlas", "owner": long}).Expect(http.StatusCreated).JSON(&org)
		for path, fields := range map[string]harness.Fields{
			"/orgs/" + org.ID + "/invitations": {"email": "dee@example.com"}, "/invitations": {"email": "eli@example.com"},
			"/users/" + long: {"attribute": "plan", "value": "pro"}, "/users/bo@example.com/disable": nil,
		} {
			ana.PostJSON("/auth/admin"+path, fields).Expect(http.StatusOK)
		}

		tab := openAsAdmin(t, g, true)
		inspect := func(name string) {
			for size, width := range map[string]int{"desktop-light": 1280, "phone-dark": 320} {
				tab.Viewport(width, 800)
				tab.Dark(width == 320)
				tab.ExpectClean()
				var overflow int
				tab.Evaluate("document.documentElement.scrollWidth - document.documentElement.clientWidth", &overflow)
				if overflow > 0 {
					t.Errorf("%s is %d pixels too wide at %s", name, overflow, size)
				}
				tab.Screenshot("admin-" + name + "-" + size)
			}
		}
		for _, page := range [][2]string{
			{"users", "/admin"}, {"invitations", "/admin/invitations"}, {"orgs", "/admin/orgs"}, {"org", "/admin/orgs/" + org.ID},
			{"events", "/admin/events?limit=8"}, {"activity", "/account/activity"}, {"user", "/admin/users/" + long},
		} {
			tab.Goto(g.URL + "/auth" + page[1])
			inspect(page[0])
		}
		tab.Click("Make a password link")
		inspect("link")
	})
}
