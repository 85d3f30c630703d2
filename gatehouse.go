// Package gatehouse adds Gatehouse to a Caddy build:
//
//	xcaddy build --with github.com/gatehouse/gatehouse
//
// Package caddymodule describes its configuration.
package gatehouse

import _ "github.com/gatehouse/gatehouse/caddymodule" // registers the app, the handler and the commands
