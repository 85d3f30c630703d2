package idp_test

import (
	"encoding/json"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// Only ever compared; nothing is sent there.
const redirectURL = "https://app.example.com/callback"

var (
	ana      = idp.Person{Email: "ana@example.com", Name: "Ana Example"}
	verifier = strings.Repeat("v", 43)

	paths = map[idp.Kind]struct{ authorize, token string }{
		idp.Google: {"/o/oauth2/v2/auth", "/token"},
		idp.GitHub: {"/login/oauth/authorize", "/login/oauth/access_token"},
		idp.Apple:  {"/auth/authorize", "/auth/token"},
		idp.OIDC:   {"/authorize", "/token"},
	}
)

// A client writes its requests by hand, so that it can get them wrong.
type client struct {
	*idp.Server
	t    *testing.T
	kind idp.Kind
	now  time.Time
}

func newClient(t *testing.T, kind idp.Kind, config idp.Config) *client {
	t.Helper()
	c := &client{t: t, kind: kind, now: time.Now()}
	config.Now = func() time.Time { return c.now }
	var err error
	c.Server, err = idp.New(kind, "http://idp.invalid", config)
	must(t, err)
	c.AllowRedirect(redirectURL)
	return c
}

func forEachKind(t *testing.T, test func(*testing.T, *client)) {
	for kind := range paths {
		t.Run(string(kind), func(t *testing.T) { test(t, newClient(t, kind, idp.Config{SecretInBody: true})) })
	}
}

func (c *client) authURL(changes url.Values) string {
	query := url.Values{
		"client_id": {c.ClientID}, "redirect_uri": {redirectURL}, "response_type": {"code"},
		"state": {"the state"}, "nonce": {"the nonce"}, "scope": {"openid email profile"},
		"code_challenge": {oauth2.S256ChallengeFromVerifier(verifier)}, "code_challenge_method": {"S256"},
	}
	if c.kind == idp.GitHub {
		query.Set("scope", "user:email")
	}
	if c.kind == idp.Apple {
		query.Set("scope", "name email")
		query.Set("response_mode", "form_post")
	}
	maps.Copy(query, changes)
	return c.URL + paths[c.kind].authorize + "?" + strings.ReplaceAll(query.Encode(), "+", "%20")
}

func (c *client) code(person idp.Person, changes url.Values) string {
	c.t.Helper()
	callback, err := c.Consent(c.authURL(changes), person)
	must(c.t, err)
	return callback.Values().Get("code")
}

func (c *client) serve(request *http.Request) *httptest.ResponseRecorder {
	recorder := httptest.NewRecorder()
	c.ServeHTTP(recorder, request)
	return recorder
}

func post(address string, form url.Values) *http.Request {
	request := httptest.NewRequest(http.MethodPost, address, strings.NewReader(form.Encode()))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return request
}

func (c *client) tokenRequest(code string, changes url.Values) *http.Request {
	form := url.Values{
		"grant_type": {"authorization_code"}, "code": {code}, "redirect_uri": {redirectURL},
		"client_id": {c.ClientID}, "client_secret": {c.ClientSecret}, "code_verifier": {verifier},
	}
	if c.kind == idp.Apple {
		form.Set("client_secret", c.appleSecret(c.PrivateKey, c.KeyID, nil))
	}
	maps.Copy(form, changes)
	return post(c.URL+paths[c.kind].token, form)
}

type tokenAnswer struct {
	AccessToken string `json:"access_token"`
	IDToken     string `json:"id_token"`
	Error       string `json:"error"`
}

func (c *client) redeem(code string, changes url.Values) (answer tokenAnswer) {
	c.t.Helper()
	request := c.tokenRequest(code, changes)
	request.Header.Set("Accept", "application/json")
	response := c.serve(request)
	must(c.t, json.Unmarshal(response.Body.Bytes(), &answer))
	want(c.t, "status 200", response.Code == http.StatusOK, answer.Error == "" || c.kind == idp.GitHub)
	want(c.t, "has a token", answer.AccessToken != "", answer.Error == "")
	return answer
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func want[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in %s", part, text)
		}
	}
}

// refusesAuthorization expects the same error from Consent and from the page.
func (c *client) refusesAuthorization(address, cause string) {
	c.t.Helper()
	if _, err := c.Consent(address, ana); err == nil || !strings.Contains(err.Error(), cause) {
		c.t.Errorf("got error %v, want one that says %q", err, cause)
	}
	for _, request := range []*http.Request{httptest.NewRequest(http.MethodGet, address, nil), post(address, url.Values{"person": {"0"}})} {
		response := c.serve(request)
		want(c.t, "status", response.Code, http.StatusBadRequest)
		wantText(c.t, response.Body.String(), cause)
	}
}

