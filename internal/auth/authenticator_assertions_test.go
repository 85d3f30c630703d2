package auth_test

import (
	"bytes"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
)

func claimsOf(token string, keys jose.JSONWebKeySet) (claims assertion.Claims, err error) {
	err = must(jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})).Claims(keys, &claims)
	return claims, err
}

func TestAnAssertionIsReusedUntilItIsOldOrWrong(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ana@example.com")
	ana, app := r.SignedIn("ana@example.com"), auth.Audience{Secure: true, Host: "App.example.com:443"}
	sign := func(audience auth.Audience) string {
		return must(r.Authenticator.Assertion(r.Ctx, ana.Principal(), audience))
	}
	first, other := sign(app), sign(auth.Audience{Host: "wiki.example.org"})
	keys := must(r.Authenticator.PublicKeys(r.Ctx))
	if sign(app) != first || must(claimsOf(first, keys)).Audience != "https://app.example.com" || must(claimsOf(other, keys)).Audience != "http://wiki.example.org" {
		t.Fatal("each audience must keep an assertion of its own")
	}
	moved := must(r.Authenticator.Assertion(r.Ctx, ana.Principal().InOrg(account.Membership{Org: "blue"}), app))
	if must(claimsOf(moved, keys)).Org != "blue" {
		t.Fatal("an assertion for one organisation was used for another")
	}
	if plain := sign(auth.Audience{Host: app.Host}); must(claimsOf(plain, keys)).Audience != "http://app.example.com:443" {
		t.Fatal("an assertion for HTTPS was used for HTTP")
	}
	bo := r.AddUser("bo@example.com")
	if his := must(r.Authenticator.Assertion(r.Ctx, r.SignedIn("bo@example.com").Principal(), app)); must(claimsOf(his, keys)).Subject != string(bo.ID) {
		t.Fatal("one user got another's assertion")
	}
	r.Advance(assertion.Lifetime / 2)
	if must(claimsOf(sign(app), keys)).Expiry != r.Now().Add(assertion.Lifetime).Unix() {
		t.Fatal("an old assertion was not renewed")
	}
	must(r.Operator.EditUser(r.Ctx, "ana@example.com", auth.UserEdit{AddRoles: []string{"editor"}}))
	if roles := must(claimsOf(sign(app), keys)).Roles; len(roles) != 1 {
		t.Fatalf("the roles are %v", roles)
	}
}

func TestSigningKeysOverlapUnlessDiscarded(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ana@example.com")
	ana := r.SignedIn("ana@example.com")
	sign := func() string { return must(r.Authenticator.Assertion(r.Ctx, ana.Principal(), auth.Audience{})) }
	verifies := func(token string) bool { return errOf(claimsOf(token, must(r.Authenticator.PublicKeys(r.Ctx)))) == nil }
	before, keysBefore := sign(), must(r.Authenticator.PublicKeys(r.Ctx))

	must(r.Operator.RotateSigningKey(r.Ctx, false))
	after := sign()
	if after == before || !verifies(before) || errOf(claimsOf(after, keysBefore)) != nil {
		t.Fatal("a rotation must change the key, and break neither old assertions nor old copies of the keys")
	}
	r.Advance(assertion.Overlap)
	if verifies(before) || !verifies(after) {
		t.Fatal("the retired key must go after the overlap, and no other")
	}
	must(r.Operator.RotateSigningKey(r.Ctx, true))
	if verifies(after) || !verifies(sign()) {
		t.Fatal("a discarded key still verifies, or the new one does not")
	}

	stored := must(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) ([]byte, error) { return tx.Setting(auth.SigningKeysSetting) }))
	for _, key := range must(r.Authenticator.PublicKeys(r.Ctx)).Keys {
		if !key.IsPublic() || bytes.Contains(stored, []byte(key.KeyID)) {
			t.Fatal("a private key is published, or stored in the clear")
		}
	}
}
