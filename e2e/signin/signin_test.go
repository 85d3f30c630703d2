package signin

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const (
	anasAddress  = "ana@example.com"
	anasPassword = "seven herons wade at dusk"
	// awkwardLink has every escape that a careless redirect would change.
	awkwardLink = "/r?a=1&b=x%26y&c=%2F"
)

func anasLoginForm(rd string) url.Values {
	return url.Values{"email": {anasAddress}, "password": {anasPassword}, "rd": {rd}}
}

func signedInAsAna(t *testing.T, g *harness.Gateway) (client *harness.Client, token string) {
	t.Helper()
	client = g.Client(t)
	return client, client.SignIn(anasAddress, anasPassword)
}

// expectAuditEvent waits for an event from this client, whose address is its own.
func expectAuditEvent(t *testing.T, g *harness.Gateway, client *harness.Client, event string, parts ...string) harness.Line {
	t.Helper()
	return g.Log.Wait(t, append(parts, `"event":"`+event+`"`, `"client_ip":"`+client.Source+`"`)...)
}

func TestPasswordSignIn(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		g := harness.Start(t, harness.Config{Store: store})
		g.AddUser(anasAddress, anasPassword, "--name", "Ana Example", "--role", "editor")
		// These run in turn: some end all of Ana's sessions, and the last ones the process.
		for _, step := range []struct {
			name string
			test func(*testing.T, *harness.Gateway)
		}{
			{"on the page", signInOnThePage},
			{"as JSON", signInAsJSON},
			{"from a plain client", signInFromAPlainClient},
			{"wrong passwords", signInWithWrongPasswords},
			{"imported users", signInAsImportedUsers},
			{"bad requests", signInWithBadRequests},
			{"return addresses stay on the site", signInWithReturnAddresses},
			{"signing out", signOutOneDevice},
			{"signing out everywhere", signOutEveryDevice},
			{"other origins are refused", signInFromOtherOrigins},
			{"providers without settings are off", signInAtProvidersThatAreOff},
			{"sessions survive validate and reloads", sessionsSurviveReloads},
			{"sessions survive a restart and kill -9", sessionsSurviveTheProcess},
		} {
			t.Run(step.name, func(t *testing.T) { step.test(t, g) })
		}
	})
}

func signInOnThePage(t *testing.T, g *harness.Gateway) {
	client, reached := g.Client(t), g.App.Requests()
	page := client.Follow(client.Navigate(awkwardLink).Expect(http.StatusFound)).Expect(http.StatusOK, `name="email"`, `name="password"`)
	harness.Equal(t, page.URL.Path, "/auth/login")
	harness.Equal(t, page.URL.Query().Get("rd"), awkwardLink)
	harness.Equal(t, page.Header.Get("Cache-Control"), "no-store")
	harness.Equal(t, page.Header.Get("X-Frame-Options"), "DENY")
	harness.Equal(t, strings.HasPrefix(page.Header.Get("Content-Security-Policy"), "default-src 'none';"), true)
	harness.Equal(t, g.App.Requests(), reached)

	client.PostForm(page.URL.String(), anasLoginForm(awkwardLink)).ExpectRedirect(awkwardLink)
	echo := client.Get(awkwardLink).Echo()
	harness.Equal(t, echo.URI, awkwardLink)
	for name, want := range map[string]string{
		"X-User": client.Me().ID, "X-User-Email": anasAddress, "X-User-Name": "Ana Example",
		"X-User-Provider": "credentials", "X-User-Roles": "editor", "Cookie": "",
	} {
		harness.Equal(t, echo.Header.Get(name), want)
	}
	client.Navigate("/auth/login?rd=%2Fnext").ExpectRedirect("/next")
	expectAuditEvent(t, g, client, "AUTH_LOGIN_SUCCESS", client.Me().ID, `"provider":"credentials"`)
}

