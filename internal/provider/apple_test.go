package provider

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func TestAppleAuthURL(t *testing.T) {
	r := newRig(t, idp.Apple)
	address := r.authURL(Attempt{State: "a+b", Nonce: "n", Verifier: "v"})
	for _, part := range []string{"scope=name%20email", "response_mode=form_post", "state=a%2Bb"} {
		if !strings.Contains(address, part) {
			t.Errorf("%s lacks %s", address, part)
		}
	}
	wantEqual(t, r.authQuery().Has("code_challenge"), false)
}

func TestAppleGivesTheNameOnce(t *testing.T) {
	r := newRig(t, idp.Apple)
	wantEqual(t, r.mustSignIn(ana).Name, ana.Name)
	wantEqual(t, r.mustSignIn(ana), Profile{Subject: ana.Subject, Email: ana.Email, EmailVerified: true})
	wantEqual(t, r.server.Requests(idp.Discovery), 0)
}

func TestAppleUserFieldGivesOnlyAName(t *testing.T) {
	r := newRig(t, idp.Apple)
	for field, name := range map[string]string{
		`{"name":{"firstName":"Ana"},"email":"boss@example.com","sub":"boss"}`: "Ana",
		`{"name":`: "",
		`{"name":{"firstName":"` + strings.Repeat("a", maxAppleUserField) + `"}}`: "",
	} {
		attempt, callback := r.consent(idp.Person{Subject: "no-address"})
		callback.Set("user", field)
		profile, err := r.Profile(t.Context(), attempt, callback)
		must(t, err)
		wantEqual(t, profile, Profile{Subject: "no-address", Name: name})
	}
}

func TestAppleRelayAddress(t *testing.T) {
	profile := newRig(t, idp.Apple).mustSignIn(idp.Person{Email: ana.Email, HideEmail: true})
	if !strings.HasSuffix(profile.Email, "@privaterelay.appleid.com") || !profile.EmailVerified {
		t.Errorf("got %+v, want a verified relay address", profile)
	}
}

func TestAppleAtAnotherAddressMayKeepItsName(t *testing.T) {
	r := newRig(t, idp.Apple)
	wantEqual(t, r.mustSignIn(withClaims(ana, map[string]any{"iss": "https://appleid.apple.com"})).Subject, ana.Subject)
	wantEqual(t, r.Issuer(), r.server.URL)
	r.refusesPerson(withClaims(ana, map[string]any{"iss": "https://appleid.apple.com.example"}), nil, "different provider")
}

func TestAppleSecretIsRenewed(t *testing.T) {
	var clock clock
	server := start(t, idp.Apple, idp.Config{Now: clock.now})
	client := clientOf(server)
	client.Now = func() time.Time { return clock.now().Add(30 * time.Second) }
	r := connect(t, idp.Apple, server, client)
	r.mustSignIn(ana)
	clock.advance(365 * 24 * time.Hour)
	wantEqual(t, r.mustSignIn(ana).Subject, ana.Subject)
}

func TestAppleKeySpellings(t *testing.T) {
	server := start(t, idp.Apple, idp.Config{})
	key := server.PrivateKey
	for name, text := range map[string]string{
		"literal newlines": strings.ReplaceAll(key, "\n", `\n`),
		"literal CRLF":     strings.ReplaceAll(key, "\n", `\r\n`),
		"CRLF":             strings.ReplaceAll(key, "\n", "\r\n"),
		"double quotes":    ` "` + strings.ReplaceAll(key, "\n", `\n`) + `"` + "\n",
		"single quotes":    "'" + strings.TrimSpace(key) + "'",
	} {
		t.Run(name, func(t *testing.T) {
			config := appleConfig(server)
			config.PrivateKey = text
			provider, err := NewApple(config)
			must(t, err)
			must(t, provider.Check(t.Context()))
		})
	}
}

func TestUnusableAppleKeys(t *testing.T) {
	p384, err := ecdsa.GenerateKey(elliptic.P384(), rand.Reader)
	must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(p384)
	must(t, err)
	encode := func(der []byte) string {
		return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	}

	for text, cause := range map[string]string{
		"":               "not PEM",
		"AuthKey.p8":     "not PEM",
		encode(der[:20]): "not PKCS#8",
		encode(der):      "not a P-256 key",
	} {
		_, err := NewApple(AppleConfig{PrivateKey: text})
		wantError(t, err, nil, cause)
	}
}
