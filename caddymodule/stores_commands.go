package caddymodule

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/command"
	"github.com/gatehouse/gatehouse/internal/storage"
)

const previousSecretAdvice = "Remove previous_secret once reseal has finished and every node has had the new secret for 15 minutes.\n" +
	"Backups made before reseal finished still need the old secret, so keep a copy of it."

func storeCommands(tree *command.Tree) []*cobra.Command {
	return []*cobra.Command{
		tree.Command(command.Spec{
			Use: "move-to-postgres", Short: "Copy a bbolt installation into PostgreSQL and Redis, and verify it",
			Long: "Stop the gateway, and add postgres, redis and secret to its config first. Nobody is signed out.\n" +
				"The database must be empty, and stays so unless every record reads back the same.\n" +
				"The bbolt file is then marked as moved, and no gateway or other command opens it again. If this is interrupted, run it again.",
			Examples: []string{"move-to-postgres --config /etc/caddy/Caddyfile"},
		}, onStores(moveToPostgres)),
		tree.Command(command.Spec{
			Use: "reseal", Short: "Encrypt the stored data with the new secret, after a change of secret",
			Long:     "Run it once every node has the new secret as secret. It is safe to run again.\n" + previousSecretAdvice,
			Examples: []string{"reseal --config /etc/caddy/Caddyfile"},
		}, reseal),
		tree.Command(command.Spec{
			Use: "forget-secret", Short: "Let a gateway whose secret is lost start with a new one",
			Long: "Accounts, passwords, passkeys and sessions are unharmed. What the lost secret encrypted stays unreadable:\n" +
				"authenticator apps (auth user reset-mfa), signing keys (auth keys rotate --discard) and mail not yet sent.",
			Examples: []string{"forget-secret --config /etc/caddy/Caddyfile"},
		}, onStores(forgetSecret)),
	}
}

func reseal(ctx context.Context, r *command.Run) error {
	done, err := adminrpc.FinishSecretRotation.Call(ctx, r, adminrpc.None{})
	if err != nil {
		return err
	}
	return command.Show(r, done, func(done adminrpc.Resealed) {
		r.Say("Records sealed again: %d.", done.Resealed)
		for line := range strings.SplitSeq(previousSecretAdvice, "\n") {
			r.Say("%s", line)
		}
		for _, path := range done.KeptCopies {
			r.Say("%s, a copy from before an upgrade, is still encrypted with the old secret. Delete it if that has leaked.", path)
		}
		if done.Unreadable > 0 {
			r.Say("Records that no configured secret decrypts: %d. See: auth forget-secret --help", done.Unreadable)
		}
	})
}

// onStores is for a command that must open the stores itself, since no gateway can start on them.
func onStores(run func(context.Context, *command.Run, storage.Settings) error) func(context.Context, *command.Run) error {
	return func(ctx context.Context, r *command.Run) error {
		loaded, err := loadTarget(r.Target)
		if err != nil {
			return err
		}
		if loaded.config == nil {
			return errors.New("give the gateway's config with --config")
		}
		resolving := &resolver{config: loaded.config, lines: loaded.config.Lines}
		settings := resolving.stores()
		if resolving.err != nil {
			return resolving.err
		}
		return run(ctx, r, settings)
	}
}

func forgetSecret(ctx context.Context, r *command.Run, settings storage.Settings) error {
	if err := storage.ForgetLostSecrets(ctx, settings); err != nil {
		return err
	}
	return command.Show(r, adminrpc.None{}, func(adminrpc.None) {
		r.Say("The gateway can start now. Then run: auth keys rotate --discard")
	})
}

func moveToPostgres(ctx context.Context, r *command.Run, settings storage.Settings) error {
	copied, err := storage.MoveToPostgres(ctx, settings)
	if err != nil {
		return err
	}
	return command.Show(r, copied, func(copied transfer.Counts) {
		for _, kind := range slices.Sorted(maps.Keys(copied)) {
			r.Say("%8d %s", copied[kind], kind)
		}
		r.Say("Verified: PostgreSQL holds every record of %s. That file is marked as moved, and will not be served again. Start the gateway.", settings.BoltFile())
	})
}
