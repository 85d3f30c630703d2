package auth

import (
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
)

func TestEachSignInFailureLinkAndSignOutIsOneAuditEvent(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	// want takes events as KIND:provider:reason, without AUTH_.
	want := func(_ error, events string) {
		t.Helper()
		var got []string
		for _, event := range r.takeEvents() {
			got = append(got, strings.TrimRight(fmt.Sprintf("%s:%s:%s", strings.TrimPrefix(string(event.Kind), "AUTH_"), event.Provider, event.Reason), ":"))
			if user := r.stored(anaEmail); event.IP != b.IP.String() || (user != nil && event.User != user.ID) {
				t.Errorf("%+v names the wrong client or user", event)
			}
		}
		if strings.Join(got, " ") != events {
			t.Errorf("got %v, want %s", got, events)
		}
	}
	want(errOf(b.signIn(anaEmail, goodPassword)), "LOGIN_FAILED:credentials:InvalidCredentials")
	want(errOf(b.signInWith("google", provider.Profile{Subject: "1", Email: anaEmail})), "OAUTH_LOGIN_FAILED:google:OAuthEmailNotVerified")
	want(errOf(b.signInWith("corp", verifiedProfile("1", anaEmail))), "OAUTH_REGISTRATION:corp OAUTH_LOGIN_SUCCESS:corp")
	want(errOf(b.signInWith("google", verifiedProfile("1", anaEmail))), "OAUTH_ACCOUNT_LINKED:google OAUTH_LOGIN_SUCCESS:google")
	want(errOf(b.signInWith("google", verifiedProfile("2", anaEmail))), "OAUTH_LOGIN_FAILED:google:OAuthAccountConflict")
	want(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "corp"), "OAUTH_ACCOUNT_UNLINKED:corp")
	want(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "google"), "")
	want(r.SignOut(r.ctx, b.RequestInfo, b.caller()), "LOGOUT:google")
	want(r.RequestReset(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}), "PASSWORD_RESET_REQUESTED")
	want(errOf(b.reset(r.mailedToken(anaEmail, mail.ResetPassword))), "PASSWORD_RESET LOGIN_SUCCESS:credentials")
	_, recoveryCodes := b.addTOTP()
	want(nil, "MFA_ADDED")
	want(r.SignOutEverywhere(r.ctx, b.RequestInfo, b.caller()), "LOGOUT_ALL")
	want(errOf(b.signIn(anaEmail, goodPassword)), "LOGIN_FAILED:credentials:InvalidCredentials")
	want(errOf(b.signIn(anaEmail, otherPassword)), "")
	want(errOf(b.answer("wrong")), "MFA_FAILED::InvalidCode")
	want(errOf(b.answer(recoveryCodes[0])), "MFA_RECOVERY_CODE_USED LOGIN_SUCCESS:credentials")
}
