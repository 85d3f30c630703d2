package idp

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

const (
	appleAudience          = "https://appleid.apple.com"
	maxAppleSecretLifetime = 15_777_000 * time.Second
)

func (s *Server) setUpApple() error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	der, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	s.TeamID, s.KeyID = "TEAM123456", "KEY1234567"
	s.PrivateKey = string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
	s.clientKey = &key.PublicKey

	s.route(Token, "POST /auth/token", s.serveAppleToken)
	s.route(Keys, "GET /auth/keys", s.serveKeys)
	s.route(Discovery, "GET "+wellKnown, func(w http.ResponseWriter, _ *http.Request) {
		writeJSON(w, http.StatusOK, object{
			"issuer":                 "https://account.apple.invalid", // not the tokens' issuer, as in June 2025
			"authorization_endpoint": s.URL + s.authorizePath(),
			"token_endpoint":         s.URL + "/auth/token",
			"jwks_uri":               s.URL + "/auth/keys",
		})
	})
	return nil
}

func (s *Server) checkAppleAuthorization(a authorization, rawQuery string) error {
	for parameter := range strings.SplitSeq(rawQuery, "&") {
		if strings.HasPrefix(parameter, "scope=") && strings.Contains(parameter, "+") {
			return errors.New("invalid_scope: separate scopes with %20, not +")
		}
	}
	if len(a.scopes) > 0 && !a.formPost {
		return errors.New("invalid_request: response_mode must be form_post when scopes are requested")
	}
	if !s.config.AllowLocalRedirects && !isPublicHTTPS(a.redirect) {
		return errors.New("invalid_request: redirect_uri must be https, and neither localhost nor an IP address")
	}
	return nil
}

func isPublicHTTPS(redirectURI string) bool {
	u, err := url.Parse(redirectURI)
	return err == nil && u.Scheme == "https" && net.ParseIP(u.Hostname()) == nil &&
		!strings.HasSuffix("."+u.Hostname(), ".localhost")
}

func (s *Server) serveAppleToken(w http.ResponseWriter, r *http.Request) {
	if r.PostFormValue("client_id") != s.ClientID || !s.validAppleSecret(r.PostFormValue("client_secret")) {
		writeJSON(w, http.StatusBadRequest, object{"error": "invalid_client"}) // Apple never says why
		return
	}
	s.serveIDToken(w, r, appleClaims)
}

func (s *Server) validAppleSecret(secret string) bool {
	token, err := jwt.ParseSigned(secret, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil || token.Headers[0].KeyID != s.KeyID {
		return false
	}
	var claims jwt.Claims
	if token.Claims(s.clientKey, &claims) != nil || claims.IssuedAt == nil || claims.Expiry == nil {
		return false
	}
	now := s.config.Now()
	expected := jwt.Expected{Issuer: s.TeamID, Subject: s.ClientID, AnyAudience: jwt.Audience{appleAudience}, Time: now}
	return claims.ValidateWithLeeway(expected, 0) == nil && claims.Expiry.Time().Sub(now) <= maxAppleSecretLifetime
}

// appleClaims has its booleans as strings, and never a name.
func appleClaims(g grant) object {
	if !g.asked("email") || g.person.Email == "" {
		return nil
	}
	return object{
		"email":            appleEmail(g.person),
		"email_verified":   strconv.FormatBool(!g.person.Unverified),
		"is_private_email": strconv.FormatBool(g.person.HideEmail),
	}
}

func appleEmail(p Person) string {
	if !p.HideEmail {
		return p.Email
	}
	sum := sha256.Sum256([]byte(p.Subject))
	return fmt.Sprintf("%x@privaterelay.appleid.com", sum[:5])
}

func (s *Server) firstConsent(p Person) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := !s.consented[p.Subject]
	s.consented[p.Subject] = true
	return first
}

func appleUserField(a authorization, p Person) string {
	user := object{}
	if a.asked("name") {
		first, last, _ := strings.Cut(p.Name, " ")
		user["name"] = object{"firstName": first, "lastName": last}
	}
	if a.asked("email") {
		setUnlessEmpty(user, "email", appleEmail(p))
	}
	field, _ := json.Marshal(user) // strings only
	return string(field)
}
