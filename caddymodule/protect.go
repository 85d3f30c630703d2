package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/site"
)

func init() {
	var options protectOptions
	caddycmd.RegisterCommand(caddycmd.Command{
		Name:  "protect",
		Usage: "--from <address> --to <address>",
		Short: "Puts sign-in in front of an app, with no config file",
		Long: `Runs Gatehouse at one address and passes signed-in requests on to an app.
The log shows a link that creates the first admin.

A provider is offered when its environment variables are set:

  Google  GOOGLE_CLIENT_ID, GOOGLE_CLIENT_SECRET (or AUTH_GOOGLE_ID, AUTH_GOOGLE_SECRET)
  GitHub  GITHUB_CLIENT_ID, GITHUB_CLIENT_SECRET
  Apple   APPLE_CLIENT_ID, APPLE_TEAM_ID, APPLE_KEY_ID, APPLE_PRIVATE_KEY`,
		CobraFunc: func(command *cobra.Command) {
			command.Example = `  gatehouse protect --from app.example.com --to localhost:3000
  gatehouse protect --from http://localhost:8080 --to localhost:3000`
			flags := command.Flags()
			flags.StringVar(&options.from, "from", "", "Where people reach the app; HTTPS unless it starts with http://")
			flags.StringVar(&options.to, "to", "", "Where the app listens")
			flags.StringVar(&options.dataDir, "data-dir", "", "Where accounts are kept (default: under Caddy's data folder)")
			flags.StringVar(&options.signup, "signup", "invite", `Who may get an account: invite, open, closed, or "domains a.com b.com"`)
			flags.BoolVar(&options.insecureHTTP, "insecure-http", false, "Allow http:// on an address that is not loopback")
			command.RunE = caddycmd.WrapCommandFuncForCobra(func(caddycmd.Flags) (int, error) {
				return caddy.ExitCodeFailedStartup, options.run()
			})
		},
	})
}

type protectOptions struct {
	from, to, dataDir, signup string
	insecureHTTP              bool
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
	if err := caddy.Load(config, true); err != nil {
		return err
	}
	caddy.Log().Sugar().Infof("protecting %s at %s", o.to, o.from)
	select {}
}

const protectCaddyfile = `{
	persist_config off
	gatehouse %[1]s {
		%[3]s
		data_dir "%[4]s"
		signup %[5]s
		provider google {
			client_id {env.%[6]s}
			client_secret {env.%[7]s}
		}
		provider github {
			client_id {env.GITHUB_CLIENT_ID}
			client_secret {env.GITHUB_CLIENT_SECRET}
		}
		provider apple {
			client_id {env.APPLE_CLIENT_ID}
			team_id {env.APPLE_TEAM_ID}
			key_id {env.APPLE_KEY_ID}
			private_key {env.APPLE_PRIVATE_KEY}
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
	var insecure string
	if o.insecureHTTP {
		insecure = "insecure_http"
	}
	return fmt.Sprintf(protectCaddyfile, origin, o.to, insecure, o.dataDir, o.signup,
		firstSet("GOOGLE_CLIENT_ID", "AUTH_GOOGLE_ID"), firstSet("GOOGLE_CLIENT_SECRET", "AUTH_GOOGLE_SECRET")), nil
}

// firstSet returns the usual name of a variable, unless only its other spelling is set.
func firstSet(usual, other string) string {
	if cmp.Or(os.Getenv(usual), os.Getenv(other)) != os.Getenv(usual) {
		return other
	}
	return usual
}
