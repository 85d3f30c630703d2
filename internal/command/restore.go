package command

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/backup"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

type restoreReport struct {
	backupReport
	DryRun bool `json:"dryRun"`
	// Purged counts the users who were left out.
	Purged int `json:"purgedSince"`
}

func (t *Tree) restoreCommand() *cobra.Command {
	var replace, withoutSecret, dryRun bool
	cmd := t.Command(Spec{
		Use: "restore FILE", Short: "Restore a backup", Needs: Needs{Create: true},
		Long:     "The whole file is checked before anything changes. Everyone is signed out, and\nAPI tokens and emailed links stop working. Give - for standard input.",
		Examples: []string{"restore gatehouse.gz --dry-run", "restore gatehouse.gz --replace"},
	}, func(ctx context.Context, r *Run) error {
		content, err := r.openInput(r.Args[0])
		if err != nil {
			return err
		}
		defer content.close()
		report := restoreReport{backupReport: backupReport{File: r.Args[0]}, DryRun: dryRun}
		plan := maintenance.RestorePlan{Replace: replace, Sealed: map[account.UserID][]byte{}}
		report.Contents, err = backup.Read(content, func(record transfer.Record, _ int) error {
			if user := record.User; user != nil && user.TOTP != nil && !withoutSecret && len(plan.Sealed) < maintenance.MaxBatch {
				plan.Sealed[user.ID] = user.TOTP.EncryptedSecret
			}
			r.needs.TakesOverRedisOf = cmp.Or(deployment.IDIn(record), r.needs.TakesOverRedisOf)
			return ctx.Err()
		})
		if err != nil {
			return fmt.Errorf("%s: %w; nothing was changed", report.File, err)
		}
		if err := r.checkRestore(ctx, plan); err != nil {
			return err
		}
		if !dryRun {
			if report.Purged, err = r.restore(ctx, content, plan); err != nil {
				return err
			}
		}
		return Show(r, report, r.sayRestored)
	})
	cmd.Flags().BoolVar(&replace, "replace", false, "erase the users, organisations and events that are there")
	cmd.Flags().BoolVar(&withoutSecret, "without-secret", false, "go on although the backup's authenticator apps cannot be decrypted")
	cmd.Flags().BoolVar(&dryRun, "dry-run", false, "check the file and the secret, and change nothing")
	return cmd
}

// checkRestore uses its own connection, which creates no database.
// A database created now would be tied to the current secret, which the check may find to be the wrong one.
func (r *Run) checkRestore(ctx context.Context, plan maintenance.RestorePlan) error {
	connection, err := r.host.Connect(ctx, r.Target, Needs{Scratch: true, TakesOverRedisOf: r.needs.TakesOverRedisOf})
	if err != nil {
		return err
	}
	_, err = adminrpc.CheckRestore.Call(ctx, connection, plan)
	if connection.Close != nil {
		err = errors.Join(err, connection.Close())
	}
	return err
}

func (r *Run) restore(ctx context.Context, content input, plan maintenance.RestorePlan) (purged int, err error) {
	var batch maintenance.RestoreBatch
	var bytes, sent int
	bar := r.progressBar(false)
	defer bar.clear()
	send := func() error {
		left, err := adminrpc.Restore.Call(ctx, r, batch)
		at, _ := content.Seek(0, io.SeekCurrent)
		purged += left
		sent += len(batch.Records)
		batch.Records, bytes = nil, 0
		bar.draw(float64(at)/float64(content.Size()), sent, "records")
		return err
	}
	if batch.RestoreID, err = adminrpc.BeginRestore.Call(ctx, r, plan); err == nil {
		_, _ = content.Seek(0, io.SeekStart)
		_, err = backup.Read(content, func(record transfer.Record, size int) error {
			batch.Records = append(batch.Records, record)
			bytes += size
			if len(batch.Records) < maintenance.MaxBatch && bytes < adminrpc.MaxBatchBytes {
				return nil
			}
			return send()
		})
	}
	if err == nil {
		err = send()
	}
	if err == nil {
		_, err = adminrpc.FinishRestore.Call(ctx, r, batch.RestoreID)
	}
	if err != nil && errcode.Of(err) == errcode.Unavailable {
		err = fmt.Errorf("the restore is unfinished, and must be run again: %w", err)
	}
	return purged, err
}

func (r *Run) sayRestored(report restoreReport) {
	if report.DryRun {
		r.Say("%s is whole, and can be restored here: %s", report.File, report.backupReport)
		return
	}
	r.Say("Restored %s", report.backupReport)
	if report.Purged > 0 {
		r.Say("Users left out, because they have been purged since: %d", report.Purged)
	}
	r.Say("Everyone is signed out. API tokens and emailed links no longer work.")
}
