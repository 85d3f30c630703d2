package auth

import (
	"bytes"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
)

func claimsOf(token string, keys jose.JSONWebKeySet) (claims assertion.Claims, err error) {
	err = must(jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})).Claims(keys, &claims)
	return claims, err
}

func TestAnAssertionIsReusedUntilItIsOldOrWrong(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	ana, app := r.signedIn("ana@example.com"), Audience{Secure: true, Host: "App.example.com:443"}
	sign := func(audience Audience) string { return must(r.Assertion(r.ctx, ana.caller(), audience)) }
	first, other := sign(app), sign(Audience{Host: "wiki.example.org"})
	keys := must(r.PublicKeys(r.ctx))
	if sign(app) != first || must(claimsOf(first, keys)).Audience != "https://app.example.com" || must(claimsOf(other, keys)).Audience != "http://wiki.example.org" {
		t.Fatal("each audience must keep an assertion of its own")
	}
	moved := must(r.Assertion(r.ctx, ana.caller().InOrg(account.Membership{Org: "blue"}), app))
	if must(claimsOf(moved, keys)).Org != "blue" {
		t.Fatal("an assertion for one organisation was used for another")
	}
	if plain := sign(Audience{Host: app.Host}); must(claimsOf(plain, keys)).Audience != "http://app.example.com:443" {
		t.Fatal("an assertion for HTTPS was used for HTTP")
	}
	bo := r.addUser("bo@example.com")
	if his := must(r.Assertion(r.ctx, r.signedIn("bo@example.com").caller(), app)); must(claimsOf(his, keys)).Subject != string(bo.ID) {
		t.Fatal("one user got another's assertion")
	}
	r.advance(assertion.Lifetime / 2)
	if must(claimsOf(sign(app), keys)).Expiry != r.time().Add(assertion.Lifetime).Unix() {
		t.Fatal("an old assertion was not renewed")
	}
	must(r.SetUser(r.ctx, RequestInfo{}, "ana@example.com", UserEdit{AddRoles: []string{"editor"}}))
	if roles := must(claimsOf(sign(app), keys)).Roles; len(roles) != 1 {
		t.Fatalf("the roles are %v", roles)
	}
}

func TestSigningKeysOverlapUnlessDiscarded(t *testing.T) {
	r := newRig(t)
	r.addUser("ana@example.com")
	ana := r.signedIn("ana@example.com")
	sign := func() string { return must(r.Assertion(r.ctx, ana.caller(), Audience{})) }
	verifies := func(token string) bool { return errOf(claimsOf(token, must(r.PublicKeys(r.ctx)))) == nil }
	before, keysBefore := sign(), must(r.PublicKeys(r.ctx))

	must(r.RotateSigningKey(r.ctx, RequestInfo{}, false))
	after := sign()
	if after == before || !verifies(before) || errOf(claimsOf(after, keysBefore)) != nil {
		t.Fatal("a rotation must change the key, and break neither old assertions nor old copies of the keys")
	}
	r.advance(assertion.Overlap)
	if verifies(before) || !verifies(after) {
		t.Fatal("the retired key must go after the overlap, and no other")
	}
	must(r.RotateSigningKey(r.ctx, RequestInfo{}, true))
	if verifies(after) || !verifies(sign()) {
		t.Fatal("a discarded key still verifies, or the new one does not")
	}

	stored := must(account.Read(r.ctx, r.deps.Accounts, func(tx account.Tx) ([]byte, error) { return tx.Setting(signingKeysSetting) }))
	for _, key := range must(r.PublicKeys(r.ctx)).Keys {
		if !key.IsPublic() || bytes.Contains(stored, []byte(key.KeyID)) {
			t.Fatal("a private key is published, or stored in the clear")
		}
	}
}
