package gate

import (
	"cmp"
	"errors"
	"net/http"
	"net/netip"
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
		err = g.decideForwarded(p, r, asked)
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

func (g *Gate) decideForwarded(p *Passage, r *http.Request, asked question) error {
	g.findCredential(p, asked.request, nil)
	p.ipUnknown = !asked.knowsIP
	need := g.accessToForwarded(p, g.Layout.SiteOf(r), asked)
	if err := cmp.Or(refuseBorrowedHeaders(asked, p.policies), g.refuseTunnel(asked)); err != nil {
		return err
	}
	err := g.decide(p, asked.request, need, p.policies)
	if errors.Is(err, auth.ErrHostNotListed) && asked.knowsPath {
		g.Logger.Warn("a proxy asked about a host that is not under hosts", zap.String("host", p.credential.Host))
	}
	return err
}

// accessToForwarded asks this gate, and each other one of its site that the request would meet.
func (g *Gate) accessToForwarded(p *Passage, s Site, asked question) (need access) {
	p.policies = g.alone
	addPolicy := func(policy *Policy) {
		if !slices.Contains(p.policies, policy) {
			p.policies = append(slices.Clip(p.policies), policy)
		}
	}
	if !asked.knowsPath {
		for _, policy := range append([]*Policy{g.Policy}, s.Policies()...) {
			addPolicy(policy)
			policy.accessToUnknown(p)
		}
		return private
	}
	for _, request := range g.possibleRequests(asked) {
		if need = max(need, g.accessTo(p, request)); s.IsSimple() {
			continue
		}
		for policy, arriving := range s.Route(request) {
			addPolicy(policy)
			need = max(need, policy.accessTo(p, arriving))
		}
	}
	return need
}

// OutsideIP is kept for documentation, and so is in nobody's network.
var OutsideIP = netip.MustParseAddr("203.0.113.1")

// possibleRequests returns the client's request, once for each method and IP address that it could have.
func (g *Gate) possibleRequests(asked question) (requests []*http.Request) {
	methods, ips := anyMethod, []netip.Addr{g.Server.ClientAddress(asked.request)}
	if asked.knowsMethod {
		methods = []string{asked.request.Method}
	}
	if !asked.knowsIP {
		ips = append(ips, OutsideIP)
	}
	for _, method := range methods {
		for _, ip := range ips {
			request := *asked.request
			request.Method = method
			requests = append(requests, g.Server.From(&request, ip))
		}
	}
	return requests
}

// refuseBorrowedHeaders stands in for cleaning: the proxy replaces the headers that
// we answer with, but would pass any other identity header on to the app.
func refuseBorrowedHeaders(asked question, policies []*Policy) error {
	if !asked.knowsPath {
		return nil
	}
	for name := range asked.request.Header {
		isIdentity := func(policy *Policy) bool { return policy.identity.has(name) }
		isReplaced := func(policy *Policy) bool { return name == assertionHeader || policy.Sends(name) }
		if slices.ContainsFunc(policies, isIdentity) && !slices.ContainsFunc(policies, isReplaced) {
			return portal.ErrIdentityHeader
		}
	}
	return nil
}

// refuseTunnel stands in for cleaning too. Some proxies leave Upgrade out of their
// question, and then only HTTP2-Settings can show an upgrade to HTTP/2.
func (g *Gate) refuseTunnel(asked question) error {
	header := asked.request.Header
	isWebSocket := header["Sec-Websocket-Version"] != nil
	if isWebSocket && asked.knowsPath && !asked.relaysRedirects && header["Upgrade"] == nil {
		g.upgradeWarning.Do(func() {
			g.Logger.Warn("the proxy leaves Upgrade out of its forward-auth requests, so an upgrade to h2c could tunnel past the gate; " +
				"for nginx, add to the location of the verify route: proxy_set_header Upgrade $http_upgrade;")
		})
	}
	isConnect := asked.request.Method == http.MethodConnect && !isWebSocketOverHTTP2(header)
	if isConnect || header[h2cSettings] != nil || slices.ContainsFunc(header["Upgrade"], carriesHTTP) {
		return portal.ErrTunnel
	}
	return nil
}

// isWebSocketOverHTTP2 knows one by what Caddy adds to its CONNECT: an Upgrade, which a client cannot send there, and the last Via.
func isWebSocketOverHTTP2(header http.Header) bool {
	via := header["Via"]
	return strings.EqualFold(header.Get("Upgrade"), "websocket") && len(via) > 0 && !strings.HasPrefix(via[len(via)-1], "1.")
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
	describe(p, header, p.policies)
	p.writer.WriteHeader(http.StatusOK)
}
