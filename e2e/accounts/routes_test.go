package accounts

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const (
	jsonType = "application/json"
	formType = "application/x-www-form-urlencoded"
)

// bare sends a request with no Accept, no Origin and no cookie.
func (s *site) bare(t testing.TB, method, route, contentType, body string, options ...harness.Option) *harness.Response {
	t.Helper()
	if contentType != "" {
		options = append(options, harness.Header("Content-Type", contentType))
	}
	client := s.Client(t)
	return client.Do(client.Request(method, "/auth"+route, strings.NewReader(body), options...))
}

func (s *site) bareJSON(t testing.TB, route string, fields harness.Fields) *harness.Response {
	t.Helper()
	body, err := json.Marshal(fields)
	must(t, err)
	return s.bare(t, http.MethodPost, route, jsonType, string(body))
}

// expectShape requires a JSON object with exactly these members, and returns them.
func expectShape(t testing.TB, object string, names ...string) map[string]json.RawMessage {
	t.Helper()
	var members map[string]json.RawMessage
	must(t, json.Unmarshal([]byte(object), &members))
	harness.Equal(t, fmt.Sprint(slices.Sorted(maps.Keys(members))), fmt.Sprint(slices.Sorted(slices.Values(names))))
	return members
}

func expectError(t testing.TB, response *harness.Response, status int, code string) {
	t.Helper()
	harness.Equal(t, response.Expect(status).Header.Get("Content-Type"), jsonType)
	harness.Equal(t, string(expectShape(t, response.Body, "error", "message")["error"]), strconv.Quote(code))
}

var userMembers = []string{"id", "email", "name", "picture", "emailVerified", "hasPassword", "roles"}

func TestRoutesKeepTheirContractWithABareClient(t *testing.T) {
	t.Parallel()
	s := startSite(t, "signup open")
	together(t, map[string]func(*testing.T){
		"sign-up to sign-out": s.bareSignUpToSignOut,
		"reset":               s.bareReset,
		"forms":               s.bareForms,
		"without a session":   s.bareWithoutASession,
		"guessing":            s.bareGuessing,
		"bad requests":        s.badRequests,
		"other sites":         s.otherSites,
	})
}

func (s *site) bareSignUpToSignOut(t *testing.T) {
	email := address(t, "ana")
	credentials := harness.Fields{"email": email, "password": password}
	s.bareJSON(t, "/register", harness.Fields{"email": email, "password": password, "name": "Ana", "invite": "", "organization": ""}).Expect(http.StatusAccepted)
	expectError(t, s.bareJSON(t, "/login", credentials), http.StatusForbidden, "EmailNotVerified")
	s.mail(t, email, verifyMail)
	s.bareJSON(t, "/resend-verification", harness.Fields{"email": email}).Expect(http.StatusAccepted)
	token := tokenOf(s.link(t, email, verifyMail))
	s.bare(t, http.MethodGet, "/verify-email?token="+token, "", "").Expect(http.StatusOK, "<form")
	s.bareJSON(t, "/verify-email", harness.Fields{"token": token, "password": password}).Expect(http.StatusOK)

	signIn := func() (cookie, bearer harness.Option) {
		response := s.bareJSON(t, "/login", credentials).Expect(http.StatusOK)
		session, set := expectShape(t, response.Body, "user", "token"), response.Cookie("gatehouse")
		expectShape(t, string(session["user"]), userMembers...)
		harness.Equal(t, string(session["token"]), strconv.Quote(set.Value))
		harness.Equal(t, strings.HasPrefix(set.Value, "gth_") && set.HttpOnly && set.SameSite == http.SameSiteLaxMode, true)
		return harness.Header("Cookie", "gatehouse="+set.Value), harness.Bearer(set.Value)
	}
	cookie, bearer := signIn()
	for _, session := range []harness.Option{cookie, bearer} {
		me := s.bare(t, http.MethodGet, "/me", "", "", session).Expect(http.StatusOK, `"name":"Ana"`, `"hasPassword":true`, `"roles":[]`)
		expectShape(t, string(expectShape(t, me.Body, "user")["user"]), userMembers...)
		harness.Equal(t, me.Header.Get("Cache-Control"), "no-store")
		s.bare(t, http.MethodGet, "/accounts", "", "", session).Expect(http.StatusOK, `{"accounts":[{"provider":"credentials","email":"`+email+`","linkedAt":"20`)
		expectError(t, s.bare(t, http.MethodDelete, "/accounts/credentials", "", "", session), http.StatusConflict, "LastSignInMethod")
		s.bare(t, http.MethodGet, "/account", "", "", session).Expect(http.StatusOK, "<h1>Your account")
		s.bare(t, http.MethodGet, "/logout", "", "", session).Expect(http.StatusOK, `action="/auth/logout"`)
	}
	other, _ := signIn()
	third, _ := signIn()
	harness.Equal(t, s.bare(t, http.MethodPost, "/logout", "", "", cookie).Expect(http.StatusNoContent).Cookie("gatehouse").MaxAge, -1)
	expectError(t, s.bare(t, http.MethodGet, "/me", "", "", bearer), http.StatusUnauthorized, "Unauthenticated")
	s.bare(t, http.MethodPost, "/logout-all", jsonType, "", other).Expect(http.StatusNoContent)
	expectError(t, s.bare(t, http.MethodGet, "/me", "", "", third), http.StatusUnauthorized, "Unauthenticated")
}

