package caddymodule

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os"

	caddycmd "github.com/caddyserver/caddy/v2/cmd"
	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/command"
)

// steerCaddyCommands makes Caddy's stop and reload find a gateway as auth does. Caddy gives
// a module no hold on its root command, so this waits until one of ours has been added to it.
func steerCaddyCommands(ours *cobra.Command) {
	cobra.OnInitialize(func() {
		for _, sibling := range ours.Root().Commands() {
			if name := sibling.Name(); name == "stop" || name == "reload" {
				sibling.PreRunE = steer
			}
		}
	})
}

// steer sets --address to where the gateway was found.
func steer(cmd *cobra.Command, _ []string) error {
	flags, reloads := caddycmd.Flags{FlagSet: cmd.Flags()}, cmd.Name() == "reload"
	target := command.Target{Config: flags.String("config"), Adapter: flags.String("adapter"), Address: flags.String("address")}
	if reloads && target.Config == "" {
		target.Config = adjacentCaddyfile
	}
	loaded, ours := peekAtConfig(target)
	if !ours {
		return nil
	}
	if !reloads && target.Config == "" && target.Address == "" {
		// As for auth, a Caddyfile in this folder says which gateway is meant, if that one runs.
		adjacent := withAdjacentCaddyfile(target)
		if beside, ours := peekAtConfig(adjacent); ours && beside.config != nil {
			if address, err := searchFor(adjacent, beside).find(cmd.Context()); err == nil && runs(cmd.Context(), address, beside.meant) {
				return cmd.Flags().Set("address", string(address))
			}
		}
	}
	if loaded.admin == adminOff {
		loaded.admin = "" // the running config may be an earlier one
	}
	address, err := searchFor(target, loaded).find(cmd.Context())
	if refusal, is := errors.AsType[refusalError](err); is {
		return fmt.Errorf("%s; to %s it anyway, give --address %s", refusal.summary(), cmd.Name(), refusal.address)
	}
	if reloads && errors.Is(err, errNobodyListens) {
		return fmt.Errorf("%w; if the config moves the admin API, give its present address with --address", err)
	}
	if err != nil {
		return err
	}
	if _, relative := loaded.admin.relativeSocket(); reloads && relative && os.Getenv(adminEnv) == "" {
		if err := inheritAdminEnv(cmd.Context(), address); err != nil {
			return err
		}
	}
	return cmd.Flags().Set("address", string(address))
}

// peekAtConfig leaves to Caddy a config that is broken, has no Gatehouse, or comes through a pipe, which only one can read.
func peekAtConfig(target command.Target) (_ loadedTarget, ours bool) {
	if target.Config == "" {
		return loadedTarget{}, true
	}
	if file, err := os.Stat(target.Config); err != nil || !file.Mode().IsRegular() {
		return loadedTarget{}, false
	}
	loaded, err := loadConfigFile(target.Config, target.Adapter)
	return loaded, err == nil
}

// inheritAdminEnv keeps a reload from moving a service's socket. The Caddyfile is adapted here, where
// {$CADDY_ADMIN:unix/gatehouse.sock} lacks the service's variable and would name a folder that it cannot write to.
func inheritAdminEnv(ctx context.Context, address adminAddress) error {
	client, err := newAdminClient(address)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	answer, err := client.send(ctx, http.MethodGet, "/config/admin/listen", nil)
	if err != nil {
		return nil // the running config names no address, or the reload will meet the same error
	}
	defer answer.Close()
	var running adminAddress
	if err := json.NewDecoder(answer).Decode(&running); err != nil {
		return err
	}
	_, isSocket := running.socketFile()
	if _, relative := running.relativeSocket(); !isSocket || relative {
		return nil
	}
	return os.Setenv(adminEnv, string(running))
}
