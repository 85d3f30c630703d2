package site

import (
	"net/http"
	"strings"
	"time"
)

// A Cookie is one of the gateway's own cookies. The app sees none of them.
type Cookie string

// The cookies, by their names on plain HTTP.
const (
	// SessionCookie holds the session's token.
	SessionCookie Cookie = "gatehouse"
	// BrowserCookie ties sign-ins and sign-ups to the browser that began them.
	BrowserCookie Cookie = "gatehouse-browser"
	// KnownBrowserCookie marks a known browser: it holds the sign-in method last used, and evidence of earlier sign-ins.
	KnownBrowserCookie Cookie = "gatehouse-known"
	// FactorCookie identifies a pending sign-in that still needs its second factor.
	FactorCookie Cookie = "gatehouse-factor"
	// PendingIdentityCookie identifies an external identity that is waiting to be linked or to get an account.
	PendingIdentityCookie Cookie = "gatehouse-identity"
)

// hostPrefix makes browsers refuse the cookie from subdomains and from plain HTTP.
const hostPrefix = "__Host-"

// TokenPrefix starts every session and API token, so that scanners and the gate can recognise one.
const TokenPrefix = "gth_"

// IsOwnCookie reports whether a name is one of the gateway's, under any configuration.
func IsOwnCookie(name string) bool {
	switch Cookie(strings.TrimPrefix(name, hostPrefix)) {
	case SessionCookie, BrowserCookie, KnownBrowserCookie, FactorCookie, PendingIdentityCookie:
		return true
	}
	return false
}

func (s *Site) sharesCookie(cookie Cookie, scope CookieScope) bool {
	return cookie == SessionCookie && scope == MainScope && s.CookieDomain != ""
}

func (s *Site) usesHostPrefix(cookie Cookie, scope CookieScope) bool {
	return s.Secure() && !s.sharesCookie(cookie, scope)
}

// ReadCookie returns a cookie's value. It is on the per-request path, and allocates nothing.
func (s *Site) ReadCookie(header http.Header, cookie Cookie, scope CookieScope) string {
	wantPrefix := s.usesHostPrefix(cookie, scope)
	for _, line := range header["Cookie"] {
		for pair := range strings.SplitSeq(line, ";") {
			name, value, _ := strings.Cut(strings.Trim(pair, " \t"), "=")
			if name, prefixed := strings.CutPrefix(name, hostPrefix); prefixed == wantPrefix && Cookie(name) == cookie {
				return value
			}
		}
	}
	return ""
}

// SetCookie sets a cookie, or removes it if the value is empty.
func (s *Site) SetCookie(w http.ResponseWriter, cookie Cookie, scope CookieScope, value string, lifetime time.Duration) {
	set := &http.Cookie{ //nolint:gosec // Secure is off only where the site is on plain HTTP
		Name: string(cookie), Value: value, Path: "/", MaxAge: max(int(lifetime.Round(time.Second).Seconds()), 1),
		Secure: s.Secure(), HttpOnly: true, SameSite: http.SameSiteLaxMode,
	}
	if value == "" {
		set.MaxAge = -1
	}
	if s.usesHostPrefix(cookie, scope) {
		set.Name = hostPrefix + set.Name
	}
	if s.sharesCookie(cookie, scope) {
		set.Domain = s.CookieDomain
	}
	http.SetCookie(w, set)
}

// BearerToken returns the gateway's token from an Authorization value, or "" if the value is meant for the app.
func BearerToken(authorization string) string {
	scheme, token, _ := strings.Cut(authorization, " ")
	if token = strings.TrimLeft(token, " "); strings.EqualFold(scheme, "Bearer") && strings.HasPrefix(token, TokenPrefix) {
		return token
	}
	return ""
}

// Token returns the token that a request carries. A bearer token takes precedence over the cookie.
func (s *Site) Token(header http.Header, scope CookieScope) (token string, fromCookie bool) {
	for _, authorization := range header["Authorization"] {
		if token := BearerToken(authorization); token != "" {
			return token, false
		}
	}
	token = s.ReadCookie(header, SessionCookie, scope)
	return token, token != ""
}
