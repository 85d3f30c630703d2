package provider

import (
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

type document = map[string]any

func TestScopesAreAddedOnce(t *testing.T) {
	r := oidcRig(t, idp.Config{}, OIDCConfig{Scopes: []string{"groups", "email", "groups"}})
	wantEqual(t, r.authQuery().Get("scope"), "openid email profile groups")
}

func TestUserInfoIsReadOnlyWhenNeeded(t *testing.T) {
	person := ana
	person.Groups, person.Picture = []string{"staff"}, "https://pictures.example.com/ana.png"
	want := Profile{Subject: ana.Subject, Email: ana.Email, EmailVerified: true, Name: ana.Name, Picture: person.Picture, Groups: person.Groups}
	for userInfoOnly, requests := range map[bool]int{false: 0, true: 1} {
		r := oidcRig(t, idp.Config{UserInfoOnly: userInfoOnly}, OIDCConfig{GroupsClaim: "groups"})
		wantEqual(t, r.mustSignIn(person), want)
		wantEqual(t, r.server.Requests(idp.UserInfo), requests)
	}
}

func TestUserInfoOfAnotherSubjectIsRefused(t *testing.T) {
	r := oidcRig(t, idp.Config{UserInfoOnly: true}, OIDCConfig{})
	r.refusesPerson(idp.Person{Email: ana.Email, UserInfo: document{"sub": nil}}, nil, "another subject")
	r.server.SetFault(idp.WrongUserInfoSubject)
	r.refusesPerson(ana, nil, "another subject")
}

func TestNameFromItsParts(t *testing.T) {
	person := idp.Person{Email: ana.Email, Claims: document{"given_name": "Ana", "family_name": "Example"}}
	wantEqual(t, newRig(t, idp.OIDC).mustSignIn(person).Name, "Ana Example")
}

func TestAddressTrust(t *testing.T) {
	const a, b = "a@example.com", "b@example.com"
	cases := []struct {
		name         string
		trust        EmailTrust
		token, info  document
		wantEmail    string
		wantVerified bool
	}{
		{"no flag", TrustClaim, document{"email": a}, document{"email": a}, a, false},
		{"no flag, unknown setting", "Assume", document{"email": a}, nil, a, false},
		{"flag only at userinfo", "", document{"email": a}, document{"email": a, "email_verified": "true"}, a, true},
		{"userinfo vouches for another address", TrustClaim, document{"email": a}, document{"email": b, "email_verified": true}, b, true},
		{"userinfo has a flag and no address", TrustClaim, document{"email": a}, document{"email_verified": true}, a, false},
		{"token has a flag and no address", TrustClaim, document{"email_verified": true}, document{"email": b}, b, false},
		{"xms_edov without the setting", TrustClaim, document{"email": a, "xms_edov": true}, nil, a, false},

		{"assumed", TrustAssumed, document{"email": a}, document{"email": a}, a, true},
		{"assumed, denied by the token", TrustAssumed, document{"email": a, "email_verified": "false"}, nil, a, false},
		{"assumed, denied by userinfo", TrustAssumed, document{"email": a}, document{"email": a, "email_verified": false}, a, false},
		{"assumed, denied apart from the address", TrustAssumed, document{"email_verified": false}, document{"email": a}, a, false},
		{"assumed, no address", TrustAssumed, nil, nil, "", false},

		{"domain owned", TrustEntraDomain, document{"email": a, "xms_edov": true}, document{"email": b}, a, true},
		{"domain owned, as a string", TrustEntraDomain, document{"email": a, "xms_edov": "1"}, nil, a, true},
		{"domain not owned", TrustEntraDomain, document{"email": a, "xms_edov": "0", "email_verified": true}, nil, a, false},
		{"domain not mentioned", TrustEntraDomain, document{"email": a}, nil, a, false},
		{"domain owned, address elsewhere", TrustEntraDomain, document{"xms_edov": true}, document{"email": b}, b, false},
		{"domain owned, address denied", TrustEntraDomain, document{"email": a, "xms_edov": true, "email_verified": false}, nil, a, false},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			r := oidcRig(t, idp.Config{}, OIDCConfig{VerifiedEmail: c.trust})
			got := r.mustSignIn(idp.Person{Subject: "s", Claims: c.token, UserInfo: c.info})
			wantEqual(t, got, Profile{Subject: "s", Email: c.wantEmail, EmailVerified: c.wantVerified})
		})
	}
}

