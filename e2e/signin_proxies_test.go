package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// trustedProxyAddress is outside the range that the harness gives to clients.
const trustedProxyAddress = "127.2.0.1"

// guessWrongly sends wrong passwords, a few at a time, each in the name of another client address.
func guessWrongly(t *testing.T, client *harness.Client, count int, email func(n int) string) {
	t.Helper()
	var guesses errgroup.Group
	guesses.SetLimit(5)
	for n := range count {
		request := client.Request(http.MethodPost, "/auth/login", strings.NewReader(`{"email":"`+email(n)+`","password":"a guess"}`),
			harness.Header("Content-Type", "application/json"), harness.Header("X-Forwarded-For", fmt.Sprint("192.0.2.", n)))
		guesses.Go(func() error {
			response, err := client.Try(request)
			if err == nil && response.Status != http.StatusUnauthorized {
				return fmt.Errorf("guess %d: %s", n, response)
			}
			return err
		})
	}
	harness.Equal(t, guesses.Wait(), nil)
}

func TestForwardedHeadersCountOnlyFromTrustedProxies(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		google, box := harness.NewProvider(t, "google"), harness.NewMailbox(t)
		g := harness.Start(t, harness.Config{
			Store: store, Providers: []*harness.Provider{google}, Options: box.Options(),
			Globals: "servers {\ntrusted_proxies static " + trustedProxyAddress + "\n}",
			Site:    "gatehouse {\npublic /open\n}\nreverse_proxy {$APP}",
		})
		g.AddUser(anasAddress, anasPassword)
		proxy := func(t *testing.T) *harness.Client {
			client := g.Client(t)
			client.Source = trustedProxyAddress
			return client
		}

		t.Run("links and rules ignore them", func(t *testing.T) {
			client, forged := g.Client(t), []harness.Option{
				harness.Header("X-Forwarded-Host", "other.example"), harness.Header("X-Forwarded-Proto", "https"),
				harness.Header("X-Forwarded-Uri", "/open"), harness.Header("X-Original-Url", "/open"), harness.Header("Forwarded", "host=other.example"),
			}
			client.Navigate("/private", forged...).ExpectRedirect("/auth/login?rd=%2Fprivate")
			consent := client.Navigate("/auth/google/start", forged...).Location()
			harness.Equal(t, strings.Contains(consent, "redirect_uri="+url.QueryEscape(g.URL+"/auth/google/callback")), true)
			client.PostJSON("/auth/forgot-password", harness.Fields{"email": anasAddress}, forged...).Expect(http.StatusAccepted)
			harness.Equal(t, strings.HasPrefix(box.Wait(t, anasAddress).Link("token="), g.URL+"/auth/reset-password?token="), true)
		})

		t.Run("a client cannot choose its address, and a proxy can name it", func(t *testing.T) {
			client, right := g.Client(t), harness.Fields{"email": anasAddress, "password": anasPassword}
			guessWrongly(t, client, 50, func(n int) string { return fmt.Sprintf("user%d@example.com", n) })
			client.PostJSON("/auth/login", right, harness.Header("X-Forwarded-For", "203.0.113.7")).Expect(http.StatusTooManyRequests)
			proxy(t).PostJSON("/auth/login", right, harness.Header("X-Forwarded-For", client.Source)).Expect(http.StatusTooManyRequests)
			proxy(t).PostJSON("/auth/login", right, harness.Header("X-Forwarded-For", "203.0.113.7")).Expect(http.StatusOK)
			g.Log.Wait(t, "AUTH_LOGIN_SUCCESS", `"client_ip":"203.0.113.7"`)
		})

		t.Run("guesses from many addresses do not lock the owner out", func(t *testing.T) {
			owner, _ := signedInAsAna(t, g)
			owner.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
			guessWrongly(t, proxy(t), 10, func(int) string { return anasAddress })
			refusal := g.Client(t).PostJSON("/auth/login", harness.Fields{"email": anasAddress, "password": anasPassword})
			wait, err := strconv.Atoi(refusal.ExpectError(http.StatusTooManyRequests, "TooManyRequests").Header.Get("Retry-After"))
			harness.Equal(t, err == nil && wait > 0 && wait <= 15*60, true)
			g.Client(t).PostForm("/auth/login", anasLoginForm("/")).Expect(http.StatusTooManyRequests, "Too many attempts")
			owner.SignIn(anasAddress, anasPassword)
		})
	})
}
