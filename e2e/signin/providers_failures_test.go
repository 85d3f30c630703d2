package signin

import (
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

var unluckyPerson = idp.Person{Email: "unlucky@example.com"}

func expectLoggedCause(t *testing.T, g *harness.Gateway, client *harness.Client, cause string) {
	t.Helper()
	if line := expectAuditEvent(t, g, client, "AUTH_OAUTH_LOGIN_FAILED"); !strings.Contains(line.Field("cause"), cause) {
		t.Fatalf("want the cause %q in %s", cause, line)
	}
}

func consentedAt(t *testing.T, client *harness.Client, p *harness.Provider, person idp.Person) idp.Callback {
	t.Helper()
	callback, err := p.Consent(client.Begin(p), person)
	harness.Equal(t, err, nil)
	return callback
}

func (s *providerSite) cancelledConsent(t *testing.T) {
	for _, p := range s.all() {
		client := s.Client(t)
		callback, err := p.Cancel(client.Begin(p, "rd", "/kept"))
		harness.Equal(t, err, nil)
		verdict := client.Return(callback).ExpectRedirect("/auth/login?error=OAuthAccessDenied&rd=%2Fkept")
		client.Follow(verdict).Expect(http.StatusOK, "Sign-in was cancelled. Try again", `href="/auth/`+p.Name+`/start?rd=%2Fkept"`)
		expectLoggedCause(t, s.Gateway, client, callback.Values().Get("error"))
	}
	// A link can name an error, but cannot word one.
	page := s.Client(t).Navigate("/auth/login?error=Call+555-0100").Expect(http.StatusOK, "Something went wrong")
	harness.Equal(t, strings.Contains(page.Body, "555-0100"), false)
}

func (s *providerSite) callbacksAreBound(t *testing.T) {
	const code, advice = "OAuthStateInvalid", "Please start again"
	for _, p := range s.all() {
		starter := s.Client(t)
		callback := consentedAt(t, starter, p, idp.Person{Email: "bound-" + p.Name + "@example.com"})
		redeemed := p.Requests(idp.Token)

		fresh, busy := s.Client(t), s.Client(t)
		busy.Begin(p)
		expectTurnedBack(t, fresh, fresh.Return(callback), code, advice)
		expectLoggedCause(t, s.Gateway, fresh, "without the browser's cookie")
		expectTurnedBack(t, busy, busy.Return(callback), code, advice)
		expectTurnedBack(t, starter, starter.Navigate("/auth/"+p.Name+"/callback?code="+callback.Values().Get("code")), code, advice)
		starter.Do(starter.Request(http.MethodHead, "/auth/"+p.Name+"/callback?"+callback.Values().Encode(), nil)).Expect(http.StatusMethodNotAllowed)
		harness.Equal(t, p.Requests(idp.Token), redeemed)

		// None of that has spoilt it for the browser that started it, where it works once.
		starter.Return(callback).ExpectRedirect("/")
		starter.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
		expectTurnedBack(t, starter, starter.Return(callback), code, advice)
		harness.Equal(t, p.Requests(idp.Token), redeemed+1)
	}

	mixed, redeemed := s.Client(t), s.strict.Requests(idp.Token)
	answer := consentedAt(t, mixed, s.corp, unluckyPerson).Values()
	expectTurnedBack(t, mixed, mixed.Navigate("/auth/strict/callback?"+answer.Encode()), code, advice)
	expectLoggedCause(t, s.Gateway, mixed, "began at corp")
	harness.Equal(t, s.strict.Requests(idp.Token), redeemed)

	for cause, tamper := range map[string]func(url.Values){
		"names the issuer": func(answer url.Values) { answer.Set("iss", s.strict.Issuer) },
		"lacks the iss":    func(answer url.Values) { answer.Del("iss") },
		"invalid_grant": func(answer url.Values) {
			answer.Set("code", consentedAt(t, s.Client(t), s.corp, unluckyPerson).Values().Get("code"))
		},
	} {
		client := s.Client(t)
		answer := consentedAt(t, client, s.corp, unluckyPerson).Values()
		tamper(answer)
		expectTurnedBack(t, client, client.Navigate("/auth/corp/callback?"+answer.Encode()), "OAuthCallbackError", "Try again")
		expectLoggedCause(t, s.Gateway, client, cause)
	}
}

// failsUnder signs in while a stand-in has a fault, and expects its cause in the log and not on the page.
func failsUnder(t *testing.T, g *harness.Gateway, p *harness.Provider, fault idp.Fault, at idp.Endpoint, code, cause string) {
	t.Helper()
	client := g.Client(t)
	p.SetFault(fault, at)
	defer p.SetFault(idp.NoFault)
	expectTurnedBack(t, client, client.SignInWith(p, unluckyPerson), code, "or choose another way")
	expectLoggedCause(t, g, client, cause)
}

func (s *providerSite) wrongAnswers(t *testing.T) {
	for fault, cause := range map[idp.Fault]string{
		idp.WrongIssuer: "different provider", idp.WrongAudience: "expected audience", idp.WrongNonce: "nonce",
		idp.WrongSignature: "failed to verify", idp.AlgNone: `algorithm "none"`, idp.SignedWithSecret: `algorithm "HS256"`,
		idp.Expired: "expired", idp.MissingSubject: "no subject",
	} {
		for _, p := range []*harness.Provider{s.google, s.apple, s.corp} {
			failsUnder(t, s.Gateway, p, fault, idp.Token, "OAuthCallbackError", cause)
		}
	}
	failsUnder(t, s.Gateway, s.strict, idp.WrongUserInfoSubject, idp.UserInfo, "OAuthCallbackError", "another subject")
}

func (s *providerSite) outages(t *testing.T) {
	const code = "OAuthProviderUnavailable"
	for _, p := range s.all() {
		failsUnder(t, s.Gateway, p, idp.Down, idp.Token, code, "EOF")
		failsUnder(t, s.Gateway, p, idp.Failing, idp.Token, code, "503")
	}
	failsUnder(t, s.Gateway, s.github, idp.RateLimited, idp.Emails, code, "rate limit")
}

func TestProviderThatIsDownAtStartOrSlow(t *testing.T) {
	t.Parallel()
	google := harness.NewProvider(t, "google")
	google.SetFault(idp.Down)
	g := harness.Start(t, harness.Config{Providers: []*harness.Provider{google}})
	g.AddUser(anasAddress, anasPassword)
	owner, _ := signedInAsAna(t, g)

	client := g.Client(t)
	expectTurnedBack(t, client, client.Navigate("/auth/google/start"), "OAuthProviderUnavailable", "Try again shortly")
	expectLoggedCause(t, g, client, "discovering "+google.Issuer)
	g.Log.Wait(t, `"level":"error"`, "discovering "+google.Issuer)
	client.Get("/auth/google/url").ExpectError(http.StatusBadGateway, "OAuthProviderUnavailable")
	client.Get("/auth/readyz").Expect(http.StatusOK)

	google.SetFault(idp.NoFault)
	harness.Equal(t, enterBy(t, g, google, idp.Person{Email: anasAddress}).Me().ID, owner.Me().ID)
	failsUnder(t, g, google, idp.Slow, idp.Token, "OAuthProviderUnavailable", "deadline exceeded")
	g.Log.Wait(t, `"level":"error"`, "deadline exceeded")
}
