package caddymodule

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/command"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

func storeCommands(tree *command.Tree) []*cobra.Command {
	return []*cobra.Command{
		tree.Command(command.Spec{
			Use: "move-to-postgres", Short: "Copy a bbolt installation into PostgreSQL and Redis, and verify it",
			Long: "Stop the gateway, and add postgres, redis and secret to its config first. Nobody is signed out.\n" +
				"The database must be empty, and stays so unless every record reads back the same.\n" +
				"The bbolt file is then marked as moved, and no gateway or other command opens it again. If this is cut off, run it again.",
			Examples: []string{"move-to-postgres --config /etc/caddy/Caddyfile"},
		}, onStores(moveToPostgres)),
		tree.Command(command.Spec{
			Use: "reseal", Short: "Finish a change of secret, so that previous_secret can be removed",
			Long:     "Run it once every node has the new secret as secret. It is safe to run again.",
			Examples: []string{"reseal --config /etc/caddy/Caddyfile"},
		}, reseal),
		tree.Command(command.Spec{
			Use: "forget-secret", Short: "Let a gateway whose secret is lost start with a new one",
			Long: "Accounts, passwords, passkeys and sessions are unharmed. What the lost secret sealed stays unreadable:\n" +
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
	return command.Show(r, done, func(done maintenance.Resealing) {
		r.Say("Records sealed again: %d. You can remove previous_secret now.", done.Resealed)
		if done.Unreadable > 0 {
			r.Say("Records that no configured secret opens: %d. See: auth forget-secret --help", done.Unreadable)
		}
	})
}

// onStores is for a command that must open the stores itself, since no gateway can start on them.
func onStores(run func(context.Context, *command.Run, storeSettings, *stores) error) func(context.Context, *command.Run) error {
	return func(ctx context.Context, r *command.Run) error {
		loaded, err := loadTarget(r.Target)
		if err != nil {
			return err
		}
		if loaded.config == nil {
			return errors.New("give the gateway's config with --config")
		}
		resolving := &resolver{config: loaded.config, lines: loaded.config.Lines}
		settings, held := resolving.stores(), &stores{revocations: revocations}
		if resolving.err != nil {
			return resolving.err
		}
		return errors.Join(run(ctx, r, settings, held), held.Close())
	}
}

func forgetSecret(ctx context.Context, r *command.Run, settings storeSettings, held *stores) error {
	if settings.Postgres == "" && !settings.hasBoltFile() {
		return fmt.Errorf("there is no %s; check data_dir", settings.boltFile())
	}
	if err := held.openAccounts(ctx, settings, zap.NewNop()); err != nil {
		return err
	}
	if err := deployment.ForgetLostSecrets(ctx, held.accounts, held.keys); err != nil {
		return err
	}
	return command.Show(r, adminrpc.None{}, func(adminrpc.None) {
		r.Say("The gateway can start now. Then run: auth keys rotate --discard")
	})
}

func moveToPostgres(ctx context.Context, r *command.Run, settings storeSettings, held *stores) error {
	if settings.Postgres == "" {
		return errors.New("add postgres, redis and secret to the config first")
	}
	if !settings.hasBoltFile() {
		return fmt.Errorf("there is no %s to move; check data_dir", settings.boltFile())
	}
	copied, err := held.moveToPostgres(ctx, settings)
	if err != nil {
		return settings.adviseOnSecret(err)
	}
	return command.Show(r, copied, func(copied transfer.Counts) {
		for _, kind := range slices.Sorted(maps.Keys(copied)) {
			r.Say("%8d %s", copied[kind], kind)
		}
		r.Say("Verified: PostgreSQL holds every record of %s. That file is marked as moved, and will not be served again. Start the gateway.", settings.boltFile())
	})
}

// holdSource opens the file to move. One that is marked already is only read.
func (s *stores) holdSource(settings storeSettings) (embeddedStores, error) {
	source, err := s.holdEmbedded(settings)
	if !errors.Is(err, boltdb.ErrMoved) {
		return source, err
	}
	if source, err = openEmbedded(boltdb.OpenReadOnly, settings); err == nil {
		s.releases = append(s.releases, source.Close)
	}
	return source, err
}

// moveAccounts marks the file only after the commit, so that a move that fails leaves it in service.
func moveAccounts(ctx context.Context, settings storeSettings, source embeddedStores, target account.Store) (transfer.Counts, error) {
	if source.db.IsReadOnly() {
		err := deployment.CheckMoved(ctx, source.accounts, target)
		if errors.Is(err, deployment.ErrEmpty) {
			return nil, errMovedElsewhere(settings)
		}
		return transfer.Counts{}, err
	}
	copied, err := deployment.MoveAccounts(ctx, source.accounts, target)
	if err != nil {
		return nil, err
	}
	if err := boltdb.MarkMoved(source.db); err != nil {
		return nil, fmt.Errorf("the accounts are copied, but %s cannot be marked as moved; mend that, and run this again: %w", settings.boltFile(), err)
	}
	return copied, nil
}

func (s *stores) moveToPostgres(ctx context.Context, settings storeSettings) (transfer.Counts, error) {
	source, err := s.holdSource(settings)
	if err != nil {
		return nil, err
	}
	keys, err := settings.keyring()
	if err != nil {
		return nil, err
	}
	id, err := account.Read(ctx, source.accounts, func(tx account.Tx) (string, error) {
		id, err := deployment.ID(tx)
		return id, errors.Join(err, deployment.CheckSecrets(tx, keys))
	})
	if err != nil {
		return nil, err
	}
	redis, err := s.holdRedis(settings, id)
	if err != nil {
		return nil, err
	}
	wasOnRedis, err := redis.InUse(ctx)
	if err == nil && wasOnRedis {
		err = redis.Ping(ctx) // refuses another installation's prefix
	}
	if err != nil {
		return nil, err
	}
	target, err := s.holdPostgres(ctx, settings)
	if err != nil {
		return nil, err
	}
	copied, err := moveAccounts(ctx, settings, source, target)
	// Any sessions in the file of a gateway that was on Redis are from before that, and must stay dead.
	if err != nil || wasOnRedis {
		return copied, err
	}
	copied["session"], err = deployment.MoveSessions(ctx, source.sessions, redis, time.Now)
	return copied, err
}
