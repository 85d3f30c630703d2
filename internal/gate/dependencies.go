package gate

import (
	"context"
	"net/http"
	"net/netip"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/site"
)

// Dependencies is what a gate needs from the rest of the program.
type Dependencies struct {
	Site          *site.Site
	Authenticator Authenticator
	Pages         Pages
	Server        Server
	Layout        Layout
	Counts        *Counts
	Logger        *zap.Logger
}

// An Authenticator finds out who sent a request. See auth.Authenticator for the methods.
type Authenticator interface {
	Authenticate(ctx context.Context, credential auth.Credential) (*auth.Principal, error)
	AuthenticateSession(ctx context.Context, token string, scope site.CookieScope) (*auth.Principal, error)
	Recheck(ctx context.Context, credential auth.Credential) (*auth.Principal, error)
	Assertion(ctx context.Context, principal *auth.Principal, audience auth.Audience) (string, error)
}

// Pages serves the sign-in pages, and answers the requests that the gate denies. See portal.Portal for the methods.
type Pages interface {
	http.Handler
	Owns(path string) bool
	ServeAllowedOrigin(w http.ResponseWriter, r *http.Request)
	Deny(w http.ResponseWriter, r *http.Request, principal *auth.Principal, err error)
	DenyForwarded(w http.ResponseWriter, r *http.Request, principal *auth.Principal, err error, origin string, relaysRedirects bool)
}

// Server is what only the surrounding web server knows about a request, or can do with it.
type Server interface {
	// ClientIP returns the client's IP address, as reported by trusted proxies.
	ClientIP(r *http.Request) netip.Addr
	// FromTrustedProxy reports whether the peer's forwarded headers can be trusted.
	FromTrustedProxy(r *http.Request) bool
	// SkipLog keeps a request out of the access log.
	SkipLog(r *http.Request)
	// PrepareCopy prepares a changed copy of a request, so that matchers see the change.
	PrepareCopy(changed *http.Request) *http.Request
	// PrepareCopyFrom is like PrepareCopy, and also sets the client's IP address.
	PrepareCopyFrom(changed *http.Request, ip netip.Addr) *http.Request
	// Original returns a prepared copy of the request as the client sent it, or nil if no handler has rewritten it.
	Original(r *http.Request) *http.Request
	// Removed returns the headers that a Sanitizer took from the request.
	Removed(r *http.Request) http.Header
}
