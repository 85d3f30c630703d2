package caddymodule

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"os"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"
	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/command"
	"github.com/gatehouse/gatehouse/internal/site"
)

// An inspection is a config's routes, read without starting it. It needs no secret and no store.
type inspection struct {
	config *Config
	pages  *site.Site
	layout *routing.Layout
	report *routing.Report
}

func inspectJSON(adapted []byte) (*inspection, error) {
	var parsed struct {
		Apps struct {
			Gatehouse *Config       `json:"gatehouse"`
			HTTP      caddyhttp.App `json:"http"`
		} `json:"apps"`
	}
	if err := json.Unmarshal(caddy.RemoveMetaFields(adapted), &parsed); err != nil {
		return nil, err
	}
	config := parsed.Apps.Gatehouse
	if config == nil {
		return nil, errors.New("it does not configure gatehouse")
	}
	r := config.newResolver()
	found := &inspection{config: config, pages: r.site()}
	if r.err != nil {
		return nil, r.err
	}
	ctx, err := caddy.ProvisionContext(&caddy.Config{Logging: &caddy.Logging{Logs: map[string]*caddy.CustomLog{
		caddy.DefaultLoggerName: {BaseLog: caddy.BaseLog{Level: zap.ErrorLevel.String()}},
	}}})
	if err != nil {
		return nil, err
	}
	modules, err := routing.Load(ctx, &parsed.Apps.HTTP)
	if err != nil {
		return nil, err
	}
	var handlers []*Handler
	for _, module := range modules {
		if h, isGate := module.(*Handler); isGate {
			h.ctx = ctx
			handlers = append(handlers, h)
		}
	}
	found.layout, found.report, err = inspect(&parsed.Apps.HTTP, handlers, config, found.pages, zap.NewNop())
	return found, err
}

// inspectTarget reads the config file or, without one, the running gateway's config.
func inspectTarget(ctx context.Context, target command.Target) (*inspection, error) {
	if target = withAdjacentCaddyfile(target); target.Config == "" {
		adapted, err := runningConfig(ctx, target)
		if err != nil {
			return nil, err
		}
		found, err := inspectJSON(adapted)
		if err != nil {
			return nil, fmt.Errorf("the running config is not valid in this shell (--envfile loads variables): %w", err)
		}
		return found, nil
	}
	content, err := os.ReadFile(target.Config)
	if err != nil {
		return nil, err
	}
	adapter := adapterFor(target.Config, content, target.Adapter)
	if adapter == "caddyfile" {
		content, err = routing.AdaptWithLines(target.Config, content)
	} else {
		content, err = adaptConfig(target.Config, content, adapter)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", target.Config, err)
	}
	found, err := inspectJSON(content)
	if err != nil {
		return nil, fmt.Errorf("%s would not start in this shell (--envfile loads variables): %w", target.Config, err)
	}
	return found, nil
}

func runningConfig(ctx context.Context, target command.Target) ([]byte, error) {
	loaded, err := loadTarget(target)
	if err != nil {
		return nil, err
	}
	if target.Offline {
		return nil, errors.New("--offline needs --config")
	}
	address, err := searchFor(target, loaded).find(ctx)
	if err != nil {
		return nil, fmt.Errorf("%w; for a gateway that is stopped, give --config", err)
	}
	client, err := newAdminClient(address)
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	answer, err := client.send(ctx, http.MethodGet, "/config/", nil)
	if err != nil {
		return nil, client.classify(ctx, err)
	}
	defer answer.Close()
	return io.ReadAll(answer)
}

// wouldNotStart returns an error if the route checks would stop this config from starting. Commands report it after their output.
func (i *inspection) wouldNotStart() error {
	if err := i.report.Err(); err != nil {
		return fmt.Errorf("this config would not start: %w", err)
	}
	return nil
}

func routesCommand(tree *command.Tree) *cobra.Command {
	return tree.Command(command.Spec{
		Use: "routes", Short: "List every route of every gated host, and what guards it",
		Long: "A route is open if a request with no session can get to its handler. It reads --config alone,\n" +
			"or else the config of the running gateway. The warnings of start-up go to standard error.",
		Examples: []string{"routes --config /etc/caddy/Caddyfile", "routes --json"},
	}, func(ctx context.Context, r *command.Run) error {
		found, err := inspectTarget(ctx, r.Target)
		if err != nil {
			return err
		}
		entries := append([]routing.Entry{}, found.layout.List()...)
		if err := command.Show(r, entries, func(entries []routing.Entry) { r.Table(routeRows(entries)) }); err != nil {
			return err
		}
		for _, warning := range found.report.Warnings {
			r.Warn("Warning: %s", warning)
		}
		if len(found.layout.Policies()) == 0 {
			r.Warn("Warning: nothing is protected: no site has the gatehouse directive")
		}
		return found.wouldNotStart()
	})
}

func routeRows(entries []routing.Entry) [][]string {
	rows := [][]string{{"HOST", "LISTEN", "ROUTE", "ACCESS", "GUARD", "HANDLER", "LINE"}}
	for _, entry := range entries {
		access := "gated"
		if entry.Open {
			access = "open"
		} else if entry.Handler == routing.OwnPages {
			access = "pages"
		}
		rows = append(rows, []string{entry.Host, strings.Join(entry.Listen, " "), clipped(entry.Route), access, clipped(entry.Guard), clipped(entry.Handler), entry.Line})
	}
	return rows
}

// widestCell keeps the matchers that php_fastcgi writes from stretching every row.
const widestCell = 72

func clipped(cell string) string {
	if runes := []rune(cell); len(runes) > widestCell {
		return string(runes[:widestCell-3]) + "..."
	}
	return cell
}
