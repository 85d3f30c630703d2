package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// A handoff carries a session to one other host, in one browser, once.
type handoff struct {
	Session secret.Digest `json:"session"`
	Scope   site.Scope    `json:"scope"`
	// Browser is the hash of the cookie that the other host set before it asked.
	Browser  secret.Digest `json:"browser"`
	ReturnTo string        `json:"returnTo"`
}

var handoffs = waitingRoom[handoff]{name: "hand-off", lifetime: time.Minute, expired: ErrFlowExpired}

// HandoffRequest is what another host sends a browser to the pages with.
type HandoffRequest struct {
	// ReturnTo is an absolute address on that host.
	ReturnTo string `json:"rd"`
	Browser  string `json:"browser"`
}

// RequestHandoff returns where another host sends a browser that needs a session for an absolute address.
func (s *Service) RequestHandoff(client Client, returnTo string) string {
	return s.config.Site.URL("/handoff", "rd", returnTo, "browser", client.browser().String())
}

// OfferHandoff returns the address on the other host at which the caller's browser gets its cookie.
func (s *Service) OfferHandoff(ctx context.Context, caller *Caller, request HandoffRequest) (string, error) {
	h := handoff{Session: caller.session.ID, ReturnTo: s.config.Site.ReturnAddress(request.ReturnTo)}
	originText, _ := site.SplitOrigin(h.ReturnTo)
	origin, err := site.ParseOrigin(originText)
	if err != nil {
		return "", ErrHostNotListed
	}
	if h.Scope, _ = s.config.Site.ScopeOf(origin.Hostname()); h.Scope == site.MainScope {
		return h.ReturnTo, nil
	}
	if h.Browser.UnmarshalText([]byte(request.Browser)) != nil {
		return "", ErrFlowExpired
	}
	if err := s.spend(ctx, handoffsPerSession.of(h.Session.String())); err != nil {
		return "", err
	}
	code := secret.NewToken()
	return origin.String() + s.config.Site.Path("/handoff", "code", code), handoffs.hold(ctx, s, code, h)
}

// AcceptHandoff returns a session that opens this scope alone. A code that is
// shown in the wrong place is spent all the same.
func (s *Service) AcceptHandoff(ctx context.Context, client Client, scope site.Scope, code string) (Outcome, error) {
	h, err := handoffs.take(ctx, s, code)
	if err != nil {
		return Outcome{}, err
	}
	if h.Scope != scope || !client.isBrowser(h.Browser) {
		return Outcome{}, ErrFlowExpired
	}
	parent, err := s.load(ctx, h.Session, s.now())
	if err != nil {
		return Outcome{}, missingAs(ErrUnauthenticated, err)
	}
	user, err := s.Me(ctx, parent)
	if err != nil {
		return Outcome{}, err
	}
	now, token := s.now(), site.TokenPrefix+secret.NewToken()
	handed := session.Session{ID: secret.Hash(token), User: user.ID, Parent: h.Session, Scope: scope, LastSeen: now, ExpiresAt: parent.session.ExpiresAt}
	if err := s.createSession(ctx, &user, handed); err != nil {
		return Outcome{}, err
	}
	return Outcome{Next: SignedIn, Token: token, Lifetime: handed.ExpiresAt.Sub(now), ReturnTo: h.ReturnTo}, s.dropReplacedSession(ctx, client)
}
