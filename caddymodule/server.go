package caddymodule

import (
	"net/http"
	"net/netip"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/gate"
)

// caddyServer is a gate.Server.
type caddyServer struct{}

func (caddyServer) ClientIP(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	ip, _ := netip.ParseAddr(text) // a Unix socket has none
	return ip
}

func (caddyServer) FromTrustedProxy(r *http.Request) bool {
	trusted, _ := caddyhttp.GetVar(r.Context(), caddyhttp.TrustedProxyVarKey).(bool)
	return trusted
}

func (caddyServer) SkipLog(r *http.Request) {
	caddyhttp.SetVar(r.Context(), caddyhttp.LogSkipVar, true)
}

func rememberConnections(ctx caddy.Context) {
	if server, ok := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server); ok {
		server.RegisterConnContext(gate.ConnContext)
	}
}

func (caddyServer) PrepareCopy(changed *http.Request) *http.Request {
	return routing.PrepareCopy(changed)
}

func (caddyServer) PrepareCopyFrom(changed *http.Request, ip netip.Addr) *http.Request {
	if !ip.IsValid() {
		return routing.PrepareCopy(changed)
	}
	changed.RemoteAddr = netip.AddrPortFrom(ip, 0).String()
	prepared := routing.PrepareCopy(changed)
	caddyhttp.SetVar(prepared.Context(), caddyhttp.ClientIPVarKey, ip.String())
	return prepared
}

func (caddyServer) Original(r *http.Request) *http.Request {
	sent, known := r.Context().Value(caddyhttp.OriginalRequestCtxKey).(http.Request)
	if !known || sent.Method == r.Method && sent.URL.Path == r.URL.Path && sent.URL.RawQuery == r.URL.RawQuery {
		return nil
	}
	original := *r
	original.Method, original.URL, original.RequestURI = sent.Method, sent.URL, sent.RequestURI
	return routing.PrepareCopy(&original)
}

func (caddyServer) Removed(r *http.Request) http.Header { return stateOf(r).removed }
