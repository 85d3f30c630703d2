package provider

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"golang.org/x/oauth2"
)

const (
	appleBase = "https://appleid.apple.com"

	appleSecretLifetime = 15 * time.Minute
	maxAppleUserField   = 4 << 10
)

// AppleConfig describes a Services ID and its key. Client.Secret is not used.
type AppleConfig struct {
	Client
	TeamID string
	KeyID  string
	// PrivateKey is the text of the .p8 file.
	PrivateKey string
	// BaseURL is empty for Apple itself. Another server, such as a proxy, may
	// still issue tokens under Apple's name.
	BaseURL string
}

// NewApple returns the provider for Apple accounts. It fails if the key is unusable.
func NewApple(config AppleConfig) (Provider, error) {
	key, err := parseAppleKey(config.PrivateKey)
	if err != nil {
		return nil, err
	}
	signer, err := jose.NewSigner(jose.SigningKey{
		Algorithm: jose.ES256,
		Key:       jose.JSONWebKey{Key: key, KeyID: config.KeyID},
	}, nil)
	if err != nil {
		return nil, fmt.Errorf("the private key cannot sign: %w", err)
	}
	// No discovery: Apple's document has named an issuer that its tokens did not.
	base := canonicalBase(config.BaseURL, appleBase)
	client := newHTTPClient()
	return &apple{
		client: config.Client, teamID: config.TeamID, base: base, signer: signer, http: client,
		keys: oidc.NewRemoteKeySet(oidc.ClientContext(context.Background(), client), base+"/auth/keys"),
	}, nil
}

// parseAppleKey undoes what environment files do to a PEM block.
func parseAppleKey(text string) (*ecdsa.PrivateKey, error) {
	text = strings.Trim(text, "\"' \t\r\n")
	text = strings.NewReplacer(`\r`, "", `\n`, "\n", "\r", "").Replace(text)
	block, _ := pem.Decode([]byte(text))
	if block == nil {
		return nil, errors.New("the private key is not PEM: give the whole .p8 file, with its BEGIN and END lines")
	}
	parsed, err := x509.ParsePKCS8PrivateKey(block.Bytes)
	if err != nil {
		return nil, errors.New("the private key is not PKCS#8: give the .p8 file as Apple issued it")
	}
	key, ok := parsed.(*ecdsa.PrivateKey)
	if !ok || key.Curve != elliptic.P256() {
		return nil, errors.New("the private key is not a P-256 key: give the .p8 file of a Sign in with Apple key")
	}
	return key, nil
}

type apple struct {
	client Client
	teamID string
	base   string
	signer jose.Signer
	http   *http.Client
	keys   oidc.KeySet
}

func (a *apple) Issuer() string { return a.base }

func (a *apple) oauth(secret string) *oauth2.Config {
	config := a.client.oauth(oauth2.Endpoint{
		AuthURL:   a.base + "/auth/authorize",
		TokenURL:  a.base + "/auth/token",
		AuthStyle: oauth2.AuthStyleInParams,
	}, []string{"name", "email"})
	config.ClientSecret = secret
	return config
}

// newSecret signs a secret for one request, so none is ever due for renewal.
func (a *apple) newSecret() (string, error) {
	now := a.client.now()
	secret, err := jwt.Signed(a.signer).Claims(jwt.Claims{
		Issuer:   a.teamID,
		Subject:  a.client.ID,
		Audience: jwt.Audience{appleBase},
		IssuedAt: jwt.NewNumericDate(now.Add(-time.Minute)), // in case our clock runs ahead
		Expiry:   jwt.NewNumericDate(now.Add(appleSecretLifetime)),
	}).Serialize()
	if err != nil {
		return "", fmt.Errorf("signing the client secret: %w", err)
	}
	return secret, nil
}

// AuthURL sends no PKCE challenge, which Apple does not document. The nonce
// ties the code to the attempt.
func (a *apple) AuthURL(_ context.Context, attempt Attempt) (string, error) {
	authURL := a.oauth("").AuthCodeURL(attempt.State, oidc.Nonce(attempt.Nonce), oauth2.SetAuthURLParam("response_mode", "form_post"))
	// Apple's native sheet does not read + as a space. A real plus is %2B by now.
	endpoint, query, _ := strings.Cut(authURL, "?")
	return endpoint + "?" + strings.ReplaceAll(query, "+", "%20"), nil
}

func (a *apple) Check(ctx context.Context) error {
	secret, err := a.newSecret()
	if err == nil {
		err = checkCredentials(ctx, a.http, a.oauth(secret))
	}
	return (&secrets{secret}).loggable(err)
}

func (a *apple) Profile(ctx context.Context, attempt Attempt, callback url.Values) (_ Profile, err error) {
	hidden := secrets{callback.Get("code")}
	defer func() { err = hidden.loggable(err) }()

	code, err := callbackCode(callback, callbackIssuer{accepted: []string{a.base, appleBase}})
	if err != nil {
		return Profile{}, err
	}
	secret, err := a.newSecret()
	if err != nil {
		return Profile{}, err
	}
	hidden.add(secret)
	token, err := exchange(ctx, a.http, a.oauth(secret), code)
	if err != nil {
		return Profile{}, err
	}
	id, err := idTokenRules{client: a.client, issuer: a.base, alias: appleBase, keys: a.keys}.verify(ctx, token, attempt.Nonce)
	if err != nil {
		return Profile{}, err
	}
	return Profile{
		Subject:       id.text("sub"),
		Email:         id.text("email"),
		EmailVerified: id.text("email") != "" && id.isTrue("email_verified"),
		Name:          appleName(callback.Get("user")),
	}, nil
}

// appleName reads the field that Apple posts at the first consent. It is
// unsigned, so its email address is ignored, and a broken one only costs the name.
func appleName(field string) string {
	var user struct {
		Name struct {
			First string `json:"firstName"`
			Last  string `json:"lastName"`
		} `json:"name"`
	}
	if len(field) > maxAppleUserField || json.Unmarshal([]byte(field), &user) != nil {
		return ""
	}
	return joinName(user.Name.First, user.Name.Last)
}
