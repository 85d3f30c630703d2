package harness

import (
	"cmp"
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A Store is where a gateway keeps its sessions.
type Store string

const (
	Embedded Store = "embedded"
	Redis    Store = "redis"
	// Postgres is Redis for sessions, and PostgreSQL for accounts.
	Postgres Store = "postgres"
)

// Secret is the secret of a gateway on Postgres.
const Secret = "a-secret-of-more-than-32-characters"

func (g *Gateway) startStores() {
	if g.Config.Store == Redis || g.Config.Store == Postgres {
		g.Redis = testserver.Redis(g.t)
	}
	if g.Config.Store == Postgres {
		g.Postgres = testserver.Postgres(g.t)
	}
}

// EachStore runs a test once on each session store, in parallel.
func EachStore(t *testing.T, test func(t *testing.T, store Store)) {
	for _, store := range []Store{Embedded, Redis} {
		t.Run(string(store), func(t *testing.T) {
			t.Parallel()
			test(t, store)
		})
	}
}

// A Config describes a gateway. The zero value is the smallest set-up, in front
// of the sample app. Caddyfile pieces can use {$APP} (the app's host and port),
// {$URL}, {$PORT} and {$DIR}.
type Config struct {
	Options string // more lines inside "gatehouse URL { }"
	Globals string // more of Caddy's global options
	Site    string // the site's body; by default "gatehouse" and "reverse_proxy {$APP}"
	Sites   string // more site blocks, such as "http://wiki.localhost:{$PORT} { ... }"

	Providers []*Provider

	Store Store
	Host  string   // "localhost" by default; any *.localhost name works
	Port  int      // from testserver.FreePort, when a stand-in must know the address first
	HTTPS bool     // with a certificate from Caddy's internal CA
	Env   []string // "NAME=value"; nothing but PATH is inherited

	// PublicURL is a load balancer's address, for a gateway that is one node of several.
	PublicURL string

	// Admin is the admin option's line, or "#" for none. With it, CADDY_ADMIN is
	// not set, so commands look in the machine's usual places: the test must Isolate itself.
	Admin string

	Ready  string   // the path that shows the gateway is up; "/auth/readyz" by default
	Args   []string // in place of "run --config FILE"; they must keep to loopback themselves
	Binary string   // in place of the built one
}

const caddyfileTemplate = `{
	%s
	default_bind 127.0.0.1
	http_port {$HTTP_PORT}
	https_port {$HTTPS_PORT}
	local_certs
	skip_install_trust
	grace_period 2s
	%s
	gatehouse %s {
		data_dir "{$DATA_DIR}"
		%s
		%s
	}
}
{$URL} {
	%s
}
%s
`

func (g *Gateway) caddyfile() string {
	var stores string
	if g.Redis != nil {
		stores = "redis " + g.Redis.URL()
	}
	if g.Postgres != nil {
		stores += "\n\t\tpostgres " + g.Postgres.URL() + "\n\t\tsecret " + Secret
	}
	site := cmp.Or(g.Config.Site, "gatehouse\n\treverse_proxy {$APP}")
	return fmt.Sprintf(caddyfileTemplate, cmp.Or(g.Config.Admin, "admin {$CADDY_ADMIN}"), g.Config.Globals,
		cmp.Or(g.Config.PublicURL, "{$URL}"), stores, g.providerBlocks()+g.Config.Options, site, g.Config.Sites)
}
