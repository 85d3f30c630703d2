package idp

import (
	"crypto/rand"
	"maps"
	"net/http"
	"strings"
	"time"

	"golang.org/x/oauth2"
)

const (
	codeLifetime      = 10 * time.Minute
	appleCodeLifetime = 5 * time.Minute
	tokenLifetime     = time.Hour
)

// A grant is a consent, held under a code and then under an access token.
type grant struct {
	authorization
	person  Person
	expires time.Time
}

// An oauthError is an OAuth error from the token endpoint.
type oauthError struct{ code, description string }

func (s *Server) issueCode(a authorization, person Person) string {
	lifetime := codeLifetime
	if s.kind == Apple {
		lifetime = appleCodeLifetime
	}
	// Google's codes begin like this, and the slash catches a missed escape.
	return s.hold(s.codes, "4/", grant{authorization: a, person: person}, lifetime)
}

func (s *Server) issueAccessToken(g grant) string {
	return s.hold(s.tokens, "at-", g, tokenLifetime)
}

func (s *Server) hold(grants map[string]grant, prefix string, g grant, lifetime time.Duration) string {
	now := s.config.Now()
	g.expires = now.Add(lifetime)
	key := prefix + rand.Text()
	s.mu.Lock()
	defer s.mu.Unlock()
	maps.DeleteFunc(grants, func(_ string, old grant) bool { return now.After(old.expires) })
	grants[key] = g
	return key
}

// redeem uses up the code of a client that is already authenticated. A failed
// attempt uses it up too.
func (s *Server) redeem(r *http.Request) (grant, *oauthError) {
	code := r.PostFormValue("code")
	s.mu.Lock()
	g, found := s.codes[code]
	delete(s.codes, code)
	s.mu.Unlock()

	switch {
	case !found || s.config.Now().After(g.expires):
		return grant{}, &oauthError{"invalid_grant", "The code is unknown, used or expired."}
	case r.PostFormValue("redirect_uri") != g.redirect:
		return grant{}, &oauthError{"redirect_uri_mismatch", "The redirect_uri is not the one the code was issued for."}
	case !g.provenBy(r.PostFormValue("code_verifier")):
		return grant{}, &oauthError{"invalid_grant", "The code_verifier does not match the code_challenge."}
	}
	return g, nil
}

func (g grant) provenBy(verifier string) bool {
	const shortest, longest = 43, 128 // RFC 7636, section 4.1
	switch {
	case g.challenge == "":
		return verifier == ""
	case len(verifier) < shortest || len(verifier) > longest:
		return false
	case g.plainChallenge:
		return verifier == g.challenge
	default:
		return oauth2.S256ChallengeFromVerifier(verifier) == g.challenge
	}
}

// bearer finds the grant behind a request's access token.
func (s *Server) bearer(r *http.Request) (grant, bool) {
	scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	s.mu.Lock()
	g, found := s.tokens[token]
	s.mu.Unlock()
	return g, found && strings.EqualFold(scheme, "Bearer") && !s.config.Now().After(g.expires)
}