func signInAsJSON(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	client.Get("/auth/me").ExpectError(http.StatusUnauthorized, "Unauthenticated")
	var answer, me struct {
		User  map[string]json.RawMessage
		Token string
	}
	response := client.PostJSON("/auth/login", harness.Fields{"email": "  Ana@Example.COM ", "password": anasPassword}).Expect(http.StatusOK)
	response.JSON(&answer)
	harness.Equal(t, slices.Sorted(maps.Keys(answer.User)), []string{"email", "emailVerified", "hasPassword", "id", "name", "picture", "roles"})
	harness.Equal(t, strings.HasPrefix(answer.Token, "gth_"), true)
	client.Get("/auth/me").Expect(http.StatusOK, `"hasPassword":true`, `"roles":["editor"]`, `"emailVerified":"2`).JSON(&me)
	harness.Equal(t, me.User, answer.User)
	harness.Equal(t, me.Token, "")

	cookie := response.Cookie("gatehouse")
	harness.Equal(t, cookie.Raw, "gatehouse="+answer.Token+"; Path=/; Max-Age=604800; HttpOnly; SameSite=Lax")

	program := g.Client(t)
	harness.Equal(t, program.Me(harness.Bearer(answer.Token)).Email, anasAddress)
	harness.Equal(t, program.Get("/", harness.Bearer(answer.Token)).Echo().Header.Get("Authorization"), "")

	// Each sign-in has a new token, and the one that it replaces is dead.
	harness.Equal(t, client.SignIn(anasAddress, anasPassword) != answer.Token, true)
	program.Get("/", harness.Bearer(answer.Token)).Expect(http.StatusUnauthorized)
}

// signInFromAPlainClient sends what curl sends: no Origin, no Sec-Fetch-*, and Accept: */*.
func signInFromAPlainClient(t *testing.T, g *harness.Gateway) {
	client, anything := g.Client(t), harness.Header("Accept", "*/*")
	post := func(path, contentType, body string) *harness.Response {
		return client.Do(client.Request(http.MethodPost, path, strings.NewReader(body), anything, harness.Header("Content-Type", contentType)))
	}
	client.Get("/auth/healthz", anything).Expect(http.StatusOK)
	client.Get("/auth/readyz", anything).Expect(http.StatusOK)
	client.Get("/auth/login", anything).Expect(http.StatusOK, "<form")
	client.Get("/", anything).ExpectError(http.StatusUnauthorized, "Unauthenticated")
	client.Get("/x", harness.Header("Accept", "text/html")).ExpectRedirect("/auth/login?rd=%2Fx")

	post("/auth/login", "application/x-www-form-urlencoded", anasLoginForm("/x").Encode()).ExpectRedirect("/x")
	client.Get("/auth/me", anything).Expect(http.StatusOK, anasAddress)
	post("/auth/logout", "", "").Expect(http.StatusNoContent)
	post("/auth/login", "application/json; charset=utf-8", `{"email":"`+anasAddress+`","password":"`+anasPassword+`"}`).Expect(http.StatusOK, `"token"`)
	post("/auth/logout-all", "", "").Expect(http.StatusNoContent)
	client.Get("/auth/me", anything).ExpectError(http.StatusUnauthorized, "Unauthenticated")
}

func signInWithWrongPasswords(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	wrong := client.PostJSON("/auth/login", harness.Fields{"email": anasAddress, "password": "not her password"})
	unknown := client.PostJSON("/auth/login", harness.Fields{"email": "nobody@example.com", "password": anasPassword})
	harness.Equal(t, unknown.Expect(http.StatusUnauthorized).Body, wrong.ExpectError(http.StatusUnauthorized, "InvalidCredentials").Body)

	page := client.PostForm("/auth/login", url.Values{"email": {`"><b>ana`}, "password": {"not her password"}, "rd": {"/kept"}})
	page.Expect(http.StatusUnauthorized, "The address or password is wrong.", `value="&#34;&gt;&lt;b&gt;ana"`, `value="/kept"`)
	harness.Equal(t, client.Cookie("gatehouse"), "")
	expectAuditEvent(t, g, client, "AUTH_LOGIN_FAILED", `"reason":"InvalidCredentials"`)
	harness.Equal(t, strings.Contains(page.Body+g.Log.String(), "not her password"), false)
}

