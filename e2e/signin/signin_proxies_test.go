package signin

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// trustedProxyAddress is outside the range that the harness gives to clients.
const trustedProxyAddress = "127.2.0.1"

func forwardedFor(address string) harness.Option { return harness.Header("X-Forwarded-For", address) }

// beginUntilThrottled uses up a client's allowance of provider sign-ins, which
// costs no hashing. Each request names another address that starts with prefix.
func beginUntilThrottled(t *testing.T, client *harness.Client, prefix string) {
	t.Helper()
	// A long return address counts as many sign-ins.
	start := "/auth/google/url?rd=/" + strings.Repeat("a", 8000)
	for n := range 100 {
		if client.Get(start, forwardedFor(fmt.Sprint(prefix, n))).Status == http.StatusTooManyRequests {
			harness.Equal(t, n > 0, true)
			return
		}
	}
	t.Fatal("the client was never throttled")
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

		t.Run("a client cannot choose its address", func(t *testing.T) {
			client := g.Client(t)
			beginUntilThrottled(t, client, "192.0.2.")
			client.PostJSON("/auth/login", harness.Fields{"email": "nobody@example.com", "password": "a guess"}, forwardedFor("203.0.113.7"))
			expectAuditEvent(t, g, client, "AUTH_LOGIN_FAILED")
		})

		t.Run("a proxy's clients are told apart, IPv6 by /64", func(t *testing.T) {
			beginUntilThrottled(t, proxy(t), "2001:db8:0:1::")
			// Had the proxy's own address been counted, this would be refused from the start.
			beginUntilThrottled(t, proxy(t), "2001:db8:0:2::")
		})

		t.Run("guesses from many addresses do not lock the owner out", func(t *testing.T) {
			owner, _ := signedInAsAna(t, g)
			owner.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
			for n := range 10 {
				proxy(t).PostJSON("/auth/login", harness.Fields{"email": anasAddress, "password": "a guess"}, forwardedFor(fmt.Sprint("192.0.2.", n))).
					Expect(http.StatusUnauthorized)
			}
			g.Log.Wait(t, "AUTH_LOGIN_FAILED", `"client_ip":"192.0.2.9"`)
			refusal := g.Client(t).PostJSON("/auth/login", harness.Fields{"email": anasAddress, "password": anasPassword})
			wait, err := strconv.Atoi(refusal.ExpectError(http.StatusTooManyRequests, "TooManyRequests").Header.Get("Retry-After"))
			harness.Equal(t, err == nil && wait > 0 && wait <= 15*60, true)
			g.Client(t).PostForm("/auth/login", anasLoginForm("/")).Expect(http.StatusTooManyRequests, "Too many attempts")
			owner.SignIn(anasAddress, anasPassword)
		})
	})
}
