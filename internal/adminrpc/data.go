package adminrpc

import (
	"context"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/backup"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// MaxBatchBytes is where a command ends a batch, so that its request stays within maxRequest.
const MaxBatchBytes = 4 << 20

// A KeyRotation asks for the next signing key.
type KeyRotation struct {
	Discard bool `json:"discard,omitempty"`
}

// A SigningKey is the one in use.
type SigningKey struct {
	ID string `json:"kid"`
}

// The operations on an installation as a whole.
var (
	Import = define("import", func(ctx context.Context, g *Gateway, in maintenance.ImportBatch) ([]maintenance.ImportResult, error) {
		return g.Maintenance.Import(ctx, in)
	})
	Export = defineList("export", func(ctx context.Context, g *Gateway, _ None, emit func(maintenance.ExportedUser) error) error {
		return g.Maintenance.Export(ctx, emit)
	})
	// Backup answers with the pieces of the file.
	Backup       = defineList("backup", sendBackup)
	CheckRestore = define("restore-check", func(ctx context.Context, g *Gateway, in maintenance.RestorePlan) (None, error) {
		return None{}, g.Maintenance.CheckRestore(ctx, in)
	})
	BeginRestore = define("restore-begin", func(ctx context.Context, g *Gateway, in maintenance.RestorePlan) (string, error) {
		return g.Maintenance.BeginRestore(ctx, in)
	})
	Restore = define("restore", func(ctx context.Context, g *Gateway, in maintenance.RestoreBatch) (int, error) {
		return g.Maintenance.Restore(ctx, in)
	})
	FinishRestore = define("restore-finish", func(ctx context.Context, g *Gateway, restoreID string) (None, error) {
		return None{}, g.Maintenance.FinishRestore(ctx, restoreID)
	})
	Diagnose = define("doctor", func(ctx context.Context, g *Gateway, _ None) ([]maintenance.Check, error) {
		return slices.Concat(g.Maintenance.Diagnose(ctx), g.Warnings, g.keptCopyWarnings()), nil
	})
	RotateKey = define("keys-rotate", func(ctx context.Context, g *Gateway, in KeyRotation) (SigningKey, error) {
		id, err := g.Admin.RotateSigningKey(ctx, in.Discard)
		return SigningKey{id}, err
	})
)

// sendBackup writes the backup to a temporary file and then sends that.
// Otherwise a slow reader would hold a snapshot open, and bbolt cannot grow during one.
func sendBackup(ctx context.Context, g *Gateway, _ None, emit func([]byte) error) error {
	spool, err := os.CreateTemp(g.SpoolDir, ".backup-*")
	if err != nil { // with PostgreSQL there may be no data folder
		if spool, err = os.CreateTemp("", "gatehouse-backup-*"); err != nil {
			return err
		}
	}
	// Remove the file while it is open, so that not even a crash leaves it behind. Windows can only remove it afterwards.
	if err := os.Remove(spool.Name()); err != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()
	err = backup.Write(spool, g.PublicURL, time.Now(), func(add func(transfer.Record) error) error {
		return g.Maintenance.Backup(ctx, add)
	})
	if err != nil {
		return err
	}
	piece := make([]byte, 256<<10)
	for at := int64(0); ; at += int64(len(piece)) {
		n, err := spool.ReadAt(piece, at)
		if errors.Is(err, io.EOF) {
			return emit(piece[:n])
		}
		if err != nil {
			return err
		}
		if err := emit(piece); err != nil {
			return err
		}
	}
}

// Resealed is the result of FinishSecretRotation.
type Resealed struct {
	maintenance.Resealing
	// KeptCopies lists the copies of the bbolt file, which stay encrypted with the old secret.
	KeptCopies []string `json:"keptCopies,omitempty"`
}

// FinishSecretRotation encrypts all data again with the current secret.
var FinishSecretRotation = define("reseal", func(ctx context.Context, g *Gateway, _ None) (Resealed, error) {
	done, err := g.Maintenance.FinishSecretRotation(ctx)
	return Resealed{Resealing: done, KeptCopies: g.keptCopies()}, err
})