// importWithAnasPassword imports CSV in which HASH stands for a bcrypt hash.
func importWithAnasPassword(t *testing.T, g *harness.Gateway, csv string) {
	t.Helper()
	hash, err := bcrypt.GenerateFromPassword([]byte(anasPassword), bcrypt.MinCost)
	harness.Equal(t, err, nil)
	g.RunWithInput(strings.ReplaceAll(csv, "HASH", string(hash)), "auth", "import", "-", "--config", g.ConfigFile).OK()
}

func signInAsImportedUsers(t *testing.T, g *harness.Gateway) {
	importWithAnasPassword(t, g, "email,password_hash,state\nold@example.com,HASH,active\n"+
		"disabled@example.com,HASH,disabled\ndeleted@example.com,HASH,deleted\npasswordless@example.com,,active")
	client := g.Client(t)
	answerTo := func(name string) *harness.Response {
		response := client.PostJSON("/auth/login", harness.Fields{"email": name + "@example.com", "password": anasPassword})
		response.Header.Del("Date")
		return response
	}
	unknown := answerTo("unknown")
	for _, name := range []string{"disabled", "deleted", "passwordless"} {
		answer := answerTo(name).Expect(http.StatusUnauthorized)
		harness.Equal(t, answer.Body, unknown.Body)
		harness.Equal(t, answer.Header, unknown.Header)
	}

	answerTo("old").Expect(http.StatusOK)
	exported := g.Auth("export").OK().Stdout
	if !regexp.MustCompile(`old@example\.com.*\$argon2id\$v=19\$m=19456,t=2,p=1\$`).MatchString(exported) {
		t.Fatalf("the bcrypt hash was not upgraded:\n%s", exported)
	}
	answerTo("old").Expect(http.StatusOK)
}

func signInWithBadRequests(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	for _, bad := range []struct {
		contentType, body string
		status            int
		code              string
	}{
		{"application/json", `{"email":`, http.StatusBadRequest, "BadRequest"},
		{"application/json", `{"email":["a"]}`, http.StatusBadRequest, "InvalidField"},
		{"application/json", `{"password":"` + strings.Repeat("x", 65<<10) + `"}`, http.StatusRequestEntityTooLarge, "RequestTooLarge"},
		{"text/plain", "email=" + anasAddress, http.StatusUnsupportedMediaType, "UnsupportedMediaType"},
	} {
		request := client.Request(http.MethodPost, "/auth/login", strings.NewReader(bad.body), harness.Header("Content-Type", bad.contentType))
		client.Do(request).ExpectError(bad.status, bad.code)
	}
	// A password in the address would end up in logs, so it counts for nothing.
	client.PostJSON("/auth/login?"+anasLoginForm("/").Encode(), nil).ExpectError(http.StatusUnauthorized, "InvalidCredentials")
}

func signInWithReturnAddresses(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	client.PostForm("/auth/login", anasLoginForm("//other.example")).ExpectRedirect("/")
	client.PostForm("/auth/login", anasLoginForm(`/\other.example`)).ExpectRedirect("/")
	for _, rd := range []string{
		"//other.example", `/\other.example`, "/\t/other.example", "https://other.example/", "https:other.example",
		g.URL + "@other.example/", g.URL + ".other.example/", "javascript:alert(1)", "/a\r\nSet-Cookie: a=b", "",
	} {
		client.Navigate("/auth/login?rd=" + url.QueryEscape(rd)).ExpectRedirect("/")
	}
	client.Navigate("/auth/login?rd=" + url.QueryEscape(g.URL+awkwardLink)).ExpectRedirect(g.URL + awkwardLink)
	client.PostForm("/auth/logout", url.Values{"rd": {"//other.example"}, "direct": {"1"}}).ExpectRedirect("/")
}

