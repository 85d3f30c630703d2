package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/flow"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A handoff passes a session from the sign-in host to one other host. It can be used once, and in one browser.
type handoff struct {
	Session secret.Digest    `json:"session"`
	Scope   site.CookieScope `json:"scope"`
	// Browser is the hash of the cookie that the other host set before it redirected to the sign-in host.
	Browser  secret.Digest `json:"browser"`
	ReturnTo string        `json:"returnTo"`
}

var handoffFlow = flow.Kind[handoff]{Name: "hand-off", Lifetime: time.Minute, Expired: errcode.FlowInvalid}

// HandoffRequest is the query with which another host redirects a browser to the sign-in host.
type HandoffRequest struct {
	// ReturnTo is an absolute URL on that host.
	ReturnTo string `json:"rd"`
	Browser  string `json:"browser"`
}

// RequestHandoff is the first step of a hand-off. It returns the URL on the sign-in host to which another
// host redirects a browser that needs a session for the absolute URL returnTo.
func (s *SignIn) RequestHandoff(request RequestInfo, returnTo string) string {
	return s.core.config.Site.URL("/handoff", "rd", returnTo, "browser", request.browser().String())
}

// OfferHandoff is the second step, on the sign-in host. It returns the URL on the other host at which the browser gets its cookie.
func (s *SignIn) OfferHandoff(ctx context.Context, principal *Principal, request HandoffRequest) (string, error) {
	h := handoff{Session: principal.session.ID, ReturnTo: s.core.config.Site.ReturnURL(request.ReturnTo)}
	originText, _ := site.SplitOrigin(h.ReturnTo)
	origin, err := site.ParseOrigin(originText)
	if err != nil {
		return "", errcode.HostNotListed
	}
	h.Scope, _ = s.core.config.Site.ScopeOf(origin.Hostname())
	if h.Scope == site.MainScope {
		return h.ReturnTo, nil
	}
	if err := h.Browser.UnmarshalText([]byte(request.Browser)); err != nil {
		return "", errcode.FlowInvalid
	}
	if err := s.core.limiter.Spend(ctx, handoffsPerSession.For(h.Session.String())); err != nil {
		return "", err
	}
	code := secret.NewToken()
	return origin.String() + s.core.config.Site.Path("/handoff", "code", code), handoffFlow.Put(ctx, s.core.flows, code, h)
}

// AcceptHandoff is the last step, on the other host. It starts a session that is valid only for this scope.
// A code that is presented on the wrong host or in the wrong browser is still used up.
func (s *SignIn) AcceptHandoff(ctx context.Context, request RequestInfo, scope site.CookieScope, code string) (Outcome, error) {
	h, err := handoffFlow.Take(ctx, s.core.flows, code)
	if err != nil {
		return Outcome{}, err
	}
	if h.Scope != scope || !request.isBrowser(h.Browser) {
		return Outcome{}, errcode.FlowInvalid
	}
	parent, err := s.authenticator.loadSession(ctx, h.Session, s.core.now())
	if err != nil {
		return Outcome{}, missingAs(errcode.Unauthenticated, err)
	}
	user, err := s.core.readSessionUser(ctx, parent, allowAnyAge)
	if err != nil {
		return Outcome{}, err
	}
	now, token := s.core.now(), site.TokenPrefix+secret.NewToken()
	handed := session.Session{ID: secret.Hash(token), User: user.ID, Parent: h.Session, Scope: scope, LastSeen: now, ExpiresAt: parent.session.ExpiresAt}
	if err := s.core.createSession(ctx, &user, handed); err != nil {
		return Outcome{}, err
	}
	return Outcome{Next: SignedIn, SessionToken: token, Lifetime: handed.ExpiresAt.Sub(now), ReturnTo: h.ReturnTo}, s.core.dropReplacedSession(ctx, request)
}
