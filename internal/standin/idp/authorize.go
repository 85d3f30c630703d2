package idp

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

// An authorization is a checked request for consent.
type authorization struct {
	redirect, state, nonce string
	scopes                 []string
	challenge              string
	plainChallenge         bool
	formPost               bool
}

func (a authorization) asked(scope string) bool { return slices.Contains(a.scopes, scope) }

func (s *Server) authorizePath() string {
	switch s.kind {
	case Google:
		return "/o/oauth2/v2/auth"
	case GitHub:
		return "/login/oauth/authorize"
	case Apple:
		return "/auth/authorize"
	default:
		return "/authorize"
	}
}

func (s *Server) parseAuthorization(rawQuery string) (authorization, error) {
	query, err := url.ParseQuery(rawQuery)
	if err != nil {
		return authorization{}, fmt.Errorf("invalid_request: %w", err)
	}
	method := query.Get("code_challenge_method")
	a := authorization{
		redirect:       query.Get("redirect_uri"),
		state:          query.Get("state"),
		nonce:          query.Get("nonce"),
		scopes:         strings.Fields(query.Get("scope")),
		challenge:      query.Get("code_challenge"),
		plainChallenge: method == "" || method == "plain",
		formPost:       query.Get("response_mode") == "form_post",
	}
	s.mu.Lock()
	registered := slices.Contains(s.redirects, a.redirect)
	s.mu.Unlock()

	switch {
	case query.Get("client_id") != s.ClientID:
		err = errors.New("invalid_client: unknown client_id")
	case !registered:
		err = fmt.Errorf("redirect_uri_mismatch: %q is not registered", a.redirect)
	case s.kind != GitHub && query.Get("response_type") != "code":
		err = errors.New("unsupported_response_type: only code is supported")
	case a.challenge != "" && method != "S256" && (s.kind != Google || !a.plainChallenge):
		err = errors.New("invalid_request: code_challenge_method must be S256")
	case s.kind == OIDC && a.challenge == "":
		err = errors.New("invalid_request: code_challenge is required")
	case (s.kind == Google || s.kind == OIDC) && !a.asked("openid"):
		err = errors.New("invalid_scope: openid is required")
	case s.kind == Google && a.nonce == "":
		err = errors.New("invalid_request: nonce is required")
	case s.kind == Apple:
		err = s.checkAppleAuthorization(a, rawQuery)
	}
	return a, err
}

// A Callback is the request with which a browser returns to the client.
type Callback struct {
	// URL is the redirect URI, with the answer in its query unless Form is set.
	URL string
	// Form is set when the browser would POST the answer, as it does from Apple.
	Form url.Values

	origin string
}

// Values returns a copy of the answer's parameters, wherever they travel.
func (c Callback) Values() url.Values {
	_, query, _ := strings.Cut(c.URL, "?")
	if c.Form != nil {
		query = c.Form.Encode()
	}
	values, _ := url.ParseQuery(query) // encoded by this package
	return values
}

// Request builds the callback as a cross-site navigation. A browser sends no
// SameSite=Lax cookies with the POST; an http.CookieJar does not know that.
func (c Callback) Request(ctx context.Context) (*http.Request, error) {
	method := http.MethodGet
	if c.Form != nil {
		method = http.MethodPost
	}
	request, err := http.NewRequestWithContext(ctx, method, c.URL, strings.NewReader(c.Form.Encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Accept", "text/html")
	request.Header.Set("Sec-Fetch-Site", "cross-site")
	request.Header.Set("Sec-Fetch-Mode", "navigate")
	request.Header.Set("Sec-Fetch-Dest", "document")
	if c.Form != nil {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
		request.Header.Set("Origin", c.origin)
	}
	return request, nil
}

// Consent does what a person does on the consent page at authURL, without a
// browser. It fails where the page would show an error.
func (s *Server) Consent(authURL string, person Person) (Callback, error) {
	a, err := s.authorizationAt(authURL)
	if err != nil {
		return Callback{}, err
	}
	return s.approve(a, person)
}

// Cancel is Consent for a person who declines.
func (s *Server) Cancel(authURL string) (Callback, error) {
	a, err := s.authorizationAt(authURL)
	if err != nil {
		return Callback{}, err
	}
	return s.decline(a), nil
}

func (s *Server) authorizationAt(authURL string) (authorization, error) {
	page, query, _ := strings.Cut(authURL, "?")
	if want := s.URL + s.authorizePath(); page != want {
		return authorization{}, fmt.Errorf("%q is not this stand-in's consent page, %s", page, want)
	}
	return s.parseAuthorization(query)
}

func (s *Server) approve(a authorization, person Person) (Callback, error) {
	person.Subject = s.subject(person)
	if s.kind == GitHub && strings.Trim(person.Subject, "0123456789") != "" {
		return Callback{}, fmt.Errorf("a GitHub subject is a number, not %q", person.Subject)
	}
	answer := url.Values{"code": {s.issueCode(a, person)}}
	if s.kind == Apple && len(a.scopes) > 0 && s.firstConsent(person) {
		answer.Set("user", appleUserField(a, person))
	}
	return s.callback(a, answer), nil
}

func (s *Server) decline(a authorization) Callback {
	if s.kind == Apple {
		return s.callback(a, url.Values{"error": {"user_cancelled_authorize"}})
	}
	return s.callback(a, url.Values{"error": {"access_denied"}})
}

func (s *Server) callback(a authorization, answer url.Values) Callback {
	if a.state != "" {
		answer.Set("state", a.state)
	}
	switch {
	case s.kind == GitHub:
		answer.Set("iss", s.URL+"/login/oauth")
	case s.kind == Google, s.config.SendIssuer: // Google sends it without advertising it
		answer.Set("iss", s.Issuer)
	}
	if a.formPost {
		return Callback{URL: a.redirect, Form: answer, origin: s.URL}
	}
	separator := "?"
	if strings.Contains(a.redirect, "?") {
		separator = "&"
	}
	return Callback{URL: a.redirect + separator + answer.Encode()}
}
