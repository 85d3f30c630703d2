package routing

import (
	"encoding/json"
	"fmt"
	"slices"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/intercept"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy"
)

// runnableModules are the handlers that Trace runs.
var runnableModules = []string{"headers", "map", "rewrite", "vars"}

// Load readies an app for NewLayout without provisioning it, so that no certificate
// is read, no upstream is checked and no file is written. It returns every handler.
func Load(ctx caddy.Context, app *caddyhttp.App) ([]caddyhttp.MiddlewareHandler, error) {
	l := &loader{ctx: ctx}
	for name, server := range app.Servers {
		l.routes(server.Routes)
		l.errors(server.Errors)
		for _, named := range server.NamedRoutes {
			l.route(named)
		}
		if l.err != nil {
			return nil, fmt.Errorf("server %s: %w", name, l.err)
		}
	}
	return l.loaded, nil
}

// A loader keeps its first error.
type loader struct {
	ctx    caddy.Context
	loaded []caddyhttp.MiddlewareHandler
	err    error
}

func (l *loader) routes(routes caddyhttp.RouteList) {
	for i := range routes {
		l.route(&routes[i])
	}
}

func (l *loader) errors(config *caddyhttp.HTTPErrorConfig) {
	if config != nil {
		l.routes(config.Routes)
	}
}

func (l *loader) route(r *caddyhttp.Route) {
	if l.err == nil {
		l.err = r.ProvisionMatchers(l.ctx)
	}
	for _, raw := range r.HandlersRaw {
		if l.err != nil {
			return
		}
		var module caddyhttp.MiddlewareHandler
		if module, l.err = l.decode(raw); l.err == nil {
			r.Handlers = append(r.Handlers, module)
			l.loaded = append(l.loaded, module)
			l.nested(module)
		}
	}
}

func (l *loader) decode(raw json.RawMessage) (caddyhttp.MiddlewareHandler, error) {
	var fields map[string]json.RawMessage
	var name string
	if json.Unmarshal(raw, &fields) != nil || json.Unmarshal(fields["handler"], &name) != nil {
		return nil, fmt.Errorf("%s does not name a handler", raw)
	}
	delete(fields, "handler")
	id, settings := "http.handlers."+name, []byte(jsonOf(fields))
	info, err := caddy.GetModule(id)
	if err != nil {
		return nil, err
	}
	var module any = info.New()
	if slices.Contains(runnableModules, name) {
		module, err = l.ctx.LoadModuleByID(id, settings)
	} else {
		err = caddy.StrictUnmarshalJSON(settings, module)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	handler, _ := module.(caddyhttp.MiddlewareHandler)
	return handler, nil
}

func (l *loader) nested(module caddyhttp.MiddlewareHandler) {
	var onResponse []caddyhttp.ResponseHandler
	switch m := module.(type) {
	case *caddyhttp.Subroute:
		l.routes(m.Routes)
		l.errors(m.Errors)
	case *reverseproxy.Handler:
		onResponse = m.HandleResponse
	case *intercept.Intercept:
		onResponse = m.HandleResponse
	}
	for _, handler := range onResponse {
		l.routes(handler.Routes)
	}
}