func signOutOneDevice(t *testing.T, g *harness.Gateway) {
	laptop, token := signedInAsAna(t, g)
	phone, _ := signedInAsAna(t, g)
	laptop.Navigate("/auth/logout").Expect(http.StatusOK, "<button", anasAddress)
	id := laptop.Get("/").Echo().Header.Get("X-User")

	laptop.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
	harness.Equal(t, laptop.Cookie("gatehouse"), "")
	laptop.Get("/", harness.Header("Cookie", "gatehouse="+token)).Expect(http.StatusUnauthorized)
	laptop.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
	expectAuditEvent(t, g, laptop, "AUTH_LOGOUT", id)

	phone.Get("/").Echo()
	phone.Follow(phone.PostForm("/auth/logout", nil)).Expect(http.StatusOK, "You are signed out.")
	phone.Get("/").Expect(http.StatusUnauthorized)
}

func signOutEveryDevice(t *testing.T, g *harness.Gateway) {
	laptop, token := signedInAsAna(t, g)
	phone, _ := signedInAsAna(t, g)
	phone.Get("/").Echo() // now its session is cached
	program := g.Client(t)
	program.PostJSON("/auth/logout-all", nil).ExpectError(http.StatusUnauthorized, "Unauthenticated")
	program.PostJSON("/auth/logout-all", nil, harness.Bearer(token)).Expect(http.StatusNoContent)
	phone.Get("/").Expect(http.StatusUnauthorized)
	laptop.Get("/").Expect(http.StatusUnauthorized)
	expectAuditEvent(t, g, program, "AUTH_LOGOUT_ALL")

	phone.SignIn(anasAddress, anasPassword)
	phone.Get("/").Echo()
}

func signInFromOtherOrigins(t *testing.T, g *harness.Gateway) {
	victim, token := signedInAsAna(t, g)
	for _, from := range [][]harness.Option{
		{harness.Header("Sec-Fetch-Site", "cross-site"), harness.Header("Origin", "https://other.example")},
		{harness.Header("Sec-Fetch-Site", "same-site"), harness.Header("Origin", "http://localhost:1")},
		{harness.Header("Sec-Fetch-Site"), harness.Header("Origin", "https://other.example")},
		{harness.Header("Sec-Fetch-Site"), harness.Header("Origin", "null")},
	} {
		for _, path := range []string{"/auth/login", "/auth/logout", "/auth/logout-all", "/auth/oauth/link", "/auth/accounts/google"} {
			harness.Equal(t, len(victim.PostForm(path, anasLoginForm("/"), from...).Expect(http.StatusForbidden).Cookies), 0)
			victim.PostJSON(path, nil, from...).ExpectError(http.StatusForbidden, "CrossOriginRequest")
		}
		victim.Delete("/auth/accounts/credentials", from...).ExpectError(http.StatusForbidden, "CrossOriginRequest")
	}
	victim.Get("/", harness.Bearer(token)).Echo()
}

func signInAtProvidersThatAreOff(t *testing.T, g *harness.Gateway) {
	client := g.Client(t)
	harness.Equal(t, strings.Contains(client.Navigate("/auth/login").Expect(http.StatusOK).Body, "/start"), false)
	for _, name := range []string{"google", "github", "apple"} {
		client.Get("/auth/"+name+"/url").ExpectError(http.StatusBadRequest, "ProviderNotConfigured")
		client.Navigate("/auth/"+name+"/start").Expect(http.StatusBadRequest, "not configured")
		client.Navigate("/auth/"+name+"/callback?code=a&state=b").Expect(http.StatusBadRequest, "not configured")
		client.PostForm("/auth/"+name+"/callback", nil).Expect(http.StatusBadRequest, "not configured")
	}
}
