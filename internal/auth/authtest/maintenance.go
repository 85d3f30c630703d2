package authtest

import (
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// Imports imports one row, and fails the test unless it has the wanted outcome.
func (r *Rig) Imports(want maintenance.ImportOutcome, row maintenance.ImportRow, options ...func(*maintenance.ImportBatch)) maintenance.ImportResult {
	r.T.Helper()
	batch := maintenance.ImportBatch{Rows: []maintenance.ImportRow{row}}
	for _, option := range options {
		option(&batch)
	}
	r.Advance(time.Second)
	result := must(r.Maintenance.Import(r.Ctx, batch))[0]
	if result.Outcome != want {
		r.T.Fatalf("the row was %s (%s), want %s", result.Outcome, result.Detail, want)
	}
	return result
}

// Updating is an option for Imports that lets the row change an existing account.
func Updating(batch *maintenance.ImportBatch) { batch.Update = true }

// Identities returns a list of one identity, without an issuer, for an import row.
func Identities(provider, subject string) []account.IdentityKey {
	return []account.IdentityKey{{Provider: provider, Subject: subject}}
}

// BackUp returns the records of a backup.
func (r *Rig) BackUp() (records []transfer.Record) {
	r.OK(r.Maintenance.Backup(r.Ctx, func(record transfer.Record) error {
		records = append(records, record)
		return nil
	}))
	return records
}

// RestoreAll replaces the store's contents with records, and returns how many users were left out as purged.
func (r *Rig) RestoreAll(records []transfer.Record) (purged int) {
	r.T.Helper()
	restoreID, err := r.Maintenance.BeginRestore(r.Ctx, maintenance.RestorePlan{Replace: true})
	r.OK(err)
	purged, err = r.Maintenance.Restore(r.Ctx, maintenance.RestoreBatch{RestoreID: restoreID, Records: records})
	r.OK(err)
	r.OK(r.Maintenance.FinishRestore(r.Ctx, restoreID))
	return purged
}
