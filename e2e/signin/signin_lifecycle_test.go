package signin

import (
	"bytes"
	"io/fs"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func sessionsSurviveReloads(t *testing.T, g *harness.Gateway) {
	client, _ := signedInAsAna(t, g)
	request := client.Request(http.MethodGet, "/", nil)
	var traffic sync.WaitGroup
	var done atomic.Bool
	var served int
	traffic.Go(func() {
		for ; !done.Load(); time.Sleep(20 * time.Millisecond) {
			// Caddy itself may drop a connection as it hands a listener over. A refusal would be ours.
			response, err := client.Try(request.Clone(t.Context()))
			if err == nil && response.Status != http.StatusOK {
				t.Errorf("during a reload: %s", response)
				return
			} else if err == nil {
				served++
			}
		}
	})
	stopTraffic := func() { done.Store(true); traffic.Wait() }
	defer stopTraffic()

	g.Run("validate", "--config", g.ConfigFile).OK()
	g.Config.Options = `name "Renamed"`
	g.Reload()
	// The first is refused as the file is read, the second as it is loaded, and the third as it starts.
	for _, bad := range []struct{ options, site string }{
		{options: "sesion_lifetime 1d"},
		{options: "secret {env.HOME_OF_NOTHING}short"},
		{site: "gatehouse\nbind 127.0.0.1 unix/{$DIR}/no/such/folder/socket"},
	} {
		g.Config.Options, g.Config.Site = bad.options, bad.site
		if result := g.TryReload(); result.ExitCode == 0 {
			t.Fatalf("%+v was loaded", bad)
		}
	}
	g.Config.Options, g.Config.Site = "", ""
	stopTraffic()

	harness.Equal(t, served > 0, true)
	g.Client(t).Navigate("/auth/login").Expect(http.StatusOK, "Renamed")
	client.Get("/").Echo()
	client.SignIn(anasAddress, anasPassword)
}

func sessionsSurviveTheProcess(t *testing.T, g *harness.Gateway) {
	before, first := signedInAsAna(t, g)
	g.Restart()
	id := before.Get("/").Echo().Header.Get("X-User")

	after, second := signedInAsAna(t, g)
	before.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
	g.Kill()
	g.Start()
	harness.Equal(t, after.Get("/").Echo().Header.Get("X-User"), id)
	before.Get("/", harness.Bearer(first)).Expect(http.StatusUnauthorized)

	after.PostJSON("/auth/logout-all", nil).Expect(http.StatusNoContent)
	g.Kill()
	g.Start()
	after.Get("/", harness.Bearer(second)).Expect(http.StatusUnauthorized)
	expectNotOnDiskOrInLog(t, g, anasPassword, strings.TrimPrefix(first, "gth_"), strings.TrimPrefix(second, "gth_"))
}

// expectNotOnDiskOrInLog reads every file that the gateway has written, the saved config among them.
func expectNotOnDiskOrInLog(t *testing.T, g *harness.Gateway, secrets ...string) {
	t.Helper()
	written := map[string][]byte{"the log": []byte(g.Log.String())}
	err := filepath.WalkDir(g.Dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() && path != g.ConfigFile {
			written[path], err = os.ReadFile(path)
		}
		return err
	})
	harness.Equal(t, err, nil)
	for place, content := range written {
		for _, secret := range secrets {
			if bytes.Contains(content, []byte(secret)) {
				t.Errorf("%s holds %q", place, secret)
			}
		}
	}
}

var firstAdminLinkPattern = regexp.MustCompile(`https?://[^\s"]+/setup\?token=([\w-]+)`)

func latestFirstAdminLink(t *testing.T, g *harness.Gateway) (link, token string) {
	t.Helper()
	found := firstAdminLinkPattern.FindStringSubmatch(string(g.Log.Wait(t, "/setup?token=")))
	return found[0], found[1]
}

