package signin

import (
	"maps"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

// passwordUser adds a user who has nothing but a password, and signs them in.
func (s *providerSite) passwordUser(t *testing.T, email string) *harness.Client {
	t.Helper()
	s.AddUser(email, anasPassword)
	client := s.Client(t)
	client.SignIn(email, anasPassword)
	return client
}

// connectedMethods lists /auth/accounts as "provider:address".
func connectedMethods(t *testing.T, client *harness.Client) string {
	t.Helper()
	var answer struct {
		Accounts []struct {
			Provider, Email string
			LinkedAt        time.Time
		}
	}
	client.Get("/auth/accounts").Expect(http.StatusOK).JSON(&answer)
	var methods []string
	for _, account := range answer.Accounts {
		harness.Equal(t, account.LinkedAt.IsZero(), false)
		methods = append(methods, account.Provider+":"+account.Email)
	}
	return strings.Join(methods, " ")
}

func beginConnecting(client *harness.Client, p *harness.Provider) (consentPage string) {
	return client.PostForm("/auth/accounts/"+p.Name, nil).Expect(http.StatusSeeOther).Location()
}

const connectedNotice = "/auth/account?notice=connected"

func (s *providerSite) autoLinks(t *testing.T) {
	owner := s.passwordUser(t, "auto@example.com")
	id := owner.Me().ID
	for _, p := range []*harness.Provider{s.google, s.github, s.apple} {
		client := enterBy(t, s.Gateway, p, idp.Person{Email: "Auto@example.com", Name: "From " + p.Name})
		harness.Equal(t, client.Get("/").Echo().Header.Get("X-User"), id)
		expectAuditEvent(t, s.Gateway, client, "AUTH_OAUTH_ACCOUNT_LINKED", id, p.Name)
		harness.Equal(t, strings.Contains(strings.ToLower(s.box.Wait(t, "auto@example.com").Text), p.Name), true)
	}
	harness.Equal(t, connectedMethods(t, owner), "credentials:auto@example.com google:auto@example.com github:auto@example.com apple:auto@example.com")
	// The first provider filled in the missing name, and the others left it alone.
	harness.Equal(t, owner.Get("/").Echo().Header.Get("X-User-Name"), "From google")
	owner.SignIn("auto@example.com", anasPassword)
}

func (s *providerSite) confirmByPassword(t *testing.T) {
	person := idp.Person{Email: "confirm@example.com"}
	owner, client := s.passwordUser(t, person.Email), s.Client(t)
	held := client.SignInWith(s.corp, person, "rd", awkwardLink).ExpectRedirect("/auth/oauth/link")
	harness.Equal(t, held.Cookie("gatehouse-identity").MaxAge, 300)
	client.Follow(held).Expect(http.StatusOK, "Connect Acme SSO", person.Email, `type="password"`)
	client.Get("/").Expect(http.StatusUnauthorized)

	s.Client(t).PostJSON("/auth/oauth/link", harness.Fields{"password": anasPassword}).ExpectError(http.StatusBadRequest, "SignInExpired")
	owner.Navigate("/auth/oauth/link").Expect(http.StatusBadRequest, "Please start again")
	client.PostJSON("/auth/oauth/link", nil).ExpectError(http.StatusUnauthorized, "PasswordRequired")
	client.PostForm("/auth/oauth/link", url.Values{"password": {"a guess"}}).Expect(http.StatusUnauthorized, "is wrong", `type="password"`)
	harness.Equal(t, connectedMethods(t, owner), "credentials:confirm@example.com")

	// A stranger to whom the provider gives the same address uses up the ten guesses.
	stranger := s.Client(t)
	stranger.SignInWith(s.corp, idp.Person{Subject: "stranger", Email: person.Email}).ExpectRedirect("/auth/oauth/link")
	for range 9 {
		stranger.PostJSON("/auth/oauth/link", harness.Fields{"password": "a guess"}).ExpectError(http.StatusUnauthorized, "InvalidCredentials")
	}
	stranger.PostJSON("/auth/oauth/link", harness.Fields{"password": anasPassword}).ExpectError(http.StatusTooManyRequests, "TooManyRequests")

	id := owner.Me().ID
	owner.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
	owner.SignInWith(s.corp, person, "rd", awkwardLink).ExpectRedirect("/auth/oauth/link")
	owner.PostForm("/auth/oauth/link", url.Values{"password": {anasPassword}}).ExpectRedirect(awkwardLink)
	harness.Equal(t, owner.Cookie("gatehouse-identity"), "")
	harness.Equal(t, owner.Me().ID, id)
	harness.Equal(t, enterBy(t, s.Gateway, s.corp, person).Me().ID, id)
}

func (s *providerSite) confirmByAnotherMethod(t *testing.T) {
	person := idp.Person{Email: "passwordless@example.com"}
	id := enterBy(t, s.Gateway, s.google, person).Me().ID
	client := s.Client(t)
	page := client.Follow(client.SignInWith(s.corp, person, "rd", "/next")).Expect(http.StatusOK, `href="/auth/google/start?rd=%2Fauth%2Foauth%2Flink"`)
	harness.Equal(t, strings.Contains(page.Body, `type="password"`) || strings.Contains(page.Body, "GitHub"), false)

	// Signing in to some other account proves nothing.
	client.SignInWith(s.google, idp.Person{Email: "bystander@example.com"}).ExpectRedirect("/")
	client.PostJSON("/auth/oauth/link", nil).ExpectError(http.StatusUnauthorized, "PasswordRequired")

	client.Follow(client.SignInWith(s.google, person, "rd", "/auth/oauth/link")).Expect(http.StatusOK, "Let Acme SSO sign you in")
	client.PostForm("/auth/oauth/link", nil).ExpectRedirect("/next")
	harness.Equal(t, enterBy(t, s.Gateway, s.corp, person).Me().ID, id)
}

func (s *providerSite) confirmByMail(t *testing.T) {
	person := idp.Person{Email: "locked-out@example.com"}
	id := enterBy(t, s.Gateway, s.google, person).Me().ID
	client := s.Client(t)
	client.Follow(client.SignInWith(s.corp, person, "rd", "/next")).Expect(http.StatusOK, `href="/auth/forgot-password?rd=%2Fauth%2Foauth%2Flink"`)
	client.PostForm("/auth/forgot-password", url.Values{"email": {person.Email}, "rd": {"/auth/oauth/link"}}).Expect(http.StatusAccepted)
	client.PostForm(s.box.Wait(t, person.Email).Link("token="), url.Values{"password": {anasPassword}}).ExpectRedirect("/auth/oauth/link")
	client.PostForm("/auth/oauth/link", nil).ExpectRedirect("/next")
	harness.Equal(t, enterBy(t, s.Gateway, s.corp, person).Me().ID, id)
}

func (s *providerSite) manualLinks(t *testing.T) {
	person := idp.Person{Email: "manual@example.com"}
	owner := enterBy(t, s.Gateway, s.google, person)
	expectRefusedAt(t, s.Gateway, s.strict, person, "OAuthAccountNotLinked", "connect it on your account page")
	owner.Navigate("/auth/account").Expect(http.StatusOK, "Connected accounts", "Connect strict", "Disconnect Google")
	owner.Consent(s.strict, beginConnecting(owner, s.strict), person).ExpectRedirect(connectedNotice)
	harness.Equal(t, enterBy(t, s.Gateway, s.strict, person).Me().ID, owner.Me().ID)
}

func (s *providerSite) takeOver(t *testing.T) {
	importWithAnasPassword(t, s.Gateway, "id,email,password_hash,verified\nsquatted,squatted@example.com,HASH,no")
	squatter, credentials := s.Client(t), harness.Fields{"email": "squatted@example.com", "password": anasPassword}
	squatter.PostJSON("/auth/login", credentials).ExpectError(http.StatusForbidden, "EmailNotVerified")

	owner := enterBy(t, s.Gateway, s.google, idp.Person{Email: "squatted@example.com"})
	owner.Get("/auth/me").Expect(http.StatusOK, `"id":"squatted"`, `"hasPassword":false`, `"emailVerified":"2`)
	squatter.PostJSON("/auth/login", credentials).ExpectError(http.StatusUnauthorized, "InvalidCredentials")
}

func (s *providerSite) linkingRefusals(t *testing.T) {
	person := idp.Person{Subject: "5150", Email: "refusals@example.com"}
	owner := enterBy(t, s.Gateway, s.google, person)
	for _, p := range s.all() {
		expectRefusedAt(t, s.Gateway, p, idp.Person{Email: person.Email, Unverified: true}, "OAuthEmailNotVerified", "Verify it there")
		expectRefusedAt(t, s.Gateway, p, idp.Person{Subject: "99"}, "OAuthEmailMissing", "Add one there")
	}
	expectRefusedAt(t, s.Gateway, s.google, idp.Person{Subject: person.Subject, Email: person.Email, Unverified: true}, "OAuthEmailNotVerified", "Verify it there")
	expectRefusedAt(t, s.Gateway, s.google, idp.Person{Subject: "5151", Email: person.Email}, "OAuthAccountConflict", "Use that one")
	harness.Equal(t, connectedMethods(t, owner), "google:"+person.Email)

	s.Auth("user", "disable", person.Email).OK()
	for _, p := range s.all() {
		expectRefusedAt(t, s.Gateway, p, person, "AccountDisabled", "Ask an administrator")
	}
}

func (s *providerSite) connectingIsBound(t *testing.T) {
	home, work := idp.Person{Email: "home@example.org"}, idp.Person{Email: "work@example.com"}
	owner, other := enterBy(t, s.Gateway, s.google, home), enterBy(t, s.Gateway, s.google, idp.Person{Email: "other@example.org"})
	s.Client(t).PostJSON("/auth/accounts/apple", nil).ExpectError(http.StatusUnauthorized, "Unauthenticated")
	s.Client(t).Get("/auth/accounts").ExpectError(http.StatusUnauthorized, "Unauthenticated")
	owner.PostJSON("/auth/accounts/nobody", nil).ExpectError(http.StatusBadRequest, "ProviderNotConfigured")

	// One person's callback, opened by another, connects nothing to either.
	other.Consent(s.apple, beginConnecting(owner, s.apple), work).ExpectRedirect("/auth/login?error=OAuthStateInvalid")
	// Nor does it when someone else has signed in to the same browser meanwhile.
	shared := enterBy(t, s.Gateway, s.google, home)
	begun := beginConnecting(shared, s.apple)
	shared.SignInWith(s.google, idp.Person{Email: "other@example.org"}).ExpectRedirect("/")
	shared.Consent(s.apple, begun, work).ExpectRedirect("/auth/account?error=OAuthStateInvalid")

	var answer struct{ URL string }
	owner.PostJSON("/auth/accounts/apple", nil).Expect(http.StatusOK).JSON(&answer)
	owner.Consent(s.apple, answer.URL, work).ExpectRedirect(connectedNotice)
	harness.Equal(t, connectedMethods(t, owner), "google:home@example.org apple:work@example.com")
	harness.Equal(t, enterBy(t, s.Gateway, s.apple, work).Me(), owner.Me())

	taken := other.Consent(s.apple, beginConnecting(other, s.apple), work).ExpectRedirect("/auth/account?error=OAuthAccountAlreadyLinked")
	other.Follow(taken).Expect(http.StatusOK, "already linked")
	harness.Equal(t, connectedMethods(t, other), "google:other@example.org")
}

func (s *providerSite) disconnecting(t *testing.T) {
	person := idp.Person{Email: "leaving@example.com"}
	byGoogle, byGitHub := enterBy(t, s.Gateway, s.google, person), enterBy(t, s.Gateway, s.github, person)
	id := byGitHub.Get("/").Echo().Header.Get("X-User")
	byGoogle.Delete("/auth/accounts/apple").ExpectError(http.StatusNotFound, "NotFound")
	byGoogle.Delete("/auth/accounts/github").Expect(http.StatusNoContent)
	byGitHub.Get("/").Expect(http.StatusUnauthorized)
	harness.Equal(t, connectedMethods(t, byGoogle), "google:"+person.Email)
	expectAuditEvent(t, s.Gateway, byGoogle, "AUTH_OAUTH_ACCOUNT_UNLINKED", id, "github")

	// Automatic linking does not undo it, and connecting again revives no session.
	again := s.Client(t)
	again.SignInWith(s.github, person).ExpectRedirect("/auth/oauth/link")
	again.Get("/").Expect(http.StatusUnauthorized)
	byGoogle.Consent(s.github, beginConnecting(byGoogle, s.github), person).ExpectRedirect(connectedNotice)
	byGitHub.Get("/").Expect(http.StatusUnauthorized)

	byGoogle.Follow(byGoogle.PostForm("/auth/accounts/google/remove", nil)).Expect(http.StatusOK, "Sign in another way")
	harness.Equal(t, byGoogle.Cookie("gatehouse"), "")
}

func (s *providerSite) lastMethodStays(t *testing.T) {
	person := idp.Person{Email: "last@example.com"}
	only := enterBy(t, s.Gateway, s.google, person)
	only.Delete("/auth/accounts/google").ExpectError(http.StatusConflict, "LastSignInMethod")
	only.PostForm("/auth/accounts/google/remove", nil).Expect(http.StatusConflict, "Add another")

	// Two devices each remove the method that they came by, at once.
	devices := map[string]*harness.Client{"google": only, "github": enterBy(t, s.Gateway, s.github, person)}
	var removals sync.WaitGroup
	for name, client := range devices {
		request := client.Request(http.MethodDelete, "/auth/accounts/"+name, nil)
		removals.Go(func() { _, _ = client.Try(request) })
	}
	removals.Wait()
	maps.DeleteFunc(devices, func(_ string, client *harness.Client) bool { return client.Cookie("gatehouse") == "" })
	harness.Equal(t, len(devices), 1)
	for name, client := range devices {
		harness.Equal(t, connectedMethods(t, client), name+":"+person.Email)
	}
}
