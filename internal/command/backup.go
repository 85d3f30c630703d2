package command

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/backup"
)

type backupReport struct {
	File string `json:"file"`
	backup.Contents
}

func (b backupReport) String() string {
	return fmt.Sprintf("%d users, %d organisations and %d events of %s, as of %s", b.Users, b.Orgs, b.Events, b.Site, formatTime(b.MadeAt))
}

func (t *Tree) backupCommand() *cobra.Command {
	var overwrite bool
	cmd := t.Command(Spec{
		Use: "backup FILE", Short: "Write a consistent backup, also while the gateway runs",
		Long:     "It holds password hashes. It does not hold the secret: keep that too, elsewhere.\nGive - for standard output.",
		Examples: []string{"backup gatehouse-$(date +%F).gz", "backup - | age -r \"$RECIPIENT\" > gatehouse.gz.age"},
	}, func(ctx context.Context, r *Run) error {
		report := backupReport{File: r.Args[0]}
		err := r.writeOutput(report.File, overwrite, func(to io.Writer) (err error) {
			report.Contents, err = r.fetchBackup(ctx, to)
			return err
		})
		if err != nil {
			return err
		}
		if report.File == standardStream {
			return nil // a report would corrupt the backup on standard output
		}
		return Show(r, report, func(backupReport) {
			r.Say("Saved to %s: %s", report.File, report)
			r.Say("Keep the secret too; it is not in the backup.")
		})
	})
	cmd.Flags().BoolVar(&overwrite, "overwrite", false, "replace FILE if it exists")
	return cmd
}

// fetchBackup writes the backup and, at the same time, reads it as a restore would, so that a damaged one is noticed now.
func (r *Run) fetchBackup(ctx context.Context, to io.Writer) (backup.Contents, error) {
	reader, writer := io.Pipe()
	fetched := make(chan error)
	go func() {
		err := adminrpc.Backup.Each(ctx, r, adminrpc.None{}, func(piece []byte) error {
			_, err := io.MultiWriter(to, writer).Write(piece)
			return err
		})
		writer.CloseWithError(err)
		fetched <- err
	}()
	contents, err := backup.Read(reader, func(transfer.Record, int) error { return nil })
	reader.CloseWithError(err)
	if fetchErr := <-fetched; fetchErr != nil {
		return contents, fetchErr
	}
	return contents, err
}
