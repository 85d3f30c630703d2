package portal

import (
	"net/http"
	"net/url"
	"regexp"
	"testing"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// unworded finds a catalogue key shown in place of its message, a {name} left unfilled, or a value that a template refused.
var unworded = regexp.MustCompile(`>[a-z][A-Za-z]+\.[a-zA-Z]+<|\{[a-z]+\}|ZgotmplZ`)

func expectPage(t *testing.T, response *harness.Response, status int, parts ...string) {
	t.Helper()
	if found := unworded.FindString(response.Expect(status, append(parts, "</html>")...).Body); found != "" {
		t.Errorf("%s shows %s", response.URL, found)
	}
}

func TestSignedOutPagesRender(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana, other := s.visitor(), s.visitor()
	expectPage(t, ana.Navigate(sure(s.operator.FirstAdminLink(t.Context()))), http.StatusOK, "Create the first admin")
	for route, title := range map[string]string{
		"/login": "Sign in", "/register": "Create your account", "/forgot-password": "Reset your password", "/resend-verification": "Get a new link",
	} {
		expectPage(t, ana.Navigate("/auth"+route), http.StatusOK, "<h1>"+title)
	}
	expectPage(t, ana.Navigate("/auth/nothing"), http.StatusNotFound, "Page not found")

	form := url.Values{"email": {"ana@example.com"}, "password": {stagePassword}}
	expectPage(t, ana.PostForm("/auth/register", form), http.StatusAccepted, "Check your inbox")
	expectPage(t, ana.PostForm("/auth/login", form), http.StatusForbidden, "Resend the link")
	link, token := s.mailed("ana@example.com", "/verify-email")
	expectPage(t, other.Navigate(link), http.StatusOK, "the password that you chose")
	expectPage(t, ana.Navigate(link), http.StatusOK, "Confirm that ana@example.com is yours")
	ana.PostForm("/auth/verify-email", url.Values{"token": {token}}).Expect(http.StatusSeeOther)

	expectPage(t, other.PostForm("/auth/forgot-password", form), http.StatusAccepted, "Check your inbox")
	link, _ = s.mailed("ana@example.com", "/reset-password")
	expectPage(t, other.Navigate(link), http.StatusOK, "Choose a password")
}

func TestSignedInPagesRender(t *testing.T) {
	t.Parallel()
	s := newStage(t)
	ana, bo := s.member("ana@example.com"), s.member("bo@example.com")
	expectPage(t, ana.Navigate("/auth/account"), http.StatusOK, "Change password")
	expectPage(t, ana.Navigate("/auth/logout"), http.StatusOK, "Sign out?")
	expectPage(t, ana.Navigate("/auth/login?reauth=1"), http.StatusOK, "Sign in again as ana@example.com")
	expectPage(t, ana.PostForm("/auth/account/email", url.Values{"email": {"new@example.com"}}), http.StatusAccepted, "the new address")
	link, _ := s.mailed("new@example.com", "/confirm-email")
	expectPage(t, ana.Navigate(link), http.StatusOK, "Use this address")
	expectPage(t, bo.Navigate(link), http.StatusForbidden, "Switch account")

	expectPage(t, ana.Navigate("/auth/mfa"), http.StatusOK, "Add a second step")
	expectPage(t, ana.Navigate("/auth/account/totp"), http.StatusOK, "data:image/png", "otpauth://totp/")
	var enrolment auth.TOTPEnrolment
	ana.Get("/auth/account/totp", harness.Header("Accept", jsonType)).JSON(&enrolment)
	code := sure(totp.GenerateCode(enrolment.Secret, s.now()))
	expectPage(t, ana.PostForm("/auth/account/totp", url.Values{"code": {code}}), http.StatusOK, "Save your recovery codes")
	expectPage(t, ana.Navigate("/auth/account"), http.StatusOK, "10 left")
	phone := s.visitor()
	signedIn := phone.PostForm("/auth/login", url.Values{"email": {"ana@example.com"}, "password": {stagePassword}})
	expectPage(t, phone.Follow(signedIn), http.StatusOK, "Use a recovery code")

	var org auth.OrgSummary
	ana.PostJSON("/auth/orgs", harness.Fields{"name": "Atlas"}).Expect(http.StatusCreated).JSON(&org)
	ana.PostJSON("/auth/orgs/"+string(org.ID)+"/invitations", harness.Fields{"email": "bo@example.com"}).Expect(http.StatusNoContent)
	ana.PostJSON("/auth/orgs/"+string(org.ID)+"/invitations", harness.Fields{"email": "cy@example.com"}).Expect(http.StatusNoContent)
	expectPage(t, ana.Navigate("/auth/orgs"), http.StatusOK, "Atlas")
	expectPage(t, ana.Navigate("/auth/orgs/"+string(org.ID)), http.StatusOK, "cy@example.com", "Revoke")
	link, _ = s.mailed("bo@example.com", "/invitation")
	expectPage(t, bo.Navigate(link), http.StatusOK, "Join Atlas", "Accept invitation")
	expectPage(t, ana.Navigate(link), http.StatusOK, "Sign out and continue")
	expectPage(t, phone.Navigate(link), http.StatusOK, "Sign in to accept")
	link, _ = s.mailed("cy@example.com", "/invitation")
	expectPage(t, phone.Navigate(link), http.StatusOK, "Create account")
}
