package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"regexp"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	_ "github.com/caddyserver/caddy/v2/modules/caddyhttp/reverseproxy" // for the Caddyfile below
	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/site"
)

func init() {
	var options protectOptions
	caddycmd.RegisterCommand(caddycmd.Command{
		Name:  "protect",
		Usage: "--from <address> --to <address>",
		Short: "Puts sign-in in front of an app, with no config file",
		Long: `Runs Gatehouse at one URL and passes signed-in requests on to an app.
The log shows a link that creates the first admin. Caddy's admin API, which the
auth and stop commands use, is on a socket that only this user can open.

A provider is offered when its environment variables are set:

  Google  GOOGLE_CLIENT_ID, GOOGLE_CLIENT_SECRET (or AUTH_GOOGLE_ID, AUTH_GOOGLE_SECRET)
  GitHub  GITHUB_CLIENT_ID, GITHUB_CLIENT_SECRET
  Apple   APPLE_CLIENT_ID, APPLE_TEAM_ID, APPLE_KEY_ID, APPLE_PRIVATE_KEY

GITHUB_BASE_URL names an Enterprise Server. GOOGLE_ISSUER and APPLE_BASE_URL
name other servers in the same way.`,
		CobraFunc: func(command *cobra.Command) {
			command.Example = `  gatehouse protect --from app.example.com --to localhost:3000
  gatehouse protect --from http://localhost:8080 --to localhost:3000`
			flags := command.Flags()
			flags.StringVar(&options.from, "from", "", "Where people reach the app; HTTPS unless it starts with http://")
			flags.StringVar(&options.to, "to", "", "Where the app listens")
			flags.StringVar(&options.bind, "bind", "", "The IP address to listen on (default: loopback if --from is, and otherwise all)")
			flags.StringVar(&options.dataDir, "data-dir", "", "Where accounts are kept (default: under Caddy's data folder)")
			flags.StringVar(&options.signup, "signup", "invite", `Who may get an account: invite, open, closed, or "domains a.com b.com"`)
			flags.StringVar(&options.admin, "admin", "", "The listen address of Caddy's admin API, or off (default: $CADDY_ADMIN, or else a socket in the data folder)")
			flags.BoolVar(&options.insecureHTTP, "insecure-http", false, "Allow http:// on a host that is not loopback")
			command.Args = cobra.NoArgs
			command.RunE = caddycmd.WrapCommandFuncForCobra(func(caddycmd.Flags) (int, error) {
				return caddy.ExitCodeFailedStartup, withoutLine(options.run())
			})
		},
	})
}

type protectOptions struct {
	from, to, bind, dataDir, signup, admin string
	insecureHTTP                           bool
}

// run returns only if the gateway cannot start.
func (o *protectOptions) run() error {
	caddy.TrapSignals()
	text, err := o.caddyfile()
	if err != nil {
		return err
	}
	adapter := caddyfile.Adapter{ServerType: httpcaddyfile.ServerType{}}
	config, _, err := adapter.Adapt([]byte(text), map[string]any{"filename": "protect"})
	if err != nil {
		return err
	}
	admin, remove, err := o.placeAdmin()
	if err != nil {
		return err
	}
	defer remove()
	caddy.OnExit(func(context.Context) { remove() })
	// Setting it as the default keeps it in place after a reload with a config that names no listen address.
	caddy.DefaultAdminListen = string(admin)
	if err := caddy.Load(config, true); err != nil {
		return err
	}
	if path, isSocket := admin.socketFile(); isSocket && string(admin) != os.Getenv(adminEnv) {
		publishSocket(path, caddy.Log())
	}
	caddy.Log().Sugar().Infof("protecting %s at %s", o.to, o.from)
	select {}
}

// namedAdmin returns the admin API's listen address, if the operator chose one.
func (o *protectOptions) namedAdmin() adminAddress {
	return adminAddress(cmp.Or(o.admin, os.Getenv(adminEnv)))
}

func (o *protectOptions) placeAdmin() (_ adminAddress, remove func(), _ error) {
	if named := o.namedAdmin(); named != "" {
		return named, func() {}, checkAdminFlag(named)
	}
	path, remove, err := placeSocket(dataDirOf(&Config{DataDir: o.dataDir}))
	return socketAddress(path + "|0600"), remove, err
}

