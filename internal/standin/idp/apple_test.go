package idp_test

import (
	"crypto/x509"
	"encoding/pem"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"

	"github.com/gatehouse/gatehouse/internal/standin/idp"
)

func (c *client) appleSecret(privateKey, keyID string, changes map[string]any) string {
	c.t.Helper()
	block, _ := pem.Decode([]byte(privateKey))
	key, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	must(c.t, err)
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: key, KeyID: keyID}}, nil)
	must(c.t, err)
	claims := map[string]any{"iss": c.TeamID, "sub": c.ClientID, "aud": "https://appleid.apple.com", "iat": c.now.Unix(), "exp": c.now.Unix() + 15_777_000}
	maps.Copy(claims, changes)
	secret, err := jwt.Signed(signer).Claims(claims).Serialize()
	must(c.t, err)
	return secret
}

func TestAppleChecksTheClientSecret(t *testing.T) {
	c := newClient(t, idp.Apple, idp.Config{})
	with := func(claim string, value any) string {
		return c.appleSecret(c.PrivateKey, c.KeyID, map[string]any{claim: value})
	}
	for name, secret := range map[string]string{
		"another key":      c.appleSecret(newClient(t, idp.Apple, idp.Config{}).PrivateKey, c.KeyID, nil),
		"another key id":   c.appleSecret(c.PrivateKey, "OTHER", nil),
		"another team":     with("iss", "OTHER"),
		"another client":   with("sub", "other"),
		"another audience": with("aud", c.URL),
		"no issue time":    with("iat", nil),
		"no expiry":        with("exp", nil),
		"expired":          with("exp", c.now.Unix()-1),
		"too long-lived":   with("exp", c.now.Unix()+15_777_002),
	} {
		want(t, name, c.redeem(c.code(ana, nil), url.Values{"client_secret": {secret}}).Error, "invalid_client")
	}
}

func TestAppleRefusesWhatItsDocumentationForbids(t *testing.T) {
	c, lenient := newClient(t, idp.Apple, idp.Config{}), newClient(t, idp.Apple, idp.Config{AllowLocalRedirects: true})
	c.refusesAuthorization(c.authURL(url.Values{"response_mode": nil}), "form_post")
	c.refusesAuthorization(strings.Replace(c.authURL(nil), "name%20email", "name+email", 1), "invalid_scope")
	for _, address := range []string{"https://localhost/cb", "https://app.localhost/cb", "https://127.0.0.1/cb", "https://[::1]/cb", "http://app.example.com/cb"} {
		changes := url.Values{"redirect_uri": {address}}
		c.AllowRedirect(address)
		c.refusesAuthorization(c.authURL(changes), "neither localhost nor an IP")
		lenient.AllowRedirect(address)
		lenient.code(ana, changes)
	}
}

func TestAppleAnswersByCrossSitePost(t *testing.T) {
	c := newClient(t, idp.Apple, idp.Config{})
	first := c.serve(post(c.authURL(nil), url.Values{"person": {"0"}})).Body.String()
	wantText(t, first, `<form method="post" action="`+redirectURL+`">`, `name="code"`, `name="state" value="the state"`, "firstName", `id="return"`)
	cancelled := c.serve(post(c.authURL(nil), url.Values{"cancel": {"1"}})).Body.String()
	wantText(t, cancelled, `name="error" value="user_cancelled_authorize"`)

	again, err := c.Consent(c.authURL(nil), ana)
	must(t, err)
	request, err := again.Request(t.Context())
	must(t, err)
	want(t, "method", request.Method, http.MethodPost)
	want(t, "address", request.URL.String(), redirectURL)
	want(t, "user field at the second consent", request.PostFormValue("user"), "")
	want(t, "passes cross-origin protection", http.NewCrossOriginProtection().Check(request) == nil, false)

	idToken, err := jose.ParseSignedCompact(c.redeem(request.PostFormValue("code"), nil).IDToken, []jose.SignatureAlgorithm{jose.RS256})
	must(t, err)
	wantText(t, string(idToken.UnsafePayloadWithoutVerification()), `"email_verified":"true"`, `"is_private_email":"false"`)
}
