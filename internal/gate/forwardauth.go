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
	// verifyRoute answers forward-auth requests, in which another proxy asks whether to allow a request.
	verifyRoute = "/verify"
	// refusalRoute repeats a denial in full. nginx needs it, because it keeps only the status of verifyRoute's response.
	refusalRoute = "/verify/refusal"
	// forwardAuthHeader is how a proxy asks for the app's cookies and the assertion. Browsers let no script set a Sec- header, so a
	// page that reaches this route through a trusted load balancer cannot get HttpOnly cookies or another app's assertion.
	forwardAuthHeader = "Sec-Forward-Auth"
)

// errAllowedMeanwhile makes the client retry a request that verifyRoute denied but that is allowed by
// now. A 200 from refusalRoute would reach the client in place of the app's response.
var errAllowedMeanwhile = ratelimit.Throttled{RetryAfter: time.Second}

var anyMethod = []string{http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete, http.MethodOptions}

// verify serves verifyRoute and refusalRoute.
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
	g.allowForwarded(state, forwarded)
}

func (g *Gate) decideForwarded(state *RequestState, r *http.Request, forwarded forwardAuthRequest) error {
	g.findCredential(state, forwarded.request, nil)
	state.ipUnknown = !forwarded.knowsIP
	level := g.accessToForwarded(state, g.Layout.SiteOf(r), forwarded)
	headerErr := denyIdentityHeaders(forwarded, state.policies)
	tunnelErr := g.denyTunnel(forwarded) // runs even after headerErr, because it may warn about the proxy's setup
	if headerErr != nil {
		return headerErr
	}
	if tunnelErr != nil {
		return tunnelErr
	}
	err := g.authenticateAndDecide(state, forwarded.request, level, state.policies)
	if errors.Is(err, errcode.HostNotListed) && forwarded.knowsPath {
		g.Logger.Warn("a proxy asked about a host that is not under hosts", zap.String("host", state.credential.Host))
	}
	return err
}

// accessToForwarded evaluates a forward-auth request at this gate, and at every other gate of the site that the request would pass.
func (g *Gate) accessToForwarded(state *RequestState, s Site, forwarded forwardAuthRequest) (level access) {
	state.policies = g.ownPolicyOnly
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
		return authRequired
	}
	for _, request := range g.possibleRequests(forwarded) {
		level = max(level, g.accessTo(state, request))
		if s.IsSimple() {
			continue
		}
		for policy, arriving := range s.Route(request) {
			addPolicy(policy)
			level = max(level, policy.accessTo(state, arriving))
		}
	}
	return level
}

// OutsideIP stands for a client on none of the operator's networks. It is in a range reserved for documentation (RFC 5737).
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
			requests = append(requests, g.Server.PrepareCopyFrom(&request, ip))
		}
	}
	return requests
}

// denyIdentityHeaders denies a request with a forged identity header, since with forward-auth we cannot remove it. The
// proxy replaces the headers that we respond with, but would pass any other identity header on to the app.
func denyIdentityHeaders(forwarded forwardAuthRequest, policies []*Policy) error {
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

// denyTunnel denies a request that could carry further HTTP requests past the gate, since with forward-auth we cannot remove its
// upgrade. Some proxies leave Upgrade out of the forward-auth request. Then only HTTP2-Settings shows an upgrade to HTTP/2.
func (g *Gate) denyTunnel(forwarded forwardAuthRequest) error {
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

// isWebSocketOverHTTP2 recognises the CONNECT of a WebSocket by two headers that Caddy adds: Upgrade, which a
// client cannot send over HTTP/2, and the last Via, which gives the protocol version.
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

// allowForwarded responds with 200, and with the headers that the proxy is to pass to the app.
func (g *Gate) allowForwarded(state *RequestState, forwarded forwardAuthRequest) {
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
		g.Server.SkipLog(forwarded.request) // the access log includes response headers, and so would hold the assertion
	}
	setIdentityHeaders(state, header, state.policies)
	state.writer.WriteHeader(http.StatusOK)
}