func TestBadAuthorizationRequests(t *testing.T) {
	forEachKind(t, func(_ *testing.T, c *client) {
		c.refusesAuthorization(c.authURL(url.Values{"client_id": {"other"}}), "invalid_client")
		c.refusesAuthorization(c.authURL(url.Values{"redirect_uri": {redirectURL + "/"}}), "redirect_uri_mismatch")
		c.refusesAuthorization(c.authURL(url.Values{"code_challenge_method": {"S1"}}), "must be S256")
		if c.kind != idp.GitHub {
			c.refusesAuthorization(c.authURL(url.Values{"response_type": {"token"}}), "unsupported_response_type")
		}
		if c.kind != idp.Google {
			c.refusesAuthorization(c.authURL(url.Values{"code_challenge_method": {"plain"}}), "must be S256")
		}
	})
	google, oidc := newClient(t, idp.Google, idp.Config{}), newClient(t, idp.OIDC, idp.Config{})
	google.refusesAuthorization(google.authURL(url.Values{"nonce": nil}), "nonce is required")
	google.refusesAuthorization(google.authURL(url.Values{"scope": {"email"}}), "openid is required")
	oidc.refusesAuthorization(oidc.authURL(url.Values{"code_challenge": nil}), "code_challenge is required")
	if _, err := oidc.Cancel(strings.Replace(oidc.authURL(nil), "idp.invalid", "other.invalid", 1)); err == nil {
		t.Error("another server's consent page was accepted")
	}
}

func TestBadTokenRequests(t *testing.T) {
	forEachKind(t, func(t *testing.T, c *client) {
		badClient, badCode, badRedirect := "invalid_client", "invalid_grant", "invalid_grant"
		if c.kind == idp.GitHub {
			badClient, badCode = "incorrect_client_credentials", "bad_verification_code"
		} else {
			want(t, "grant type", c.redeem(c.code(ana, nil), url.Values{"grant_type": {"password"}}).Error, "unsupported_grant_type")
		}
		if c.kind == idp.GitHub || c.kind == idp.Google {
			badRedirect = "redirect_uri_mismatch"
		}
		for field, refusal := range map[string]string{
			"client_id": badClient, "client_secret": badClient,
			"code": badCode, "code_verifier": badCode, "redirect_uri": badRedirect,
		} {
			want(t, "wrong "+field, c.redeem(c.code(ana, nil), url.Values{field: {strings.Repeat("x", 43)}}).Error, refusal)
			want(t, "no "+field, c.redeem(c.code(ana, nil), url.Values{field: nil}).Error, refusal)
		}
		short := c.code(ana, url.Values{"code_challenge": {oauth2.S256ChallengeFromVerifier("short")}})
		want(t, "short verifier", c.redeem(short, url.Values{"code_verifier": {"short"}}).Error, badCode)
		if c.kind != idp.OIDC {
			want(t, "verifier without challenge", c.redeem(c.code(ana, url.Values{"code_challenge": nil}), nil).Error, badCode)
		}

		used, late := c.code(ana, nil), c.code(ana, nil)
		c.now = c.now.Add(4 * time.Minute)
		want(t, "first use", c.redeem(used, nil).Error, "")
		want(t, "second use", c.redeem(used, nil).Error, badCode)
		c.now = c.now.Add(7 * time.Minute)
		want(t, "expired", c.redeem(late, nil).Error, badCode)
	})
}

func TestOIDCAcceptsOnlyTheAuthenticationItAdvertises(t *testing.T) {
	for inBody, status := range map[bool]int{false: http.StatusOK, true: http.StatusUnauthorized} {
		c := newClient(t, idp.OIDC, idp.Config{SecretInBody: inBody})
		want(t, "secret in the body accepted", c.redeem(c.code(ana, nil), nil).Error == "", inBody)
		basic := c.tokenRequest(c.code(ana, nil), url.Values{"client_id": nil, "client_secret": nil})
		basic.SetBasicAuth(c.ClientID, c.ClientSecret)
		want(t, "status with Basic", c.serve(basic).Code, status)
	}
}

func (c *client) get(path, token, userAgent string) *httptest.ResponseRecorder {
	request := httptest.NewRequest(http.MethodGet, c.URL+path, nil)
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("User-Agent", userAgent)
	return c.serve(request)
}

