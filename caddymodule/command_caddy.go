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

// steerCaddyCommands makes Caddy's stop and reload commands find a gateway the way auth does. Caddy gives a
// module no access to its root command, so this reaches it through ours, once that has been added.
func steerCaddyCommands(ours *cobra.Command) {
	cobra.OnInitialize(func() {
		for _, sibling := range ours.Root().Commands() {
			if name := sibling.Name(); name == "stop" || name == "reload" {
				sibling.PreRunE = setAddressFlag
			}
		}
	})
}

// setAddressFlag searches for the gateway, and sets --address to where it was found.
func setAddressFlag(cmd *cobra.Command, _ []string) error {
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
			if address, err := searchFor(adjacent, beside).find(cmd.Context()); err == nil && runsInstallation(cmd.Context(), address, beside.meant) {
				return cmd.Flags().Set("address", string(address))
			}
		}
	}
	if loaded.admin == adminOff {
		loaded.admin = "" // the running config may be an earlier one
	}
	address, err := searchFor(target, loaded).find(cmd.Context())
	if wrongServer, is := errors.AsType[wrongServerError](err); is {
		return fmt.Errorf("%s; to %s it anyway, give --address %s", wrongServer.summary(), cmd.Name(), wrongServer.address)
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

// peekAtConfig loads the config, and reports whether it is Gatehouse's to handle. It leaves to Caddy a
// config that is broken, has no Gatehouse, or comes through a pipe, which can be read only once.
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

// inheritAdminEnv keeps a reload from moving a service's admin socket. The Caddyfile is adapted in this process, which lacks the
// service's CADDY_ADMIN, so {$CADDY_ADMIN:unix/gatehouse.sock} would name a folder that the service cannot write to.
func inheritAdminEnv(ctx context.Context, address adminAddress) error {
	client, err := newAdminClient(address)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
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
