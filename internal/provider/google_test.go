package provider

import (
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func workspaceRig(t *testing.T, domains ...string) rig {
	server := start(t, idp.Google, idp.Config{})
	return rig{NewGoogle(GoogleConfig{Client: clientOf(server), Issuer: server.Issuer, HostedDomains: domains}), t, server}
}

func TestGoogleShowsItsChooser(t *testing.T) {
	query := workspaceRig(t).authQuery()
	wantEqual(t, query.Get("prompt"), "select_account")
	wantEqual(t, query.Get("code_challenge_method"), "S256")
	wantEqual(t, query.Has("hd"), false)
	wantEqual(t, workspaceRig(t, "example.com").authQuery().Get("hd"), "example.com")
	wantEqual(t, workspaceRig(t, "example.com", "example.org").authQuery().Get("hd"), "*")
}

func TestGoogleWorkspaceIsJudgedByTheClaim(t *testing.T) {
	r := workspaceRig(t, "Example.com", "")
	r.mustSignIn(idp.Person{Email: "ana@alias.example.org", HostedDomain: "example.com"})
	for _, domain := range []string{"", "example.org", "sub.example.com", "notexample.com"} {
		r.refusesPerson(idp.Person{Email: "ana@example.com", HostedDomain: domain}, ErrNotAllowed, "(hd)")
	}
}

func TestGoogleIssuerMayLackItsScheme(t *testing.T) {
	server := unserved(t, idp.Google, googleIssuer)
	r := rig{NewGoogle(GoogleConfig{Client: clientOf(server)}), t, server}
	r.transport().next = inProcess{server}
	person := withClaims(ana, document{"iss": "accounts.google.com"})
	wantEqual(t, r.mustSignIn(person).Subject, ana.Subject)

	newRig(t, idp.Google).refusesPerson(person, nil, "different provider")
}
