package provider

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestGitHubSubjectIsTheNumericID(t *testing.T) {
	r := newRig(t, idp.GitHub)
	const beyondFloat64 = "9007199254740993"
	profile := r.mustSignIn(idp.Person{Subject: beyondFloat64, Email: ana.Email, Login: "octo-ana"})
	wantEqual(t, profile.Subject, beyondFloat64)
	wantEqual(t, profile.Name, "octo-ana")

	r.server.SetFault(idp.MissingSubject)
	r.refusesPerson(ana, nil, "no id")
}

func TestGitHubUsesOnlyThePrimaryAddress(t *testing.T) {
	r := newRig(t, idp.GitHub)
	others := []string{"other@example.com"}
	public := document{"email": "public@example.com"}
	wantEqual(t, r.mustSignIn(idp.Person{Email: ana.Email, OtherEmails: others, UserInfo: public}).Email, ana.Email)

	for _, noreply := range []string{"", "1+ana@Users.Noreply.git.example.com"} {
		profile := r.mustSignIn(idp.Person{Email: noreply, OtherEmails: others, UserInfo: public})
		wantEqual(t, profile.Email, "")
		wantEqual(t, profile.EmailVerified, false)
	}
	r.refusesPerson(idp.Person{Email: ana.Email, Unverified: true}, ErrEmailUnverified, "unverified_user_email")
}

func TestGitHubAddressesArePaged(t *testing.T) {
	r, person := newRig(t, idp.GitHub), ana
	for i := range 250 {
		person.OtherEmails = append(person.OtherEmails, fmt.Sprintf("other%d@example.com", i))
	}
	wantEqual(t, r.mustSignIn(person).Email, ana.Email)
	wantEqual(t, r.server.Requests(idp.Emails), 3)
}

func TestGitHubPagingIsBoundedAndStaysOnItsHost(t *testing.T) {
	r, pages := newRig(t, idp.GitHub), 0
	r.intercept("/api/v3/user/emails", func(w http.ResponseWriter, request *http.Request) {
		pages++
		wantEqual(t, "http://"+request.URL.Host, r.server.URL)
		w.Header().Set("Link", `<https://elsewhere.invalid/api/v3/user/emails?page=2>; rel="next"`)
		fmt.Fprint(w, "[]")
	})
	r.refusesPerson(ana, nil, "first 10 pages")
	wantEqual(t, pages, maxEmailPages)
}

func TestGitHubForbiddenIsAnOutageOnlyForRateLimits(t *testing.T) {
	r := newRig(t, idp.GitHub)
	forbid := func(header, value string) {
		r.intercept("/api/v3/user/emails", func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set(header, value)
			http.Error(w, `{"message":"Resource not accessible by integration"}`, http.StatusForbidden)
		})
	}
	forbid("Retry-After", "60")
	r.refusesPerson(ana, ErrUnavailable, "rate limit reached")
	forbid("X-Ratelimit-Remaining", "4999")
	r.refusesPerson(ana, nil, "403 Resource not accessible")
}

func TestGitHubDotComHasItsOwnAPIHost(t *testing.T) {
	server := unserved(t, idp.GitHub, githubBase)
	r := rig{NewGitHub(GitHubConfig{Client: clientOf(server)}), t, server}
	var asked []string
	r.transport().next = inProcess{http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		asked = append(asked, request.URL.Host+request.URL.Path)
		if request.URL.Host == "api.github.com" {
			request.URL.Path = "/api/v3" + request.URL.Path
		}
		server.ServeHTTP(w, request)
	})}
	r.mustSignIn(ana)
	wantEqual(t, asked, []string{"github.com/login/oauth/access_token", "api.github.com/user", "api.github.com/user/emails"})
}