func (s *site) bareReset(t *testing.T) {
	email := address(t, "ana")
	s.signUp(t, email)
	for _, asked := range []string{"nobody@example.com", "nonsense", "", email} {
		s.bareJSON(t, "/forgot-password", harness.Fields{"email": asked}).Expect(http.StatusAccepted)
	}
	form := harness.Fields{"token": tokenOf(s.link(t, email, resetMail)), "password": otherPassword}
	s.bareJSON(t, "/reset-password", form).Expect(http.StatusOK)
	expectError(t, s.bareJSON(t, "/reset-password", form), http.StatusBadRequest, "InvalidToken")
}

func (s *site) bareForms(t *testing.T) {
	email := address(t, "ana")
	form := url.Values{"email": {email}, "password": {password}, "rd": {"/reports?a=1"}}.Encode()
	s.bare(t, http.MethodPost, "/register", formType, form).Expect(http.StatusAccepted, "<h1>Check your inbox")
	s.bare(t, http.MethodPost, "/verify-email?token="+tokenOf(s.link(t, email, verifyMail)), formType, form).Expect(http.StatusSeeOther)
	signedIn := s.bare(t, http.MethodPost, "/login", formType, form).Expect(http.StatusSeeOther)
	signedIn.ExpectRedirect("/reports?a=1")
	harness.Equal(t, signedIn.Cookie("gatehouse") != nil, true)
	s.bare(t, http.MethodPost, "/login", formType, form, acceptJSON).Expect(http.StatusOK, `"token":"gth_`)
	s.bare(t, http.MethodPost, "/forgot-password", formType, "email=nonsense").Expect(http.StatusBadRequest, "Enter an email address")

	part := func(name, value string) string {
		return "--b\r\nContent-Disposition: form-data; name=" + name + "\r\n\r\n" + value + "\r\n"
	}
	s.bare(t, http.MethodPost, "/login", "multipart/form-data; boundary=b", part("email", email)+part("password", password)+"--b--").Expect(http.StatusSeeOther)
	// A password in the address would end up in other people's logs.
	s.bare(t, http.MethodPost, "/login?"+form, formType, "").Expect(http.StatusUnauthorized)
}

func (s *site) bareWithoutASession(t *testing.T) {
	for _, route := range []string{"/login", "/register", "/forgot-password"} {
		page := s.bare(t, http.MethodGet, route, "", "").Expect(http.StatusOK, "<form")
		harness.Equal(t, strings.Contains(page.Header.Get("Content-Security-Policy"), "frame-ancestors 'none'"), true)
	}
	for _, route := range []string{"/healthz", "/readyz", "/jwks.json"} {
		s.bare(t, http.MethodGet, route, "", "").Expect(http.StatusOK)
	}
	for _, route := range []string{"/me", "/accounts", "/account", "/admin"} {
		expectError(t, s.bare(t, http.MethodGet, route, "", ""), http.StatusUnauthorized, "Unauthenticated")
	}
	s.Client(t).Navigate("/auth/account").Expect(http.StatusFound).ExpectRedirect("/auth/login?rd=%2Fauth%2Faccount")
	expectError(t, s.bare(t, http.MethodDelete, "/accounts/google", "", ""), http.StatusUnauthorized, "Unauthenticated")
	expectError(t, s.bare(t, http.MethodPost, "/logout-all", "", ""), http.StatusUnauthorized, "Unauthenticated")
	s.bare(t, http.MethodPost, "/logout", "", "").Expect(http.StatusNoContent)

	harness.Equal(t, strings.HasPrefix(s.bare(t, http.MethodGet, "/google/start", "", "").Expect(http.StatusFound).Location(), s.google.URL), true)
	expectShape(t, s.bare(t, http.MethodGet, "/google/url", "", "").Expect(http.StatusOK).Body, "url")
	s.bare(t, http.MethodGet, "/google/callback?code=a&state=b", "", "").ExpectRedirect("/auth/login?error=OAuthStateInvalid")
	expectError(t, s.bare(t, http.MethodGet, "/github/url", "", ""), http.StatusBadRequest, "ProviderNotConfigured")
}

