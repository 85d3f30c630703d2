package provider

import (
	"context"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestDiscoveryIsLazyAndKeepsOnlySuccess(t *testing.T) {
	r := newRig(t, idp.OIDC)
	wantEqual(t, r.server.Requests(idp.Discovery), 0)

	r.server.SetFault(idp.Failing)
	_, err := r.AuthURL(t.Context(), newAttempt())
	wantError(t, err, ErrUnavailable, "status 503")

	r.server.SetFault(idp.NoFault)
	r.mustSignIn(ana)
	r.mustSignIn(ana)
	wantEqual(t, r.server.Requests(idp.Discovery), 2)
}

func TestDiscoveryIsSharedAndOutlivesItsFirstCaller(t *testing.T) {
	r := newRig(t, idp.OIDC)
	r.server.SetFault(idp.Slow)
	const callers = 20
	results := make(chan error, callers+1)
	call := func(ctx context.Context) { _, err := r.AuthURL(ctx, newAttempt()); results <- err }

	impatient, cancel := context.WithCancel(t.Context())
	go call(impatient)
	waitFor(t, func() bool { return r.server.Requests(idp.Discovery) == 1 })
	for range callers {
		go call(t.Context())
	}
	cancel()
	wantError(t, <-results, ErrUnavailable, "canceled")

	r.server.SetFault(idp.NoFault)
	for range callers {
		must(t, <-results)
	}
	wantEqual(t, r.server.Requests(idp.Discovery), 1)
}

func TestIssuerMustMatchExactly(t *testing.T) {
	for _, path := range []string{"/", "/realms/acme", "/application/o/acme/"} {
		r := oidcRig(t, idp.Config{IssuerPath: path}, OIDCConfig{})
		r.mustSignIn(ana)
		wantEqual(t, r.Issuer(), r.server.URL+path)
	}
	server := start(t, idp.OIDC, idp.Config{IssuerPath: "/"})
	_, err := NewOIDC(OIDCConfig{Client: clientOf(server), Issuer: server.URL}).AuthURL(t.Context(), newAttempt())
	wantError(t, err, nil, `calls itself "`+server.URL+`/"`)
}

func TestUnsafeDiscoveryDocumentsAreRefused(t *testing.T) {
	cases := []struct{ member, value, cause string }{
		{"authorization_endpoint", "http://id.invalid/authorize", "plain http"},
		{"token_endpoint", "http://id.invalid/token", "plain http"},
		{"jwks_uri", "HTTP://id.invalid/keys", "plain http"},
		{"userinfo_endpoint", "http://id.invalid/userinfo", "plain http"},
		{"authorization_endpoint", "javascript://id.invalid/", "not an http or https URL"},
		{"token_endpoint", "", "not an http or https URL"},
		{"issuer", "https://other.invalid", "must match exactly"},
		{"issuer", "https://other.invalid/{tenantid}/v2.0", "must match exactly"},
	}
	server := unserved(t, idp.OIDC, "https://id.invalid")
	for _, c := range cases {
		t.Run(c.member+" "+c.value, func(t *testing.T) {
			r := connect(t, idp.OIDC, server, clientOf(server))
			r.editDiscovery(func(document map[string]any) { document[c.member] = c.value })
			_, err := r.AuthURL(t.Context(), newAttempt())
			wantError(t, err, nil, c.cause)
		})
	}
}

func TestClientAuthenticationFollowsDiscovery(t *testing.T) {
	for _, inBody := range []bool{false, true} {
		r := oidcRig(t, idp.Config{SecretInBody: inBody, ClientSecret: "a+b c:d%/é"}, OIDCConfig{})
		r.mustSignIn(ana)
		wantEqual(t, r.server.Requests(idp.Token), 1)
	}
}

func TestMinimalDiscoveryDocument(t *testing.T) {
	r := oidcRig(t, idp.Config{}, OIDCConfig{GroupsClaim: "groups"})
	r.editDiscovery(func(document map[string]any) {
		delete(document, "userinfo_endpoint")
		delete(document, "token_endpoint_auth_methods_supported")
		delete(document, "id_token_signing_alg_values_supported")
	})
	wantEqual(t, r.mustSignIn(ana).Email, ana.Email)
}
