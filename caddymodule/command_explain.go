package caddymodule

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/netip"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/command"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/gate"
)

type explainOptions struct {
	user, provider, method, ip string
	headers                    []string
}

// An explanation is the answer that a request would get, and why.
type explanation struct {
	Request string        `json:"request"`
	User    *auth.Preview `json:"user,omitempty"`
	// Site names the hosts and listen addresses of the site that receives the request.
	Site string `json:"site,omitempty"`
	// Allowed says that no gate denies the request. For a denial, Status and Error are what a client other than a browser gets.
	Allowed bool         `json:"allowed"`
	Status  int          `json:"status,omitempty"`
	Error   errcode.Code `json:"error,omitempty"`
	Answer  string       `json:"answer"`
	// DecidedBy has the most relevant setting first.
	DecidedBy []gate.Setting `json:"decidedBy"`
}

func explainCommand(tree *command.Tree) *cobra.Command {
	var options explainOptions
	explain := tree.Command(command.Spec{
		Use: "explain URL", Short: "Give the answer that a request would get, and the line that decides it",
		Long: "It sends no request. Without --user it reads --config alone, and the request has no session.",
		Examples: []string{
			"explain https://app.example.com/admin/users --config /etc/caddy/Caddyfile",
			"explain https://app.example.com/reports --user ada@example.com --method POST --ip 10.0.0.7",
		},
	}, func(ctx context.Context, r *command.Run) error {
		request, err := options.request(ctx, r.Args[0])
		if err != nil {
			return command.UsageError(err)
		}
		found, err := inspectTarget(ctx, r.Target)
		if err != nil {
			return err
		}
		user, err := options.preview(ctx, r, found.config)
		if err != nil {
			return err
		}
		result := found.explain(request, user)
		return errors.Join(command.Show(r, result, func(result explanation) { result.print(r) }), found.wouldNotStart())
	})
	flags := explain.Flags()
	flags.StringVar(&options.user, "user", "", "the id or email address of the `user` who is signed in")
	flags.StringVar(&options.provider, "provider", "", "with --user, how they signed in: a provider's `name`, credentials, passkey or token (default: their first sign-in method)")
	flags.StringVar(&options.method, "method", http.MethodGet, "the HTTP `method`")
	flags.StringVar(&options.ip, "ip", gate.OutsideIP.String(), "the client's IP `address`")
	flags.StringArrayVar(&options.headers, "header", nil, "a request header, as `NAME: VALUE`")
	return explain
}

func (o *explainOptions) request(ctx context.Context, target string) (*http.Request, error) {
	if o.provider != "" && o.user == "" {
		return nil, errors.New("--provider needs --user")
	}
	if !strings.Contains(target, "://") && !strings.HasPrefix(target, "/") {
		target = "https://" + target
	}
	r, err := http.NewRequestWithContext(ctx, strings.ToUpper(o.method), target, nil)
	if err != nil {
		return nil, fmt.Errorf("give a URL like https://app.example.com/admin, and a method like POST: %w", err)
	}
	if r.URL.Scheme != "" && (r.URL.Hostname() == "" || r.URL.Scheme != "http" && r.URL.Scheme != "https") {
		return nil, fmt.Errorf("%q is not a URL like https://app.example.com/admin", target)
	}
	ip, err := netip.ParseAddr(o.ip)
	if err != nil {
		return nil, quoting(o.ip, err, "an IP address")
	}
	r.RemoteAddr, r.URL.Path, r.URL.Fragment = netip.AddrPortFrom(ip, 1).String(), cmp.Or(r.URL.Path, "/"), ""
	for _, header := range o.headers {
		name, value, found := strings.Cut(header, ":")
		if !found {
			return nil, fmt.Errorf("%q is not a header like \"Accept: text/html\"", header)
		}
		r.Header.Add(strings.TrimSpace(name), strings.TrimSpace(value))
	}
	return r, nil
}

func (o *explainOptions) preview(ctx context.Context, r *command.Run, config *Config) (*auth.Preview, error) {
	if o.user == "" {
		return nil, nil
	}
	if _, err := config.newResolver().parseSignInMethod(o.provider); o.provider != "" && err != nil {
		return nil, command.UsageError(err)
	}
	preview, err := adminrpc.PreviewSignIn.Call(ctx, r, adminrpc.SignInQuery{UserRef: adminrpc.UserRef{User: o.user}, Provider: o.provider})
	return &preview, err
}

func (e explanation) print(r *command.Run) {
	who := "with no session"
	if e.User != nil {
		factor := map[bool]string{true: "and", false: "without"}[e.User.SecondFactor]
		who = fmt.Sprintf("as %s, signed in by %s %s a second factor", e.User.Email, e.User.Method, factor)
		if e.User.Principal() == nil {
			who = fmt.Sprintf("as %s, who cannot sign in (state: %s, verified: %t)", e.User.Email, e.User.State, e.User.Verified)
		}
	}
	rows := [][]string{{"Request:", e.Request + ", " + who}, {"Site:", e.Site}, {"Answer:", e.Answer}}
	for i, setting := range e.DecidedBy {
		label := " "
		if i == 0 {
			label = "Decided by:"
		}
		rows = append(rows, []string{label, strings.TrimSpace(setting.Line + "  " + setting.Text)})
	}
	r.Table(rows)
}