func (s *site) bareGuessing(t *testing.T) {
	email := address(t, "ana")
	owner := s.signUp(t, email)
	for range 10 {
		expectError(t, s.bareJSON(t, "/login", harness.Fields{"email": email, "password": "wrong"}), http.StatusUnauthorized, "InvalidCredentials")
	}
	locked := s.bareJSON(t, "/login", harness.Fields{"email": email, "password": password})
	expectError(t, locked, http.StatusTooManyRequests, "TooManyRequests")
	if wait, _ := strconv.Atoi(locked.Header.Get("Retry-After")); wait < 1 || wait > 15*60 {
		t.Errorf("Retry-After is %q", locked.Header.Get("Retry-After"))
	}
	// A browser that has signed in before is not locked out by strangers.
	owner.SignIn(email, password)
}

func (s *site) badRequests(t *testing.T) {
	for _, c := range []struct {
		method, contentType, body string
		status                    int
		code                      string
	}{
		{"POST", jsonType, `{"email":`, 400, "BadRequest"},
		{"POST", jsonType, `["email"]`, 400, "BadRequest"},
		{"POST", jsonType, "{\"email\":\"\xff\"}", 400, "BadRequest"},
		{"POST", jsonType, strings.Repeat("[", 60_000), 400, "BadRequest"},
		{"POST", jsonType, `{"password":123456789012}`, 400, "InvalidField"},
		{"POST", jsonType, `{"email":{"$ne":null}}`, 400, "InvalidField"},
		{"POST", jsonType, `{"name":"` + strings.Repeat("x", 70_000) + `"}`, 413, "RequestTooLarge"},
		{"POST", formType, "name=" + strings.Repeat("x", 70_000), 413, "RequestTooLarge"},
		{"POST", formType, "email=%zz", 400, "BadRequest"},
		{"POST", formType, "email=%ff", 400, "BadRequest"},
		{"POST", formType, `{"email":"ana@example.com"}`, 415, "UnsupportedMediaType"},
		{"POST", "text/plain", `{"email":"ana@example.com"}`, 415, "UnsupportedMediaType"},
		{"POST", "multipart/form-data", "x", 400, "BadRequest"},
		{"PUT", jsonType, "{}", 405, "MethodNotAllowed"},
	} {
		for _, route := range []string{"/login", "/register"} {
			expectError(t, s.bare(t, c.method, route, c.contentType, c.body, acceptJSON), c.status, c.code)
		}
	}
	harness.Equal(t, s.bare(t, http.MethodPut, "/login", "", "").Header.Get("Allow"), "GET, POST")
	expectError(t, s.bare(t, http.MethodPost, "/nothing", "", ""), http.StatusNotFound, "NotFound")
	// PowerShell writes a byte order mark.
	s.bare(t, http.MethodPost, "/forgot-password", jsonType+"; charset=utf-8", "\ufeff"+`{"email":"a@example.com"}`).Expect(http.StatusAccepted)
	if page := s.Client(t).Navigate("/auth/login?error=Call+0123&notice=Call+0123"); strings.Contains(page.Body, "0123") {
		t.Errorf("a link put its own words on %s", page)
	}
}

func (s *site) otherSites(t *testing.T) {
	email := address(t, "ana")
	ana := s.signUp(t, email)
	form := url.Values{"email": {email}, "password": {password}, "name": {"Changed"}, "confirm": {email}}
	for _, from := range [][]harness.Option{
		{harness.Header("Sec-Fetch-Site", "cross-site"), harness.Header("Origin", "https://other.example")},
		{harness.Header("Sec-Fetch-Site", "same-site"), harness.Header("Origin", "http://other.localhost")},
		{harness.Header("Sec-Fetch-Site"), harness.Header("Origin", "null")},
	} {
		for _, route := range []string{"/login", "/logout", "/logout-all", "/register", "/account/name", "/account/delete", "/mfa"} {
			ana.PostForm("/auth"+route, form, from...).Expect(http.StatusForbidden, "came from another site")
		}
	}
	harness.Equal(t, ana.Me().Name, "")

	ana.PostJSON("/auth/forgot-password", harness.Fields{"email": email}, harness.Header("X-Forwarded-Host", "other.example")).Expect(http.StatusAccepted)
	s.mail(t, email, resetMail)
}
