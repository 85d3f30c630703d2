package caddymodule

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/formats"
	"github.com/gatehouse/gatehouse/internal/version"
)

// extendVersionCommand adds lines after Caddy's own, which scripts read.
// Like steerCaddyCommands, it reaches Caddy's command by way of one of ours.
func extendVersionCommand(ours *cobra.Command) {
	cobra.OnInitialize(func() {
		for _, sibling := range ours.Root().Commands() {
			if sibling.Name() == "version" {
				sibling.PostRunE = printVersion
			}
		}
	})
}

func printVersion(cmd *cobra.Command, _ []string) error {
	_, err := fmt.Fprintf(cmd.OutOrStdout(), "Gatehouse %s\nStored format %d\n", version.String(), formats.Accounts)
	return err
}