// checkAdminFlag rejects a value that Caddy would treat as a host name with a random port.
func checkAdminFlag(address adminAddress) error {
	parsed, err := caddy.ParseNetworkAddress(string(address))
	if address == adminOff || address == defaultAdmin() || (err == nil && (parsed.StartPort != 0 || parsed.IsUnixNetwork() || parsed.IsFdNetwork())) {
		return nil
	}
	return fmt.Errorf("--admin takes off, or an address such as localhost:2019 or unix//run/caddy/admin.sock, not %q", address)
}

var protectLine = regexp.MustCompile(`,? at protect:\d+`)

// withoutLine keeps an error from pointing into a Caddyfile that the operator never saw.
func withoutLine(err error) error { return errors.New(protectLine.ReplaceAllString(err.Error(), "")) }

const protectCaddyfile = `{
	persist_config off
	%[8]s
	%[9]s
	gatehouse %[1]s {
		%[3]s
		%[4]s
		signup %[5]s
		provider google {
			client_id {env.%[6]s}
			client_secret {env.%[7]s}
			%[10]s
		}
		provider github {
			client_id {env.GITHUB_CLIENT_ID}
			client_secret {env.GITHUB_CLIENT_SECRET}
			%[11]s
		}
		provider apple {
			client_id {env.APPLE_CLIENT_ID}
			team_id {env.APPLE_TEAM_ID}
			key_id {env.APPLE_KEY_ID}
			private_key {env.APPLE_PRIVATE_KEY}
			%[12]s
		}
	}
}
%[1]s {
	gatehouse
	reverse_proxy "%[2]s"
}
`

func (o *protectOptions) caddyfile() (string, error) {
	if o.from == "" || o.to == "" {
		return "", errors.New("give both addresses, like: --from app.example.com --to localhost:3000")
	}
	if strings.ContainsAny(o.to+o.dataDir+o.signup, "\"{}\r\n") {
		return "", errors.New("--to, --data-dir and --signup cannot hold quotes, braces or line breaks")
	}
	if !strings.Contains(o.from, "://") {
		o.from = "https://" + o.from
	}
	origin, err := site.ParseOrigin(o.from)
	if err != nil {
		return "", fmt.Errorf("--from: %w", err)
	}
	bind, err := o.bindOption(origin.Hostname())
	if err != nil {
		return "", err
	}
	var insecure, admin, dataDir string
	if o.dataDir != "" {
		dataDir = `data_dir "` + o.dataDir + `"`
	}
	if o.insecureHTTP {
		insecure = "insecure_http"
	}
	if o.namedAdmin() == adminOff {
		admin = "admin off"
	}
	return fmt.Sprintf(protectCaddyfile, origin, upstreamOf(o.to), insecure, dataDir, o.signup,
		firstSet("GOOGLE_CLIENT_ID", "AUTH_GOOGLE_ID"), firstSet("GOOGLE_CLIENT_SECRET", "AUTH_GOOGLE_SECRET"), bind, admin,
		lineIfSet("issuer", "GOOGLE_ISSUER"), lineIfSet("base_url", "GITHUB_BASE_URL"), lineIfSet("base_url", "APPLE_BASE_URL")), nil
}

// lineIfSet leaves out a setting whose variable is empty. Otherwise the operator would be warned about a line that they never wrote.
func lineIfSet(setting, variable string) string {
	if os.Getenv(variable) == "" {
		return ""
	}
	return setting + " {env." + variable + "}"
}

// upstreamOf fixes a trailing slash, which reverse_proxy rejects, and a bare port, which it treats as a host name.
func upstreamOf(to string) string {
	if strings.Trim(to, "0123456789") == "" {
		return "localhost:" + to
	}
	return strings.TrimSuffix(to, "/")
}

// bindOption keeps a site on a loopback host off the network. Caddy by itself listens everywhere.
func (o *protectOptions) bindOption(host string) (string, error) {
	if o.bind != "" {
		ip, err := netip.ParseAddr(o.bind)
		return "default_bind " + ip.WithZone("").String(), quoting(o.bind, err, "an IP address, which --bind takes")
	}
	if !site.IsLoopback(host) {
		return "", nil
	}
	if _, err := netip.ParseAddr(host); err != nil {
		host = "127.0.0.1"
	}
	return "default_bind " + host, nil
}

// firstSet returns the usual name of a variable, unless only its other spelling is set.
func firstSet(usual, other string) string {
	if os.Getenv(usual) == "" && os.Getenv(other) != "" {
		return other
	}
	return usual
}
