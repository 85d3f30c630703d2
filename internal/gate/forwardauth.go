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

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
	"github.com/gatehouse/gatehouse/internal/site"
)

const (
	// verifyRoute answers a proxy that asks whether a request may go on.
	verifyRoute = "/verify"
	// refusalRoute gives the refusal in full, for nginx, which drops all but the status of the first answer.
	refusalRoute = "/verify/refusal"
	// forwardAuthHeader asks for the app's cookies and the assertion. Browsers let no script set a Sec- header, so a page
	// that reaches this route through a trusted load balancer gets no HttpOnly cookie, nor another app's assertion.
	forwardAuthHeader = "Sec-Forward-Auth"
)

// errAllowedMeanwhile has the client try again: a 200 from refusalRoute would go to it in place of the app's answer.
var errAllowedMeanwhile = ratelimit.Throttled{RetryAfter: time.Second}

var anyMethod = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions}

func (g *Gate) verify(state *RequestState, r *http.Request, route string) {
	forwarded, err := g.parseForwardAuth(r)
	if err == nil {
		err = g.decideForwarded(state, r, forwarded)
	}
	if route == refusalRoute {
		err = cmp.Or[error](err, errAllowedMeanwhile)
	} else {
		g.Counts.add(state.principal, err)
	}
	if err != nil {
		allowOrigin(state.writer.Header(), g.corsOrigin(state.writer, r))
		relaysRedirects := forwarded.relaysRedirects || route == refusalRoute
		g.Pages.DenyForwarded(state.writer, forwarded.request, state.principal, err, g.originFor(forwarded), relaysRedirects)
		return
	}
	g.approve(state, forwarded)
}

func (g *Gate) decideForwarded(state *RequestState, r *http.Request, forwarded forwardAuthRequest) error {
	g.findCredential(state, forwarded.request, nil)
	state.ipUnknown = !forwarded.knowsIP
	need := g.accessToForwarded(state, g.Layout.SiteOf(r), forwarded)
	headerErr := refuseIdentityHeaders(forwarded, state.policies)
	tunnelErr := g.refuseTunnel(forwarded) // runs even after headerErr, because it may warn about the proxy's setup
	if headerErr != nil {
		return headerErr
	}
	if tunnelErr != nil {
		return tunnelErr
	}
	err := g.decide(state, forwarded.request, need, state.policies)
	if errors.Is(err, errcode.HostNotListed) && forwarded.knowsPath {
		g.Logger.Warn("a proxy asked about a host that is not under hosts", zap.String("host", state.credential.Host))
	}
	return err
}

// accessToForwarded asks this gate, and each other one of its site that the request would meet.
func (g *Gate) accessToForwarded(state *RequestState, s Site, forwarded forwardAuthRequest) (need access) {
	state.policies = g.alone
	addPolicy := func(policy *Policy) {
		if !slices.Contains(state.policies, policy) {
			state.policies = append(slices.Clip(state.policies), policy)
		}
	}
	if !forwarded.knowsPath {
		for _, policy := range append([]*Policy{g.Policy}, s.Policies()...) {
			addPolicy(policy)
			policy.accessToUnknown(state)
		}
		return private
	}
	for _, request := range g.possibleRequests(forwarded) {
		need = max(need, g.accessTo(state, request))
		if s.IsSimple() {
			continue
		}
		for policy, arriving := range s.Route(request) {
			addPolicy(policy)
			need = max(need, policy.accessTo(state, arriving))
		}
	}
	return need
}

// OutsideIP is kept for documentation, and so is in nobody's network.
var OutsideIP = netip.MustParseAddr("203.0.113.1")

// possibleRequests returns the client's request, once for each method and IP address that it could have.
func (g *Gate) possibleRequests(forwarded forwardAuthRequest) (requests []*http.Request) {
	methods, ips := anyMethod, []netip.Addr{g.Server.ClientIP(forwarded.request)}
	if forwarded.knowsMethod {
		methods = []string{forwarded.request.Method}
	}
	if !forwarded.knowsIP {
		ips = append(ips, OutsideIP)
	}
	for _, method := range methods {
		for _, ip := range ips {
			request := *forwarded.request
			request.Method = method
			requests = append(requests, g.Server.From(&request, ip))
		}
	}
	return requests
}

// refuseIdentityHeaders stands in for cleaning: the proxy replaces the headers that
// we answer with, but would pass any other identity header on to the app.
func refuseIdentityHeaders(forwarded forwardAuthRequest, policies []*Policy) error {
	if !forwarded.knowsPath {
		return nil
	}
	for name := range forwarded.request.Header {
		isIdentity := func(policy *Policy) bool { return policy.identity.has(name) }
		isReplaced := func(policy *Policy) bool { return name == assertionHeader || policy.Sends(name) }
		if slices.ContainsFunc(policies, isIdentity) && !slices.ContainsFunc(policies, isReplaced) {
			return errcode.IdentityHeader
		}
	}
	return nil
}

// refuseTunnel stands in for cleaning too. Some proxies leave Upgrade out of their
// question, and then only HTTP2-Settings can show an upgrade to HTTP/2.
func (g *Gate) refuseTunnel(forwarded forwardAuthRequest) error {
	header := forwarded.request.Header
	isWebSocket := header["Sec-Websocket-Version"] != nil
	if isWebSocket && forwarded.knowsPath && !forwarded.relaysRedirects && header["Upgrade"] == nil {
		g.upgradeWarning.Do(func() {
			g.Logger.Warn("the proxy leaves Upgrade out of its forward-auth requests, so an upgrade to h2c could tunnel past the gate; " +
				"for nginx, add to the location of the verify route: proxy_set_header Upgrade $http_upgrade;")
		})
	}
	isConnect := forwarded.request.Method == http.MethodConnect && !isWebSocketOverHTTP2(header)
	if isConnect || header[h2cSettings] != nil || slices.ContainsFunc(header["Upgrade"], carriesHTTP) {
		return errcode.Tunnel
	}
	return nil
}

// isWebSocketOverHTTP2 knows one by what Caddy adds to its CONNECT: an Upgrade, which a client cannot send there, and the last Via.
func isWebSocketOverHTTP2(header http.Header) bool {
	via := header["Via"]
	return strings.EqualFold(header.Get("Upgrade"), "websocket") && len(via) > 0 && !strings.HasPrefix(via[len(via)-1], "1.")
}

func (g *Gate) originFor(forwarded forwardAuthRequest) string {
	if !forwarded.knowsPath {
		return g.Site.Origin.String()
	}
	return site.OriginOf(g.isSecure(forwarded.request), forwarded.request.Host)
}

// approve answers with the headers that the app is to get.
func (g *Gate) approve(state *RequestState, forwarded forwardAuthRequest) {
	header := state.writer.Header()
	header.Set("Cache-Control", "no-store")
	if forwarded.request.Header[forwardAuthHeader] != nil && forwarded.knowsPath {
		if cookies := withoutItems(slices.Clone(forwarded.request.Header["Cookie"]), ";", isOwnCookie); len(cookies) > 0 {
			header.Set("Cookie", strings.Join(cookies, "; ")) // nginx reads one line
		}
		replace(header, "Authorization", withoutOwnTokens(slices.Clone(forwarded.request.Header["Authorization"])))
	} else {
		state.assertion = ""
	}
	if state.assertion != "" {
		g.Server.SkipLog(forwarded.request) // the log has the answer's headers
	}
	setIdentityHeaders(state, header, state.policies)
	state.writer.WriteHeader(http.StatusOK)
}
