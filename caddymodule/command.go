package caddymodule

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/caddyconfig"
	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/command"
)

const adjacentCaddyfile = "Caddyfile"

func init() {
	caddycmd.RegisterCommand(caddycmd.Command{
		Name: "auth", Short: "Manages Gatehouse's users, organisations and data", Long: command.Help,
		CobraFunc: func(root *cobra.Command) {
			tree := command.Mount(root, command.Host{Connect: connect, Exit: os.Exit})
			root.AddCommand(storeCommands(tree)...)
			root.AddCommand(routesCommand(tree), explainCommand(tree))
			steerCaddyCommands(root)
			extendVersionCommand(root)
		},
	})
}

// A loadedTarget is the config and the gateway that a command's flags select.
type loadedTarget struct {
	// config is nil if the flags name only an admin endpoint.
	config *Config
	meant  installation
	// admin is the admin API's listen address, if the config names one.
	admin adminAddress
	// file is the config's path, if it came from one.
	file string
}

func withAdjacentCaddyfile(target command.Target) command.Target {
	if target.Config == "" && target.Address == "" && target.DataDir == "" {
		if _, err := os.Stat(adjacentCaddyfile); err == nil {
			target.Config = adjacentCaddyfile
		}
	}
	return target
}

func loadTarget(target command.Target) (loaded loadedTarget, err error) {
	target = withAdjacentCaddyfile(target)
	switch {
	case target.Config != "" && (target.DataDir != "" || target.URL != ""):
		return loaded, errors.New("--data-dir and --url are for a gateway without a config file")
	case target.Config != "":
		if loaded, err = loadConfigFile(target.Config, target.Adapter); err != nil {
			return loaded, fmt.Errorf("%s: %w", target.Config, err)
		}
	case target.DataDir != "":
		if loaded.config, err = protectConfig(target); err != nil {
			return loaded, err
		}
		loaded.meant = installationIn(target.DataDir)
	}
	return loaded, nil
}

// protectConfig returns the config that protect would run with, including its providers. Without a URL, it has only the data folder.
func protectConfig(target command.Target) (*Config, error) {
	if target.URL == "" {
		return &Config{URL: "http://localhost", DataDir: target.DataDir}, nil
	}
	options := protectOptions{from: target.URL, to: "localhost", dataDir: target.DataDir, signup: "invite", insecureHTTP: true}
	text, err := options.caddyfile()
	if err != nil {
		return nil, fmt.Errorf("--url and --data-dir take what protect's --from and --data-dir do: %w", err)
	}
	loaded, err := parseConfig("protect", []byte(text), "caddyfile")
	return loaded.config, err
}

func loadConfigFile(path, adapterName string) (loadedTarget, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return loadedTarget{}, err
	}
	return parseConfig(path, content, adapterName)
}

// adapterFor returns "" for JSON.
func adapterFor(path string, content []byte, named string) string {
	if named == "" && !strings.EqualFold(filepath.Ext(path), ".json") && !json.Valid(content) {
		return "caddyfile"
	}
	return named
}

func adaptConfig(path string, content []byte, adapterName string) ([]byte, error) {
	if adapterName == "" {
		return content, nil
	}
	adapter := caddyconfig.GetAdapter(adapterName)
	if adapter == nil {
		return nil, fmt.Errorf("there is no config adapter %q", adapterName)
	}
	adapted, _, err := adapter.Adapt(content, map[string]any{"filename": path})
	return adapted, err
}

// parseConfig reads a config as Caddy does, but without logging anything about it.
func parseConfig(path string, content []byte, adapterName string) (loaded loadedTarget, err error) {
	if content, err = adaptConfig(path, content, adapterFor(path, content, adapterName)); err != nil {
		return loaded, err
	}
	var parsed struct {
		Admin caddy.AdminConfig `json:"admin"`
		Apps  struct {
			Gatehouse json.RawMessage `json:"gatehouse"`
		} `json:"apps"`
	}
	if err := json.Unmarshal(content, &parsed); err != nil {
		return loaded, err
	}
	if parsed.Apps.Gatehouse == nil {
		return loaded, errors.New("it does not configure gatehouse")
	}
	loaded.config = new(Config)
	if err := caddy.StrictUnmarshalJSON(parsed.Apps.Gatehouse, loaded.config); err != nil {
		return loaded, err
	}
	loaded.meant, loaded.admin, loaded.file = installationOf(loaded.config), configuredAdmin(&parsed.Admin), path
	return loaded, nil
}

// connect prefers the running gateway, and opens the stores only if it finds none.
func connect(ctx context.Context, target command.Target, needs command.Needs) (command.Connection, error) {
	loaded, err := loadTarget(target)
	if err != nil {
		return command.Connection{}, err
	}
	if !target.Offline {
		connection, err := searchFor(target, loaded).dial(ctx)
		if !errors.Is(err, errNobodyListens) {
			return connection, err
		}
		if loaded.config == nil {
			return connection, fmt.Errorf("%w; for a gateway that is stopped, give --config or --data-dir", err)
		}
	}
	if loaded.config == nil {
		return command.Connection{}, errors.New("--offline needs --config or --data-dir")
	}
	if target.DataDir != "" && target.URL == "" && needs.URL {
		return command.Connection{}, errors.New("the gateway is stopped, so give its public URL with --url, for the link")
	}
	if target.DataDir != "" && os.Getenv(adminEnv) == "" {
		loaded.admin = socketAddress(filepath.Join(target.DataDir, socketName)) // as protect would have it
	}
	return openStopped(ctx, loaded.config, loaded.admin, needs)
}
