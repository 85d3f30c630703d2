package caddymodule

import (
	"context"
	"maps"
	"net/http"
	"net/netip"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/gate"
)

// caddyServer is a gate.Server.
type caddyServer struct{}

func (caddyServer) ClientAddress(r *http.Request) netip.Addr {
	text, _ := caddyhttp.GetVar(r.Context(), caddyhttp.ClientIPVarKey).(string)
	address, _ := netip.ParseAddr(text) // a Unix socket has none
	return address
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

// Adopt gives a changed request placeholders of its own. Without them, a matcher
// that reads {path} or {host} would judge the request that it was copied from.
func (caddyServer) Adopt(changed *http.Request) *http.Request {
	ctx, replacer := changed.Context(), caddy.NewReplacer()
	server, _ := ctx.Value(caddyhttp.ServerCtxKey).(*caddyhttp.Server)
	adopted := caddyhttp.PrepareRequest(changed, replacer, nil, server)
	maps.Copy(variablesOf(adopted.Context()), variablesOf(ctx))
	if original, ok := ctx.Value(caddy.ReplacerCtxKey).(*caddy.Replacer); ok {
		replacer.Map(func(key string) (any, bool) {
			if strings.HasPrefix(key, "http.request.") {
				return nil, false
			}
			return original.Get(key)
		})
	}
	return adopted
}

func variablesOf(ctx context.Context) map[string]any {
	variables, _ := ctx.Value(caddyhttp.VarsCtxKey).(map[string]any)
	return variables
}
