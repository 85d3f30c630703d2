package gate

import (
	"cmp"
	"errors"
	"net/http"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	// verifyRoute answers a proxy that asks whether a request may go on.
	verifyRoute = "/verify"
	// refusalRoute gives the refusal in full, for nginx, which drops all but the status of the first answer.
	refusalRoute = "/verify/refusal"
	// proxyMark asks for the app's cookies and the assertion. Browsers let no script set a Sec- header, so a page
	// that reaches this route through a trusted load balancer gets no HttpOnly cookie, nor another app's assertion.
	proxyMark = "Sec-Forward-Auth"
)

// errAdmittedMeanwhile has the client try again: a 200 from refusalRoute would go to it in place of the app's answer.
var errAdmittedMeanwhile = auth.Throttled{RetryAfter: time.Second}

var anyMethod = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions}

func (g *Gate) verify(p *Passage, r *http.Request, route string) {
	asked, err := g.questionOf(r)
	if err == nil {
		p.credential = g.credentialOf(p, asked.request)
		err = cmp.Or(g.refuseBorrowedHeaders(asked), g.decideForwarded(p, asked))
	}
	if route == refusalRoute {
		err = cmp.Or[error](err, errAdmittedMeanwhile)
	} else {
		g.Counts.add(p.caller, err)
	}
	if err != nil {
		allowOrigin(p.writer.Header(), g.corsOrigin(p.writer, r))
		g.Portal.TurnAway(p.writer, asked.request, portal.Refusal{
			Caller: p.caller, Err: err, Origin: g.originFor(asked), NoRedirect: !asked.relaysRedirects && route == verifyRoute,
		})
		return
	}
	g.approve(p, asked)
}

func (g *Gate) decideForwarded(p *Passage, asked question) error {
	need := public
	switch {
	case !asked.knowsPath:
		need = g.accessToUnknown(p)
	case asked.knowsMethod:
		need = g.accessTo(p, g.Server.Adopt(asked.request))
	default:
		for _, method := range anyMethod {
			guess := *asked.request
			guess.Method = method
			need = max(need, g.accessTo(p, g.Server.Adopt(&guess)))
		}
	}
	err := g.decide(p, asked.request, need)
	if errors.Is(err, auth.ErrHostNotListed) && asked.knowsPath {
		g.Logger.Warn("a proxy asked about a host that is not under hosts", zap.String("host", p.credential.Host))
	}
	return err
}

// refuseBorrowedHeaders stands in for cleaning: the proxy replaces the headers that
// we answer with, but would pass any other identity header on to the app.
func (g *Gate) refuseBorrowedHeaders(asked question) error {
	if !asked.knowsPath {
		return nil
	}
	for name := range asked.request.Header {
		if g.identity.has(name) && !slices.Contains(namesOf(g.headers), name) {
			return portal.ErrIdentityHeader
		}
	}
	return nil
}

func (g *Gate) originFor(asked question) string {
	if !asked.knowsPath {
		return g.site.Origin.String()
	}
	return site.OriginOf(g.isSecure(asked.request), asked.request.Host)
}

// approve answers with the headers that the app is to get.
func (g *Gate) approve(p *Passage, asked question) {
	header := p.writer.Header()
	header.Set("Cache-Control", "no-store")
	if asked.request.Header[proxyMark] != nil && asked.knowsPath {
		if cookies := withoutItems(slices.Clone(asked.request.Header["Cookie"]), ";", isOwnCookie); len(cookies) > 0 {
			header.Set("Cookie", strings.Join(cookies, "; ")) // nginx reads one line
		}
		replace(header, "Authorization", withoutOwnTokens(slices.Clone(asked.request.Header["Authorization"])))
	} else {
		p.assertion = ""
	}
	if p.assertion != "" {
		g.Server.SkipLog(asked.request) // the log has the answer's headers
	}
	g.describe(p, header)
	p.writer.WriteHeader(http.StatusOK)
}
