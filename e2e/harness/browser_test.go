package harness

import (
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func evaluate[T any](tab *Tab, expression string) (result T) {
	tab.t.Helper()
	tab.Evaluate(expression, &result)
	return result
}

func TestTabsShareCookiesAndDevicesDoNot(t *testing.T) {
	t.Parallel()
	EachBrowser(t, func(t *testing.T, browser Browser) {
		url := serve(t, httptest.NewTLSServer, site())
		tab := browser.Open(t, url+"/form")
		tab.ExpectClean()
		tab.Fill("Your name", "ada+1@example.org")
		tab.Click("Sign in")
		equal(t, tab.URL(), url+"/home")
		equal(t, tab.Text("#X-User-Email"), "ada+1@example.org")
		equal(t, slices.Contains(tab.Requests(), url+"/enter"), true)
		equal(t, tab.Device.Cookies()[0].HTTPOnly, true)
		tab.ExpectClean()
		tab.Screenshot("sample-app")

		equal(t, tab.Device.Open(url).Has("Sign out"), true)
		other := browser.Open(t, url)
		equal(t, other.Has("Sign out"), false)
		other.Goto(url + "/form")
		other.Fill("#who", "bo")
		other.Submit()
		other.Reload()
		other.WaitText("Hello, bo")
		other.Back()
		other.WaitURL(url + "/form")

		tab.Viewport(375, 700)
		tab.ClickInPlace("Other headers")
		equal(t, evaluate[string](tab, `innerWidth + " " + document.querySelector("details").open`), "375 true")
	})
}

func TestFlawsAreNoticedUnderAStrictCSP(t *testing.T) {
	t.Parallel()
	EachBrowser(t, func(t *testing.T, browser Browser) {
		tab := browser.Open(t, serve(t, httptest.NewServer, site())+"/flawed")
		if found := strings.Join(tab.Violations(), "\n"); !strings.Contains(found, "label at #nameless") {
			t.Errorf("axe found only %q", found)
		}
		testserver.Eventually(t, "the CSP violation", func() bool {
			return strings.Contains(strings.Join(tab.Errors(), "\n"), "-src")
		})
	})
}

func TestChromiumGoesDarkAndWithoutJavaScript(t *testing.T) {
	t.Parallel()
	url := serve(t, httptest.NewServer, site())
	tab := Chromium.Open(t, url)
	tab.Dark(true)
	equal(t, evaluate[bool](tab, `matchMedia("(prefers-color-scheme: dark)").matches`), true)
	tab.ExpectClean()
	tab.Screenshot("sample-app-dark")

	tab.Goto(url + "/script")
	equal(t, evaluate[string](tab, "document.title"), "ran")
	tab.DisableJavaScript()
	tab.Reload()
	equal(t, evaluate[string](tab, "document.title"), "Flawed")
	tab.Goto(url + "/form")
	tab.Fill("Your name", "ada")
	tab.Click("button")
	tab.WaitText("Hello, ada")
}

func TestChromiumHasAnAuthenticator(t *testing.T) {
	t.Parallel()
	const create = `navigator.credentials.create({publicKey: {
		challenge: new Uint8Array(32), rp: {name: "Test"}, pubKeyCredParams: [{type: "public-key", alg: -7}],
		user: {id: new Uint8Array(8), name: "ada", displayName: "Ada"},
		authenticatorSelection: {residentKey: "required", userVerification: "required"},
	}}).then((credential) => credential.type, (error) => error.name)`
	tab := Chromium.Open(t, serve(t, httptest.NewServer, site()))
	authenticator := tab.AddAuthenticator()
	equal(t, evaluate[string](tab, create), "public-key")
	equal(t, authenticator.Passkeys(), 1)
	authenticator.VerifiesUser(false)
	equal(t, evaluate[string](tab, create), "NotAllowedError")
}

func TestInboxPageShowsNewMailAndOpensItsLinks(t *testing.T) {
	t.Parallel()
	EachBrowser(t, func(t *testing.T, browser Browser) {
		box := NewMailbox(t)
		page, link := serve(t, httptest.NewServer, box.Page()), serve(t, httptest.NewServer, site())+"/script"
		tab := browser.Open(t, page)
		tab.WaitText("No mail yet")

		sender, err := mail.NewSMTP(box.SMTP.URL())
		must(t, err)
		must(t, sender.Send(t.Context(), mail.Rendered{
			ID: "1", Date: time.Now(), From: "Acme <noreply@example.com>", To: "ada@example.org", Subject: "Confirm your address",
			Text: link, HTML: `<title>Mail</title><a href="` + link + `">Confirm</a><script>document.title = "ran"</script>`,
		}))
		equal(t, box.Wait(t, "ada@example.org").Link("/script"), link)
		tab.WaitText("Confirm your address")
		equal(t, len(tab.Violations()), 0)
		tab.Screenshot("inbox")

		tab.Goto(evaluate[string](tab, `document.querySelector("iframe").src`))
		equal(t, evaluate[string](tab, "document.title"), "Mail")
		equal(t, evaluate[string](tab.ClickToNewTab("Confirm"), "document.title"), "ran")
	})
}
