// Command gatehouse is Caddy with its standard modules and Gatehouse.
package main

import (
	"github.com/caddyserver/caddy/v2"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/standard"

	_ "github.com/gatehouse/gatehouse"
)

func main() {
	caddy.CustomBinaryName = "gatehouse"
	caddycmd.Main()
}
