package command

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

func (t *Tree) keyCommands() *cobra.Command {
	var rotation adminrpc.KeyRotation
	rotate := t.Command(Spec{
		Use: "rotate", Short: "Put the next key for X-User-Assertion in use",
		Long: "Assertions that are already out stay valid until they expire.", Examples: []string{"keys rotate", "keys rotate --discard"},
	}, func(_ context.Context, r *Run) error {
		return ask(r, adminrpc.RotateKey, rotation, func(key adminrpc.SigningKey) { r.Say("Signing with the key %s", key.ID) })
	})
	rotate.Flags().BoolVar(&rotation.Discard, "discard", false, "after a leak: withdraw all earlier keys at once")
	return t.group(&cobra.Command{Use: "keys", Short: "Manage the keys that sign assertions", Example: examples("keys rotate")}, rotate)
}
