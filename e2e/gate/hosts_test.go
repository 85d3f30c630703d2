package gate_test

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func sites(names ...string) string {
	return "https://" + strings.Join(names, ":{$PORT}, https://") + ":{$PORT} {\ngatehouse\nreverse_proxy {$APP}\n}"
}

func on(g *harness.Gateway, host string) string { return fmt.Sprintf("https://%s:%d", host, g.Port) }

func TestOneSignInAcrossUnrelatedDomains(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{
		HTTPS: true, Host: "login.localhost", Options: "hosts wiki.localhost *.shop.localhost",
		Sites: sites("wiki.localhost", "eu.shop.localhost", "unlisted.localhost"),
	})
	g.AddUser(ana, password)
	wiki, shop := on(g, "wiki.localhost"), on(g, "eu.shop.localhost")
	waitForCertificates(t, g, wiki, shop, on(g, "unlisted.localhost"))

	t.Run("one host's cookie opens no other", func(t *testing.T) {
		client := signedIn(t, g, ana)
		client.Get(wiki + "/").Expect(http.StatusUnauthorized)
		client.Follow(client.Navigate(wiki+"/a?b=%2F")).Expect(http.StatusOK, ana)
		address, _ := url.Parse(wiki)
		stolen := g.Client(t)
		for _, cookie := range client.HTTP.Jar.Cookies(address) {
			if cookie.Name == "__Host-gatehouse" {
				stolen.Get(wiki+"/", harness.Bearer(cookie.Value)).Expect(http.StatusOK)
				for _, elsewhere := range []string{shop + "/", g.URL + "/", g.URL + "/auth/me", g.URL + "/auth/accounts"} {
					stolen.Get(elsewhere, harness.Header("Cookie", cookie.String())).Expect(http.StatusUnauthorized)
				}
				return
			}
		}
		t.Fatal("the host set no cookie")
	})

	t.Run("a hand-off works in no other browser", func(t *testing.T) {
		client, other := signedIn(t, g, ana), g.Client(t)
		step := client.Navigate(wiki + "/auth/login")
		withCode := client.Navigate(step.Location()).Expect(http.StatusFound).Location()
		other.Navigate(wiki + "/auth/login")
		other.Navigate(withCode).Expect(http.StatusBadRequest)
		other.Get(wiki + "/").Expect(http.StatusUnauthorized)
	})

	t.Run("a host that is not listed names the setting", func(t *testing.T) {
		client := signedIn(t, g, ana)
		client.Navigate(on(g, "unlisted.localhost")).Expect(http.StatusMisdirectedRequest, "hosts setting")
		client.Navigate("/auth/handoff?rd="+url.QueryEscape(on(g, "unlisted.localhost")+"/")).Expect(http.StatusMisdirectedRequest, "hosts setting")
	})

	harness.EachBrowser(t, func(t *testing.T, browser harness.Browser) {
		tab := browser.Open(t, wiki+"/page?a=b#part")
		tab.Fill("#email", ana)
		tab.Fill("#password", password)
		tab.Submit()
		tab.WaitText(ana)
		harness.Equal(t, tab.URL(), wiki+"/page?a=b#part")
		tab.Goto(shop + "/basket")
		tab.WaitText(ana)
		harness.Equal(t, tab.URL(), shop+"/basket")

		tab.Goto(g.URL + "/auth/account/tokens")
		tab.Fill("#name", "Nightly backups")
		tab.Submit()
		tab.WaitText("gth_pat_")
		tab.ExpectClean()
		tab.Screenshot("new-token")
		tab.Goto(g.URL + "/auth/account/tokens")
		tab.ExpectClean()
		tab.Screenshot("tokens")

		tab.Goto(shop + "/auth/logout")
		tab.Click("main button")
		for _, app := range []string{wiki, shop, g.URL} {
			tab.Goto(app + "/")
			tab.WaitURL(g.URL + "/auth/login")
		}
	})
}

func waitForCertificates(t *testing.T, g *harness.Gateway, origins ...string) {
	t.Helper()
	client := g.Client(t)
	for _, origin := range origins {
		testserver.Eventually(t, "a certificate for "+origin, func() bool {
			_, err := client.Try(client.Request(http.MethodGet, origin+"/auth/healthz", nil))
			return err == nil
		})
	}
}

func TestCookieDomainSharesOneCookie(t *testing.T) {
	t.Parallel()
	g := harness.Start(t, harness.Config{
		HTTPS: true, Host: "login.acme.localhost", Options: "cookie_domain acme.localhost", Sites: sites("wiki.acme.localhost"),
	})
	g.AddUser(ana, password)
	client, wiki := g.Client(t), on(g, "wiki.acme.localhost")
	waitForCertificates(t, g, wiki)
	client.Navigate(wiki + "/a").ExpectRedirect(g.URL + "/auth/login?rd=" + url.QueryEscape(wiki+"/a"))
	signIn := client.PostForm("/auth/login", url.Values{"email": {ana}, "password": {password}, "rd": {wiki + "/a"}}).ExpectRedirect(wiki + "/a")
	harness.Equal(t, signIn.Cookie("gatehouse").Domain, "acme.localhost")
	harness.Equal(t, client.Get(wiki+"/a").Echo().Header.Get("X-User-Email"), ana)
	client.PostJSON(wiki+"/auth/logout", nil).Expect(http.StatusNoContent)
	client.Get("/").Expect(http.StatusUnauthorized)
}