func TestAccessTokensAreChecked(t *testing.T) {
	for kind, path := range map[idp.Kind]string{idp.Google: "/v1/userinfo", idp.GitHub: "/api/v3/user"} {
		c := newClient(t, kind, idp.Config{})
		token := c.redeem(c.code(ana, nil), nil).AccessToken
		wantText(t, c.get(path, token, "test").Body.String(), ana.Name)
		want(t, "unknown token", c.get(path, "other", "test").Code, http.StatusUnauthorized)
		c.now = c.now.Add(2 * time.Hour)
		want(t, "expired token", c.get(path, token, "test").Code, http.StatusUnauthorized)
	}
}

func TestGitHubQuirks(t *testing.T) {
	c, person := newClient(t, idp.GitHub, idp.Config{}), ana
	for range 120 {
		person.OtherEmails = append(person.OtherEmails, "other@example.com")
	}
	answer, err := url.ParseQuery(c.serve(c.tokenRequest(c.code(person, nil), nil)).Body.String())
	must(t, err)
	token := answer.Get("access_token")

	wantText(t, c.get("/api/v3/user", token, "test").Body.String(), `"email":null`)
	want(t, "no User-Agent", c.get("/api/v3/user", token, "").Code, http.StatusForbidden)
	for query, count := range map[string]int{"": 30, "?per_page=500": 100, "?per_page=100&page=2": 22, "?page=9": 0} {
		response := c.get("/api/v3/user/emails"+query, token, "test")
		want(t, "addresses at "+query, strings.Count(response.Body.String(), `"email"`), count)
		want(t, "next page after "+query, strings.Contains(response.Header().Get("Link"), `rel="next"`), count >= 30)
	}

	unscoped := c.redeem(c.code(ana, url.Values{"scope": nil}), nil).AccessToken
	want(t, "without user:email", c.get("/api/v3/user/emails", unscoped, "test").Code, http.StatusNotFound)
	if _, err := c.Consent(c.authURL(nil), idp.Person{Subject: "ana"}); err == nil {
		t.Error("a subject that is no number was accepted")
	}

	c.SetFault(idp.RateLimited)
	limited := c.get("/api/v3/user", token, "test")
	want(t, "rate-limit status", limited.Code, http.StatusForbidden)
	want(t, "remaining", limited.Header().Get("X-Ratelimit-Remaining"), "0")
}

func TestConsentPage(t *testing.T) {
	c := newClient(t, idp.Google, idp.Config{People: []idp.Person{ana, {Email: "bo@example.com", Name: "<b>Bo"}}})
	address := c.authURL(nil)
	page := c.serve(httptest.NewRequest(http.MethodGet, address, nil)).Body.String()
	wantText(t, page, "Google stand-in", `data-email="bo@example.com"`, "&lt;b&gt;Bo", `id="cancel"`)

	decide := func(form url.Values) url.Values {
		location, err := url.Parse(c.serve(post(address, form)).Header().Get("Location"))
		must(t, err)
		wantText(t, location.String(), redirectURL+"?", "state=the+state")
		return location.Query()
	}
	userInfo := func(form url.Values) string {
		return c.get("/v1/userinfo", c.redeem(decide(form).Get("code"), nil).AccessToken, "test").Body.String()
	}
	want(t, "cancel", decide(url.Values{"cancel": {"1"}}).Get("error"), "access_denied")
	wantText(t, userInfo(url.Values{"person": {"1"}}), "bo@example.com", `"email_verified":true`)
	wantText(t, userInfo(url.Values{"email": {"cy@example.com"}, "name": {"Cy"}}), "cy@example.com", `"Cy"`, `"email_verified":false`)
	wantText(t, userInfo(url.Values{"email": {"cy@example.com"}, "verified": {"on"}}), `"email_verified":true`)
}

func TestStartListensOnLoopbackOnly(t *testing.T) {
	if _, err := idp.Start(idp.OIDC, idp.Config{Host: "0.0.0.0"}); err == nil {
		t.Error("a stand-in started on every interface")
	}
	server, err := idp.Start(idp.OIDC, idp.Config{Host: "127.0.0.1"})
	must(t, err)
	defer server.Close()
	response, err := http.Get(server.Issuer + "/.well-known/openid-configuration")
	must(t, err)
	defer response.Body.Close()
	document, err := io.ReadAll(response.Body)
	must(t, err)
	wantText(t, string(document), `"issuer":"http://127.0.0.1:`)
}
