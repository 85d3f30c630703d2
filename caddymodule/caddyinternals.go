package caddymodule

import (
	"fmt"
	"reflect"
	"unsafe"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
)

// Caddy lets a module neither read the config that it is part of, nor run before every
// route of a server. This file reaches the unexported fields that hold those. With a
// Caddy that has renamed one, Gatehouse does not start.

// unexported returns a pointer to a struct's unexported field.
func unexported[Field, Struct any](owner *Struct, name string) (*Field, error) {
	field := reflect.ValueOf(owner).Elem().FieldByName(name)
	if !field.IsValid() || field.Type() != reflect.TypeFor[Field]() {
		return nil, fmt.Errorf("this release of Caddy has no %T.%s, which Gatehouse needs; build with the release that Gatehouse's go.mod names", owner, name)
	}
	return (*Field)(unsafe.Pointer(field.UnsafeAddr())), nil //nolint:gosec // the type is checked above
}

// configOf returns the config that is being provisioned.
func configOf(ctx caddy.Context) (*caddy.Config, error) {
	config, err := unexported[*caddy.Config](&ctx, "cfg")
	if err != nil {
		return nil, err
	}
	return *config, nil
}

// chainsOf returns the compiled routes and error routes of a server that is provisioned.
func chainsOf(server *caddyhttp.Server) (routes, errorRoutes *caddyhttp.Handler, err error) {
	if routes, err = unexported[caddyhttp.Handler](server, "primaryHandlerChain"); err != nil {
		return nil, nil, err
	}
	errorRoutes, err = unexported[caddyhttp.Handler](server, "errorHandlerChain")
	return routes, errorRoutes, err
}

// trustsProxies reports whether a server has trusted_proxies. If the field cannot be read, it assumes so.
func trustsProxies(server *caddyhttp.Server) bool {
	source, err := unexported[caddyhttp.IPRangeSource](server, "trustedProxies")
	return err != nil || *source != nil
}