func TestFirstAdminLink(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		g := harness.Start(t, harness.Config{Store: store, HTTPS: true})
		link, token := latestFirstAdminLink(t, g)
		harness.Equal(t, strings.HasPrefix(link, g.URL+"/auth/"), true)
		client := g.Client(t)
		client.Do(client.Request(http.MethodHead, link, nil)).Expect(http.StatusOK)
		client.Navigate(link).Expect(http.StatusOK, "Create the first admin")

		form := func(token, password string) url.Values {
			return url.Values{"token": {token}, "email": {anasAddress}, "password": {password}}
		}
		client.PostForm("/auth/setup", form("", anasPassword)).Expect(http.StatusBadRequest)
		client.PostForm("/auth/setup", form(strings.Repeat("A", len(token)), anasPassword)).Expect(http.StatusBadRequest)
		client.PostForm("/auth/setup", form(token, "short")).Expect(http.StatusBadRequest, "at least 12 characters")
		cookie := client.PostForm("/auth/setup", form(token, anasPassword)).ExpectRedirect("/").Cookie("__Host-gatehouse")
		harness.Equal(t, cookie.Raw, "__Host-gatehouse="+cookie.Value+"; Path=/; Max-Age=604800; HttpOnly; Secure; SameSite=Lax")
		harness.Equal(t, client.Get("/").Echo().Header.Get("X-User-Roles"), "admin")

		stranger := g.Client(t)
		// A sibling host or plain HTTP could set the name without its prefix.
		stranger.Get("/", harness.Header("Cookie", "gatehouse="+cookie.Value)).Expect(http.StatusUnauthorized)
		stranger.Navigate(link).Expect(http.StatusBadRequest, "no longer works")
		stranger.PostJSON("/auth/setup", harness.Fields{"token": token, "email": "bo@example.com", "password": anasPassword}).Expect(http.StatusBadRequest)
		g.Restart()
		harness.Equal(t, len(g.Log.Find("/setup?token=")), 1)
	})
}

func TestSecretsStayOutOfTheSavedConfigAndTheLog(t *testing.T) {
	t.Parallel()
	const gatewaySecret = "a secret of more than thirty-two characters"
	google, apple := harness.NewProvider(t, "google"), harness.NewProvider(t, "apple")
	g := harness.New(t, harness.Config{
		Site: "log\ngatehouse\nreverse_proxy {$APP}",
		Env:  []string{"SECRET=" + gatewaySecret, "GOOGLE_SECRET=" + google.ClientSecret, "APPLE_KEY=" + apple.PrivateKey},
		Options: "signup open\nsecret {env.SECRET}\n" +
			strings.Replace(google.Caddyfile(""), google.ClientSecret, "{env.GOOGLE_SECRET}", 1) +
			regexp.MustCompile("`.*`").ReplaceAllLiteralString(apple.Caddyfile(""), "{env.APPLE_KEY}"),
	})
	g.Start()
	secrets := []string{gatewaySecret, google.ClientSecret, strings.Split(apple.PrivateKey, "\n")[2]}
	for _, p := range []*harness.Provider{google, apple} {
		p.AllowRedirect(g.URL + "/auth/" + p.Name + "/callback")
		client := g.Client(t)
		callback, err := p.Consent(client.Begin(p), idp.Person{Email: anasAddress})
		harness.Equal(t, err, nil)
		client.Return(callback).ExpectRedirect("/")
		client.Return(callback).ExpectRedirect("/auth/login?error=OAuthStateInvalid")
		client.Get("/after-" + p.Name).Echo()
		g.Log.Wait(t, "handled request", "/after-"+p.Name)
		secrets = append(secrets, callback.Values().Get("code"), callback.Values().Get("state"), strings.TrimPrefix(client.Cookie("gatehouse"), "gth_"))
	}

	saved, err := os.ReadFile(filepath.Join(g.Dir, "config", "caddy", "autosave.json"))
	harness.Equal(t, err, nil)
	harness.Equal(t, bytes.Contains(saved, []byte("{env.GOOGLE_SECRET}")), true)
	running := harness.NewClient(t, "http://"+g.AdminAddr).Get("/config/").Expect(http.StatusOK, "{env.SECRET}", "{env.GOOGLE_SECRET}", "{env.APPLE_KEY}")
	harness.Equal(t, strings.Contains(running.Body, google.ClientSecret), false)
	expectNotOnDiskOrInLog(t, g, secrets...)
}

