package idp

import (
	"net/http"
	"net/url"
	"strings"
)

const (
	wellKnown    = "/.well-known/openid-configuration"
	keysPath     = "/oauth2/v3/certs"
	userInfoPath = "/v1/userinfo"

	secretInHeader = "client_secret_basic"
	secretInBody   = "client_secret_post"
)

// setUpOpenID serves Google and generic providers, which differ only in detail.
func (s *Server) setUpOpenID() {
	if s.config.Entra {
		s.Issuer = s.tenantIssuer("common")
		s.route(Discovery, "GET /{tenant}/v2.0"+wellKnown, s.serveDiscovery)
	} else {
		s.Issuer += s.config.IssuerPath
		s.route(Discovery, "GET "+strings.TrimSuffix(s.config.IssuerPath, "/")+wellKnown, s.serveDiscovery)
	}
	s.route(Token, "POST /token", s.serveOpenIDToken)
	s.route(Keys, "GET "+keysPath, s.serveKeys)
	s.route(UserInfo, "GET "+userInfoPath, s.serveUserInfo)
}

func (s *Server) tenantIssuer(tenant string) string { return s.URL + "/" + tenant + "/v2.0" }

func (s *Server) authMethods() []string {
	switch {
	case s.kind == Google:
		return []string{secretInBody, secretInHeader}
	case s.config.SecretInBody:
		return []string{secretInBody}
	default:
		return []string{secretInHeader}
	}
}

func (s *Server) serveDiscovery(w http.ResponseWriter, r *http.Request) {
	document := object{
		"issuer":                                s.Issuer,
		"authorization_endpoint":                s.URL + s.authorizePath(),
		"token_endpoint":                        s.URL + "/token",
		"jwks_uri":                              s.URL + keysPath,
		"userinfo_endpoint":                     s.URL + userInfoPath,
		"response_types_supported":              []string{"code"},
		"subject_types_supported":               []string{"public"},
		"id_token_signing_alg_values_supported": []string{"RS256"},
		"code_challenge_methods_supported":      []string{"S256"},
		"token_endpoint_auth_methods_supported": s.authMethods(),
	}
	if s.kind == OIDC {
		// Some servers list these, and a client must not take them at their word.
		document["id_token_signing_alg_values_supported"] = []string{"RS256", "HS256", "none"}
	}
	switch tenant := r.PathValue("tenant"); tenant {
	case "":
	case "common", "organizations":
		document["issuer"] = s.tenantIssuer("{tenantid}")
	default:
		document["issuer"] = s.tenantIssuer(tenant)
	}
	if s.config.SendIssuer {
		document["authorization_response_iss_parameter_supported"] = true
	}
	writeJSON(w, http.StatusOK, document)
}

func (s *Server) authenticated(r *http.Request) bool {
	method, id, secret := secretInBody, r.PostFormValue("client_id"), r.PostFormValue("client_secret")
	if user, password, ok := r.BasicAuth(); ok {
		// RFC 6749 form-encodes both; what cannot be decoded is empty and fails below.
		method = secretInHeader
		id, _ = url.QueryUnescape(user)
		secret, _ = url.QueryUnescape(password)
	}
	for _, allowed := range s.authMethods() {
		if method == allowed {
			return id == s.ClientID && secret == s.ClientSecret
		}
	}
	return false
}

func (s *Server) serveOpenIDToken(w http.ResponseWriter, r *http.Request) {
	if !s.authenticated(r) {
		writeJSON(w, http.StatusUnauthorized, object{"error": "invalid_client", "error_description": "Client authentication failed."})
		return
	}
	s.serveIDToken(w, r, s.openIDClaims)
}

func (s *Server) openIDClaims(g grant) object {
	claims := object{}
	if !s.config.UserInfoOnly {
		claims = s.describe(g)
	}
	if s.kind == Google {
		claims["azp"] = s.ClientID
	}
	if s.config.Entra {
		claims["iss"], claims["tid"] = s.tenantIssuer(g.person.tenant()), g.person.tenant()
		claims["xms_edov"] = !g.person.Unverified
	}
	return claims
}

// describe returns the claims that the granted scopes cover.
func (s *Server) describe(g grant) object {
	claims := object{"sub": g.person.Subject}
	if g.asked("email") && g.person.Email != "" {
		claims["email"] = g.person.Email
		if !s.config.Entra {
			claims["email_verified"] = !g.person.Unverified
		}
	}
	if g.asked("profile") {
		setUnlessEmpty(claims, "name", g.person.Name)
		setUnlessEmpty(claims, "picture", g.person.Picture)
	}
	if s.kind == Google {
		// Whatever the request's hd parameter said: it enforces nothing.
		setUnlessEmpty(claims, "hd", g.person.HostedDomain)
	} else if g.person.Groups != nil {
		claims["groups"] = g.person.Groups
	}
	return claims
}

func (s *Server) serveUserInfo(w http.ResponseWriter, r *http.Request) {
	g, ok := s.bearer(r)
	if !ok {
		w.Header().Set("WWW-Authenticate", `Bearer error="invalid_token"`)
		writeJSON(w, http.StatusUnauthorized, object{"error": "invalid_token"})
		return
	}
	document := overlay(s.describe(g), g.person.UserInfo)
	if s.currentFault() == WrongUserInfoSubject {
		document["sub"] = "another-subject"
	}
	writeJSON(w, http.StatusOK, document)
}