func TestGroups(t *testing.T) {
	both := []string{"staff", "a, b"}
	cases := []struct {
		name, claim string
		token, info document
		want        []string
	}{
		{"not asked for", "", document{"groups": both, "": both}, nil, nil},
		{"list", "groups", document{"groups": both}, document{"groups": "other"}, both},
		{"string", "groups", document{"groups": "a, b"}, nil, []string{"a, b"}},
		{"absent", "groups", nil, nil, nil},
		{"at userinfo", "groups", nil, document{"groups": both}, both},
		{"empty in the token", "groups", document{"groups": []string{}}, document{"groups": both}, []string{}},
		{"path", "realm_access.roles", document{"realm_access": document{"roles": both}}, nil, both},
		{"path through a string", "realm_access.roles", document{"realm_access": "roles"}, nil, nil},
		{"name with dots", "https://example.com/groups", document{"https://example.com/groups": both}, nil, both},
	}
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			r := oidcRig(t, idp.Config{}, OIDCConfig{GroupsClaim: c.claim})
			wantEqual(t, r.mustSignIn(idp.Person{Email: ana.Email, Claims: c.token, UserInfo: c.info}).Groups, c.want)
		})
	}
	r := oidcRig(t, idp.Config{}, OIDCConfig{GroupsClaim: "groups"})
	r.refusesPerson(withClaims(ana, document{"groups": []int{1}}), nil, `"groups" is neither`)
}

func TestEntraWithSeveralTenants(t *testing.T) {
	const partner, stranger = "aaaaaaaa-0000-4000-8000-000000000001", "bbbbbbbb-0000-4000-8000-000000000002"
	r := oidcRig(t, idp.Config{Entra: true}, OIDCConfig{
		VerifiedEmail: TrustEntraDomain,
		Tenants:       []string{idp.DefaultTenant, strings.ToUpper(partner)},
	})
	wantEqual(t, r.mustSignIn(ana), Profile{Subject: idp.DefaultTenant + ":" + ana.Subject, Email: ana.Email, EmailVerified: true, Name: ana.Name})

	namesake := ana
	namesake.Tenant = partner
	wantEqual(t, r.mustSignIn(namesake).Subject, partner+":"+ana.Subject)

	attempt, callback := r.consent(namesake)
	callback.Set("iss", r.server.URL+"/"+stranger+"/v2.0")
	r.refuses(attempt, callback, nil, "names the issuer")
	callback.Set("iss", r.server.URL+"/"+partner+"/v2.0")
	_, err := r.Profile(t.Context(), attempt, callback)
	must(t, err)

	namesake.Tenant = stranger
	r.refusesPerson(namesake, ErrNotAllowed, stranger)
	r.refusesPerson(withClaims(namesake, document{"tid": partner}), nil, "not that of its tenant")
	r.refusesPerson(withClaims(ana, document{"tid": nil}), nil, "not that of its tenant")
	r.refusesPerson(withClaims(ana, document{"sub": strings.Repeat("s", 255)}), nil, "longer than 255")
	r.server.SetFault(idp.WrongIssuer)
	r.refusesPerson(ana, nil, "not that of its tenant")
}

func TestEntraSharedEndpointsNeedTenants(t *testing.T) {
	server := start(t, idp.OIDC, idp.Config{Entra: true})
	for _, path := range []string{"/common/v2.0", "/organizations/v2.0"} {
		config := OIDCConfig{Client: clientOf(server), Issuer: server.URL + path}
		wantError(t, NewOIDC(config).Check(t.Context()), nil, "list the allowed ones")
		config.Tenants = []string{idp.DefaultTenant}
		must(t, NewOIDC(config).Check(t.Context()))
	}
}

func TestEntraWithOneTenant(t *testing.T) {
	server := start(t, idp.OIDC, idp.Config{Entra: true})
	r := rig{NewOIDC(OIDCConfig{Client: clientOf(server), Issuer: server.URL + "/" + idp.DefaultTenant + "/v2.0"}), t, server}
	wantEqual(t, r.mustSignIn(ana), Profile{Subject: ana.Subject, Email: ana.Email, EmailVerified: false, Name: ana.Name})
	r.refusesPerson(idp.Person{Email: ana.Email, Tenant: "another"}, nil, "different provider")
}
