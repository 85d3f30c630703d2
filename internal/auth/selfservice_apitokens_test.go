package auth_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

func withWiki(config *auth.Config, _ *auth.Dependencies) {
	config.Site.Hosts = []site.HostPattern{must(site.ParseHostPattern("wiki.example.org")), must(site.ParseHostPattern("git.example.org"))}
}

func TestWhatEndsAnAPIToken(t *testing.T) {
	const email = "ana@example.com"
	for name, end := range map[string]func(*authtest.Rig, *auth.Principal, account.APIToken){
		"its expiry": func(r *authtest.Rig, _ *auth.Principal, _ account.APIToken) { r.Advance(2 * day) },
		"revoking it": func(r *authtest.Rig, principal *auth.Principal, token account.APIToken) {
			r.OK(r.SelfService.RevokeAPIToken(r.Ctx, auth.RequestInfo{}, principal, token.Digest.String()))
		},
		"logging out all devices": func(r *authtest.Rig, principal *auth.Principal, _ account.APIToken) {
			r.OK(r.SelfService.SignOutEverywhere(r.Ctx, auth.RequestInfo{}, principal))
		},
		"a disable, for good": func(r *authtest.Rig, _ *auth.Principal, _ account.APIToken) {
			r.OK(errOf(r.Operator.DisableUser(r.Ctx, email)))
			r.OK(errOf(r.Operator.EnableUser(r.Ctx, email)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := authtest.New(t)
			r.AddUser(email)
			principal := r.SignedIn(email).Principal()
			record, credential := r.APIToken(principal, auth.NewAPIToken{Days: "2"})
			r.OK(errOf(r.Authenticator.Authenticate(r.Ctx, credential)))
			end(r, principal, record)
			r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.Authenticate(r.Ctx, credential)))
		})
	}
}

func TestAnAPITokenOutlivesItsSessionAndManagesNothing(t *testing.T) {
	r := authtest.New(t, withWiki)
	r.AddUser("ana@example.com")
	r.AddUser("bo@example.com")
	owner := r.SignedIn("ana@example.com").Principal()
	record, credential := r.APIToken(owner, auth.NewAPIToken{})
	_, limited := r.APIToken(owner, auth.NewAPIToken{Host: "https://Wiki.example.org/"})
	r.Refused(errcode.NotFound, r.SelfService.RevokeAPIToken(r.Ctx, auth.RequestInfo{}, r.SignedIn("bo@example.com").Principal(), record.Digest.String()))
	r.OK(r.SelfService.SignOut(r.Ctx, auth.RequestInfo{}, owner))
	r.Advance(30 * day)

	script := must(r.Authenticator.Authenticate(r.Ctx, credential))
	if used := r.Stored("ana@example.com").APIToken(record.Digest).LastUsed; !used.Equal(r.Now()) || script.Method() != account.TokenMethod {
		t.Errorf("last used %s, by %s", used, script.Method())
	}
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.AuthenticateSession(r.Ctx, credential.Token, site.MainScope)))
	r.Refused(errcode.Unauthenticated, errOf(r.SelfService.APITokens(r.Ctx, script)))
	r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.Authenticate(r.Ctx, limited)))
	limited.Host, limited.Scope = "wiki.example.org", "wiki.example.org"
	r.OK(errOf(r.Authenticator.Authenticate(r.Ctx, limited)))
}

func TestAnAPITokenDoesNotMoveToAnotherOrganisation(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ana@example.com")
	ana := r.SignedIn("ana@example.com")
	first := must(r.Orgs.CreateOrg(r.Ctx, auth.RequestInfo{}, ana.Principal(), "First"))
	_, credential := r.APIToken(ana.Principal(), auth.NewAPIToken{})
	must(r.Orgs.CreateOrg(r.Ctx, auth.RequestInfo{}, ana.Principal(), "Second"))
	if got := must(r.Authenticator.Authenticate(r.Ctx, credential)).Org.Org; got != first.ID {
		t.Fatalf("it acts in %q", got)
	}
	r.OK(r.Orgs.DeleteOrg(r.Ctx, auth.RequestInfo{}, ana.Principal(), first.ID))
	if got := must(r.Authenticator.Authenticate(r.Ctx, credential)).Encoded(auth.FieldOrg); got != "" {
		t.Fatalf("it acts in %q", got)
	}
}

func TestAPITokensThatAreRefused(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ana@example.com")
	principal := r.SignedIn("ana@example.com").Principal()
	create := func(form auth.NewAPIToken) error {
		_, _, err := r.SelfService.CreateAPIToken(r.Ctx, auth.RequestInfo{}, principal, form)
		return err
	}
	r.Refused(errcode.InvalidTokenName, create(auth.NewAPIToken{Name: " "}))
	r.Refused(errcode.InvalidTokenHost, create(auth.NewAPIToken{Name: "a", Host: "other.example.com"}))
	for _, days := range []string{"0", "-1", "367", "soon"} {
		r.Refused(errcode.InvalidTokenDays, create(auth.NewAPIToken{Name: "a", Days: days}))
	}
	for i := range auth.MaxAPITokens {
		r.OK(create(auth.NewAPIToken{Name: strconv.Itoa(i)}))
	}
	r.Refused(errcode.LimitReached, create(auth.NewAPIToken{Name: "a"}))
	r.Advance(auth.ReauthWindow + time.Second)
	r.Refused(errcode.SignInAgain, create(auth.NewAPIToken{Name: "a"}))
}
