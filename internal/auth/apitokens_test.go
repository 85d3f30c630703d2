package auth

import (
	"strconv"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/site"
)

func withWiki(config *Config, _ *Parts) {
	config.Site.Hosts = []site.HostPattern{must(site.ParseHostPattern("wiki.example.org")), must(site.ParseHostPattern("git.example.org"))}
}

func (r *rig) apiToken(caller *Caller, form NewAPIToken) (account.APIToken, Ticket) {
	r.t.Helper()
	form.Name = "backups"
	record, token, err := r.CreateAPIToken(r.ctx, Client{}, caller, form)
	r.ok(err)
	return record, Ticket{Token: token, Host: "app.example.com"}
}

func TestWhatEndsAnAPIToken(t *testing.T) {
	const email = "ana@example.com"
	for name, end := range map[string]func(*rig, *Caller, account.APIToken){
		"its expiry": func(r *rig, _ *Caller, _ account.APIToken) { r.advance(2 * day) },
		"revoking it": func(r *rig, caller *Caller, token account.APIToken) {
			r.ok(r.RevokeAPIToken(r.ctx, Client{}, caller, token.Digest.String()))
		},
		"logging out all devices": func(r *rig, caller *Caller, _ account.APIToken) { r.ok(r.SignOutEverywhere(r.ctx, Client{}, caller)) },
		"a disable, for good": func(r *rig, _ *Caller, _ account.APIToken) {
			r.ok(errOf(r.DisableUser(r.ctx, Client{}, email)))
			r.ok(errOf(r.EnableUser(r.ctx, Client{}, email)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.addUser(email)
			caller := r.signedIn(email).caller()
			record, ticket := r.apiToken(caller, NewAPIToken{Days: "2"})
			r.ok(errOf(r.Pass(r.ctx, ticket)))
			end(r, caller, record)
			r.refused(ErrUnauthenticated, errOf(r.Pass(r.ctx, ticket)))
		})
	}
}

func TestAnAPITokenOutlivesItsSessionAndManagesNothing(t *testing.T) {
	r := newRig(t, withWiki)
	r.addUser("ana@example.com")
	r.addUser("bo@example.com")
	owner := r.signedIn("ana@example.com").caller()
	record, ticket := r.apiToken(owner, NewAPIToken{})
	_, limited := r.apiToken(owner, NewAPIToken{Host: "https://Wiki.example.org/"})
	r.refused(ErrNotFound, r.RevokeAPIToken(r.ctx, Client{}, r.signedIn("bo@example.com").caller(), record.Digest.String()))
	r.ok(r.SignOut(r.ctx, Client{}, owner))
	r.advance(30 * day)

	script := must(r.Pass(r.ctx, ticket))
	if used := r.stored("ana@example.com").APIToken(record.Digest).LastUsed; !used.Equal(r.time()) || script.Method() != account.TokenMethod {
		t.Errorf("last used %s, by %s", used, script.Method())
	}
	r.refused(ErrUnauthenticated, errOf(r.Authenticate(r.ctx, ticket.Token, site.MainScope)))
	r.refused(ErrUnauthenticated, errOf(r.APITokens(r.ctx, script)))
	r.refused(ErrUnauthenticated, errOf(r.Pass(r.ctx, limited)))
	limited.Host, limited.Scope = "wiki.example.org", "wiki.example.org"
	r.ok(errOf(r.Pass(r.ctx, limited)))
}

func TestAnAPITokenDoesNotMoveToAnotherOrganisation(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	ana := r.signedIn("ana@example.com")
	first := must(r.CreateOrg(r.ctx, Client{}, ana.caller(), "First"))
	_, ticket := r.apiToken(ana.caller(), NewAPIToken{})
	must(r.CreateOrg(r.ctx, Client{}, ana.caller(), "Second"))
	if got := must(r.Pass(r.ctx, ticket)).Org.Org; got != first.ID {
		t.Fatalf("it acts in %q", got)
	}
	r.ok(r.DeleteOrg(r.ctx, Client{}, ana.caller(), first.ID))
	if got := must(r.Pass(r.ctx, ticket)).Encoded(FieldOrg); got != "" {
		t.Fatalf("it acts in %q", got)
	}
}

func TestAPITokensThatAreRefused(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	caller := r.signedIn("ana@example.com").caller()
	create := func(form NewAPIToken) error {
		_, _, err := r.CreateAPIToken(r.ctx, Client{}, caller, form)
		return err
	}
	r.refused(ErrInvalidTokenName, create(NewAPIToken{Name: " "}))
	r.refused(ErrInvalidTokenHost, create(NewAPIToken{Name: "a", Host: "other.example.com"}))
	for _, days := range []string{"0", "-1", "367", "soon"} {
		r.refused(ErrInvalidTokenDays, create(NewAPIToken{Name: "a", Days: days}))
	}
	for i := range maxAPITokens {
		r.ok(create(NewAPIToken{Name: strconv.Itoa(i)}))
	}
	r.refused(ErrLimitReached, create(NewAPIToken{Name: "a"}))
	r.advance(RecentSignIn + time.Second)
	r.refused(ErrSignInAgain, create(NewAPIToken{Name: "a"}))
}