func TestSessionIsKeptWhileRedisIsSilent(t *testing.T) {
	t.Parallel()
	google := harness.NewProvider(t, "google")
	g := harness.Start(t, harness.Config{Store: harness.Redis, Options: "signup open", Providers: []*harness.Provider{google}})
	// Neither has been used since it signed in, so neither is cached.
	patient, hasty := g.Client(t), g.Client(t)
	patient.SignInWith(google, idp.Person{Email: anasAddress}).ExpectRedirect("/")
	hasty.SignInWith(google, idp.Person{Email: anasAddress}).ExpectRedirect("/")

	g.Redis.Pause()
	defer g.Redis.Resume()
	hasty.HTTP.Timeout = testserver.Patience / 600
	if response, err := hasty.Try(hasty.Request(http.MethodGet, "/", nil)); err == nil {
		response.Expect(http.StatusServiceUnavailable)
	}
	hasty.HTTP.Timeout = testserver.Patience
	for _, response := range []*harness.Response{
		patient.Get("/").ExpectError(http.StatusServiceUnavailable, "Unavailable"),
		patient.Navigate("/").Expect(http.StatusServiceUnavailable, "Try again"),
		patient.PostJSON("/auth/logout", nil).Expect(http.StatusServiceUnavailable),
		patient.Get("/auth/readyz").Expect(http.StatusServiceUnavailable),
		patient.Get("/auth/healthz").Expect(http.StatusOK),
	} {
		harness.Equal(t, len(response.Cookies), 0)
	}
	harness.Equal(t, g.App.Requests(), 0)

	g.Redis.Resume()
	for _, client := range []*harness.Client{patient, hasty} {
		testserver.Eventually(t, "the session to work again", func() bool {
			response := client.Get("/")
			return response.Status != http.StatusServiceUnavailable && response.Echo().Header.Get("X-User-Email") == anasAddress
		})
	}
}

func TestSessionsExpire(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		google := harness.NewProvider(t, "google")
		g := harness.Start(t, harness.Config{Store: store, Options: "signup open\nsession_lifetime 2s", Providers: []*harness.Provider{google}})
		// The token is sent as a bearer, which no cookie jar expires.
		signIn := func() (status func() int) {
			token := g.Client(t).SignInWith(google, idp.Person{Email: anasAddress}).ExpectRedirect("/").Cookie("gatehouse").Value
			program := g.Client(t)
			return func() int {
				response, err := program.Try(program.Request(http.MethodGet, "/", nil, harness.Bearer(token)))
				if err != nil { // a request that is in flight when its session ends is cut
					return 0
				}
				return response.Status
			}
		}

		began, inConstantUse := time.Now(), signIn()
		testserver.Eventually(t, "the session to end", func() bool { return inConstantUse() == http.StatusUnauthorized })
		harness.Equal(t, time.Since(began) >= 2*time.Second, true)

		g.Config.Options = "session_idle 1s"
		g.Reload()
		leftAlone := signIn()
		leftAlone() // now it is cached
		time.Sleep(1500 * time.Millisecond)
		harness.Equal(t, leftAlone(), http.StatusUnauthorized)
	})
}

func TestPagesUnderAnotherPrefix(t *testing.T) {
	t.Parallel()
	google := harness.NewProvider(t, "google")
	g := harness.Start(t, harness.Config{Options: "signup open\npath_prefix /id/v1", Ready: "/id/v1/readyz", Providers: []*harness.Provider{google}})
	google.AllowRedirect(g.URL + "/id/v1/google/callback")
	client := g.Client(t)
	page := client.Follow(client.Navigate("/auth/me").ExpectRedirect("/id/v1/login?rd=%2Fauth%2Fme")).Expect(http.StatusOK, `href="/id/v1/google/start`)
	harness.Equal(t, strings.Contains(page.Body, `href="/auth/`), false)
	client.Consent(google, client.Navigate("/id/v1/google/start").Location(), idp.Person{Email: anasAddress}).ExpectRedirect("/")
	client.Get("/id/v1/me").Expect(http.StatusOK, anasAddress)
	// These are the app's now.
	client.Get("/auth/me").Echo()
	client.Get("/id/v10").Echo()
}
