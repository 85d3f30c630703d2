package portal

import (
	"net/http"
	"net/url"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

func TestAnExpiredLinkExplainsItselfAndOffersANewOne(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.member("ana@example.com")
	ana.PostJSON("/auth/forgot-password", harness.Fields{"email": "ana@example.com"}).Expect(http.StatusAccepted)
	ana.PostJSON("/auth/register", harness.Fields{"email": "bo@example.com", "password": stagePassword}).Expect(http.StatusAccepted)
	ana.PostJSON("/auth/account/email", harness.Fields{"email": "new@example.com"}).Expect(http.StatusAccepted)
	if _, err := s.operator.Invite(t.Context(), auth.NewInvitation{Email: "cy@example.com"}); err != nil {
		t.Fatal(err)
	}
	s.mailed("cy@example.com", "/invitation")

	for _, c := range []struct {
		email, route, offer string
		lifetime            time.Duration
	}{
		{"ana@example.com", "/reset-password", `href="/auth/forgot-password"`, time.Hour},
		{"bo@example.com", "/verify-email", `href="/auth/resend-verification"`, 24 * time.Hour},
		{"new@example.com", "/confirm-email", `href="/auth/account"`, 24 * time.Hour},
		{"cy@example.com", "/invitation", "Ask whoever invited you", 7 * 24 * time.Hour},
	} {
		link, token := s.mailed(c.email, c.route)
		s.ahead.Store(int64(c.lifetime - 5*time.Minute))
		ana.Navigate(link).Expect(http.StatusOK)
		s.skip(5 * time.Minute)
		expectPage(t, ana.Navigate(link), http.StatusBadRequest, "This link no longer works", c.offer)
		sent := ana.PostForm("/auth"+c.route, url.Values{"token": {token}, "password": {stagePassword}})
		expectPage(t, sent, http.StatusBadRequest, "This link no longer works", c.offer)
	}
}

func TestAnUnverifiedSignUpExpires(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana, form := s.visitor(), harness.Fields{"email": "ana@example.com", "password": stagePassword}
	ana.PostJSON("/auth/register", form).Expect(http.StatusAccepted)
	s.skip(6 * 24 * time.Hour)
	ana.PostJSON("/auth/login", form).Expect(http.StatusForbidden, "EmailNotVerified")
	s.skip(24 * time.Hour)
	ana.PostJSON("/auth/login", form).Expect(http.StatusUnauthorized, "InvalidCredentials")
}

func TestWhoeverIsNotVerifiedIsLedToANewLink(t *testing.T) {
	t.Parallel()
	const offer = "/auth/resend-verification"
	s := newStage(t)
	expectPage(t, s.visitor().PostForm("/auth/forgot-password", url.Values{"email": {"bo@example.com"}}), http.StatusAccepted, offer)

	// An imported user may be signed in through a provider, and still not be verified.
	ana := s.member("ana@example.com")
	err := s.outbox.Store.Update(t.Context(), func(tx account.Tx) error {
		user := sure(tx.UserByEmail("ana@example.com"))
		user.EmailVerifiedAt = time.Time{}
		return tx.PutUser(user)
	})
	if err != nil {
		t.Fatal(err)
	}
	expectPage(t, ana.Navigate("/auth/account/totp"), http.StatusForbidden, offer)
}

func TestSensitiveChangesLeadToASignInAndBack(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana := s.member("ana@example.com")
	s.skip(auth.ReauthWindow + time.Second)
	expectPage(t, ana.Navigate("/auth/account"), http.StatusOK, "Sign in again")
	ana.PostJSON("/auth/account/name", harness.Fields{"name": "Ana"}).Expect(http.StatusNoContent)

	form := url.Values{"currentPassword": {stagePassword}, "password": {stagePassword + "!"}, "email": {"new@example.com"}, "confirm": {"ana@example.com"}}
	for _, route := range []string{
		"/account/password", "/account/email", "/account/delete", "/account/totp/remove", "/account/recovery-codes",
		"/account/passkeys/any/remove", "/accounts/google", "/accounts/credentials/remove",
	} {
		ana.PostForm("/auth"+route, form).ExpectRedirect("/auth/login?rd=%2Fauth%2Faccount&reauth=1")
		ana.PostForm("/auth"+route, form, harness.Header("Accept", jsonType)).Expect(http.StatusForbidden, `"RecentSignInRequired"`)
	}
	ana.PostJSON("/auth/account/passkeys/options", nil).Expect(http.StatusForbidden, `"RecentSignInRequired"`)

	// The page that wanted a second factor is not forgotten on the way.
	const enrol = "/auth/account/totp?rd=%2Fvault"
	again := "/auth/login?rd=" + url.QueryEscape(enrol) + "&reauth=1"
	ana.Navigate(enrol).ExpectRedirect(again)
	ana.PostForm("/auth/account/totp", url.Values{"code": {"123456"}, "rd": {"/vault"}}).ExpectRedirect(again)
	signedIn := ana.PostForm(again, url.Values{"email": {"ana@example.com"}, "password": {stagePassword}})
	expectPage(t, ana.Follow(signedIn), http.StatusOK, `name="rd" value="/vault"`)
}

func TestAFormSentWithoutASessionComesBackToItsPage(t *testing.T) {
	t.Parallel()
	stranger := newStage(t).visitor()
	stranger.PostForm("/auth/invitation", url.Values{"token": {"abc"}}).ExpectRedirect("/auth/login?rd=%2Fauth%2Finvitation%3Ftoken%3Dabc")
	stranger.PostForm("/auth/account/name", nil).ExpectRedirect("/auth/login?rd=%2Fauth%2Faccount")
}

func TestOnlyRequestsWithASecretAreKeptOutOfTheAccessLog(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	for target, secret := range map[string]bool{
		"/auth/reset-password?token=abc":                      true,
		"/auth/reset-password?token=abc%":                     true,
		"/auth/reset-password?utm=1;token=abc":                true,
		"/auth/nothing?token=abc":                             true,
		"/auth/register?invite=abc":                           true,
		"/auth/login?email=a&password=abc":                    true,
		"/auth/handoff?code=abc":                              true,
		"/auth/login?rd=%2Fauth%2Finvitation%3Ftoken%3Dabc":   true,
		"/auth/login?rd=%2Fmfa%3Frd%3D%252Fi%253Ftoken%253Da": true,
		"/auth/login?rd=%2Fissues%3Fstate%3Dopen":             false,
		"/auth/login?error=InvalidToken&rd=%2F":               false,
	} {
		before := s.unlogged.Load()
		s.visitor().Navigate(target)
		if got := s.unlogged.Load() > before; got != secret {
			t.Errorf("%s: kept out of the log is %v", target, got)
		}
	}
	before := s.unlogged.Load()
	if s.visitor().PostForm("/auth/logout", url.Values{"rd": {"/auth/invitation?token=abc"}}); s.unlogged.Load() == before {
		t.Error("a redirect with a token would be logged")
	}
}
