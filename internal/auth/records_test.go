package auth_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
)

func TestEachSignInFailureLinkAndSignOutIsOneAuditEvent(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	// want takes events as KIND:provider:reason, without AUTH_.
	want := func(_ error, events string) {
		t.Helper()
		var got []string
		for _, event := range r.TakeEvents() {
			got = append(got, strings.TrimRight(fmt.Sprintf("%s:%s:%s", strings.TrimPrefix(string(event.Kind), "AUTH_"), event.Provider, event.Reason), ":"))
			if user := r.Stored(anaEmail); event.IP != b.IP.String() || (user != nil && event.User != user.ID) {
				t.Errorf("%+v names the wrong client or user", event)
			}
		}
		if strings.Join(got, " ") != events {
			t.Errorf("got %v, want %s", got, events)
		}
	}
	want(errOf(b.SignIn(anaEmail, authtest.GoodPassword)), "LOGIN_FAILED:credentials:InvalidCredentials")
	want(errOf(b.SignInWith("google", provider.Profile{Subject: "1", Email: anaEmail})), "OAUTH_LOGIN_FAILED:google:OAuthEmailNotVerified")
	want(errOf(b.SignInWith("corp", authtest.VerifiedProfile("1", anaEmail))), "OAUTH_REGISTRATION:corp OAUTH_LOGIN_SUCCESS:corp")
	want(errOf(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))), "OAUTH_ACCOUNT_LINKED:google OAUTH_LOGIN_SUCCESS:google")
	want(errOf(b.SignInWith("google", authtest.VerifiedProfile("2", anaEmail))), "OAUTH_LOGIN_FAILED:google:OAuthAccountConflict")
	want(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "corp"), "OAUTH_ACCOUNT_UNLINKED:corp")
	want(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "google"), "")
	want(r.SelfService.SignOut(r.Ctx, b.RequestInfo, b.Principal()), "LOGOUT:google")
	want(r.SignIn.RequestReset(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}), "PASSWORD_RESET_REQUESTED")
	want(errOf(b.Reset(r.MailedToken(anaEmail, mail.ResetPassword))), "PASSWORD_RESET LOGIN_SUCCESS:credentials")
	_, recoveryCodes := b.AddTOTP()
	want(nil, "MFA_ADDED")
	want(r.SelfService.SignOutEverywhere(r.Ctx, b.RequestInfo, b.Principal()), "LOGOUT_ALL")
	want(errOf(b.SignIn(anaEmail, authtest.GoodPassword)), "LOGIN_FAILED:credentials:InvalidCredentials")
	want(errOf(b.SignIn(anaEmail, authtest.OtherPassword)), "")
	want(errOf(b.Answer("wrong")), "MFA_FAILED::InvalidCode")
	want(errOf(b.Answer(recoveryCodes[0])), "MFA_RECOVERY_CODE_USED LOGIN_SUCCESS:credentials")
}
