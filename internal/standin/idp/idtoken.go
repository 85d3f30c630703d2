package idp

import (
	"crypto/rand"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const unpublishedKey = -1

// signingKeys are shared by the stand-ins of a process, because RSA keys are
// slow to make. A token from one stand-in fails at another by its issuer.
var signingKeys = struct {
	sync.Mutex
	byNumber map[int]*rsa.PrivateKey
}{byNumber: map[int]*rsa.PrivateKey{}}

func signingKey(number int) jose.JSONWebKey {
	signingKeys.Lock()
	defer signingKeys.Unlock()
	if signingKeys.byNumber[number] == nil {
		key, err := rsa.GenerateKey(rand.Reader, 2048)
		if err != nil {
			panic(err) // only for an invalid size
		}
		signingKeys.byNumber[number] = key
	}
	return jose.JSONWebKey{
		Key: signingKeys.byNumber[number], KeyID: fmt.Sprintf("key-%d", number),
		Algorithm: string(jose.RS256), Use: "sig",
	}
}

// RotateKey signs from now on with a key that was not published before.
func (s *Server) RotateKey() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keyNumber++
}

func (s *Server) currentKeyNumber() int {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.keyNumber
}

// serveKeys lists the previous key first, to catch a client that ignores kid.
func (s *Server) serveKeys(w http.ResponseWriter, _ *http.Request) {
	number := s.currentKeyNumber()
	previous, current := signingKey(number-1), signingKey(number)
	writeJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{previous.Public(), current.Public()}})
}

// idToken signs what the provider says about a person, spoiled by the current fault.
func (s *Server) idToken(g grant, about object) (string, error) {
	now := s.config.Now()
	claims := overlay(object{
		"iss": s.Issuer,
		"sub": g.person.Subject,
		"aud": s.ClientID,
		"iat": now.Unix(),
		"exp": now.Add(tokenLifetime).Unix(),
	}, about)
	setUnlessEmpty(claims, "nonce", g.nonce)
	overlay(claims, g.person.Claims)

	key, algorithm := signingKey(s.currentKeyNumber()), jose.RS256
	switch s.currentFault() {
	case WrongIssuer:
		claims["iss"] = "https://another-issuer.invalid"
	case WrongAudience:
		claims["aud"] = "another-client"
	case WrongNonce:
		claims["nonce"] = "another-nonce"
	case Expired:
		claims["iat"], claims["exp"] = now.Add(-2*time.Hour).Unix(), now.Add(-time.Hour).Unix()
	case MissingSubject:
		delete(claims, "sub")
	case WrongSignature:
		key.Key = signingKey(unpublishedKey).Key
	case SignedWithSecret:
		// HMAC pads a short key with zeros anyway; go-jose wants it done beforehand.
		key.Key = append([]byte(s.ClientSecret), make([]byte, max(0, 32-len(s.ClientSecret)))...)
		algorithm = jose.HS256
	case AlgNone:
		payload, err := json.Marshal(claims)
		encode := base64.RawURLEncoding.EncodeToString
		return encode([]byte(`{"alg":"none"}`)) + "." + encode(payload) + ".", err
	default:
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: algorithm, Key: key}, nil)
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims).Serialize()
}

// serveIDToken is the token endpoint of every kind but GitHub, once the client is authenticated.
func (s *Server) serveIDToken(w http.ResponseWriter, r *http.Request, about func(grant) object) {
	if r.PostFormValue("grant_type") != "authorization_code" {
		writeJSON(w, http.StatusBadRequest, object{"error": "unsupported_grant_type"})
		return
	}
	g, refused := s.redeem(r)
	if refused != nil {
		if s.kind != Google {
			refused.code = "invalid_grant"
		}
		writeJSON(w, http.StatusBadRequest, object{"error": refused.code, "error_description": refused.description})
		return
	}
	idToken, err := s.idToken(g, about(g))
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
		return
	}
	writeJSON(w, http.StatusOK, object{
		"access_token": s.issueAccessToken(g),
		"token_type":   "Bearer",
		"expires_in":   int(tokenLifetime.Seconds()),
		"id_token":     idToken,
	})
}
