package auth

import (
	"strconv"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/site"
)

func withWiki(config *Config, _ *Dependencies) {
	config.Site.Hosts = []site.HostPattern{must(site.ParseHostPattern("wiki.example.org")), must(site.ParseHostPattern("git.example.org"))}
}

func (r *rig) apiToken(principal *Principal, form NewAPIToken) (account.APIToken, Credential) {
	r.t.Helper()
	form.Name = "backups"
	record, token, err := r.CreateAPIToken(r.ctx, RequestInfo{}, principal, form)
	r.ok(err)
	return record, Credential{Token: token, Host: "app.example.com"}
}

func TestWhatEndsAnAPIToken(t *testing.T) {
	const email = "ana@example.com"
	for name, end := range map[string]func(*rig, *Principal, account.APIToken){
		"its expiry": func(r *rig, _ *Principal, _ account.APIToken) { r.advance(2 * day) },
		"revoking it": func(r *rig, principal *Principal, token account.APIToken) {
			r.ok(r.RevokeAPIToken(r.ctx, RequestInfo{}, principal, token.Digest.String()))
		},
		"logging out all devices": func(r *rig, principal *Principal, _ account.APIToken) {
			r.ok(r.SignOutEverywhere(r.ctx, RequestInfo{}, principal))
		},
		"a disable, for good": func(r *rig, _ *Principal, _ account.APIToken) {
			r.ok(errOf(r.DisableUser(r.ctx, RequestInfo{}, email)))
			r.ok(errOf(r.EnableUser(r.ctx, RequestInfo{}, email)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.addUser(email)
			principal := r.signedIn(email).caller()
			record, credential := r.apiToken(principal, NewAPIToken{Days: "2"})
			r.ok(errOf(r.Authenticate(r.ctx, credential)))
			end(r, principal, record)
			r.refused(errcode.Unauthenticated, errOf(r.Authenticate(r.ctx, credential)))
		})
	}
}

func TestAnAPITokenOutlivesItsSessionAndManagesNothing(t *testing.T) {
	r := newRig(t, withWiki)
	r.addUser("ana@example.com")
	r.addUser("bo@example.com")
	owner := r.signedIn("ana@example.com").caller()
	record, credential := r.apiToken(owner, NewAPIToken{})
	_, limited := r.apiToken(owner, NewAPIToken{Host: "https://Wiki.example.org/"})
	r.refused(errcode.NotFound, r.RevokeAPIToken(r.ctx, RequestInfo{}, r.signedIn("bo@example.com").caller(), record.Digest.String()))
	r.ok(r.SignOut(r.ctx, RequestInfo{}, owner))
	r.advance(30 * day)

	script := must(r.Authenticate(r.ctx, credential))
	if used := r.stored("ana@example.com").APIToken(record.Digest).LastUsed; !used.Equal(r.time()) || script.Method() != account.TokenMethod {
		t.Errorf("last used %s, by %s", used, script.Method())
	}
	r.refused(errcode.Unauthenticated, errOf(r.AuthenticateSession(r.ctx, credential.Token, site.MainScope)))
	r.refused(errcode.Unauthenticated, errOf(r.APITokens(r.ctx, script)))
	r.refused(errcode.Unauthenticated, errOf(r.Authenticate(r.ctx, limited)))
	limited.Host, limited.Scope = "wiki.example.org", "wiki.example.org"
	r.ok(errOf(r.Authenticate(r.ctx, limited)))
}

func TestAnAPITokenDoesNotMoveToAnotherOrganisation(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	ana := r.signedIn("ana@example.com")
	first := must(r.CreateOrg(r.ctx, RequestInfo{}, ana.caller(), "First"))
	_, credential := r.apiToken(ana.caller(), NewAPIToken{})
	must(r.CreateOrg(r.ctx, RequestInfo{}, ana.caller(), "Second"))
	if got := must(r.Authenticate(r.ctx, credential)).Org.Org; got != first.ID {
		t.Fatalf("it acts in %q", got)
	}
	r.ok(r.DeleteOrg(r.ctx, RequestInfo{}, ana.caller(), first.ID))
	if got := must(r.Authenticate(r.ctx, credential)).Encoded(FieldOrg); got != "" {
		t.Fatalf("it acts in %q", got)
	}
}

func TestAPITokensThatAreRefused(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	principal := r.signedIn("ana@example.com").caller()
	create := func(form NewAPIToken) error {
		_, _, err := r.CreateAPIToken(r.ctx, RequestInfo{}, principal, form)
		return err
	}
	r.refused(errcode.InvalidTokenName, create(NewAPIToken{Name: " "}))
	r.refused(errcode.InvalidTokenHost, create(NewAPIToken{Name: "a", Host: "other.example.com"}))
	for _, days := range []string{"0", "-1", "367", "soon"} {
		r.refused(errcode.InvalidTokenDays, create(NewAPIToken{Name: "a", Days: days}))
	}
	for i := range maxAPITokens {
		r.ok(create(NewAPIToken{Name: strconv.Itoa(i)}))
	}
	r.refused(errcode.LimitReached, create(NewAPIToken{Name: "a"}))
	r.advance(RecentSignIn + time.Second)
	r.refused(errcode.SignInAgain, create(NewAPIToken{Name: "a"}))
}
