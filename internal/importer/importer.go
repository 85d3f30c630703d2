// Package importer sends the rows of user files to a gateway in batches, and counts the results.
package importer

import (
	"context"
	"fmt"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/userfile"
)

// A Finding is a message to the operator about one row.
type Finding struct {
	File string `json:"file"`
	Line int    `json:"line"`
	// Kind is rejected, kept, updated or note.
	Kind  string `json:"kind"`
	Cause string `json:"cause"`
}

// A Tally counts rows by what became of them.
type Tally struct {
	Rows      int `json:"rows"`
	Created   int `json:"created"`
	Linked    int `json:"linked"`
	Updated   int `json:"updated"`
	Unchanged int `json:"unchanged"`
	Kept      int `json:"kept"`
	Rejected  int `json:"rejected"`

	// These four count subsets of Created.
	Unverified        int `json:"unverified"`
	NoPassword        int `json:"withoutPassword"`
	DisabledOrDeleted int `json:"disabledOrDeleted"`
	Admins            int `json:"admins"`
	// Dormant counts, by provider, the linked identities that nobody can sign in with under this config.
	Dormant map[string]int `json:"dormantLinks,omitempty"`
}

// An Importer runs one import, of one file or several.
type Importer struct {
	Conn           adminrpc.Conn
	DryRun, Update bool
	// Found is called for each finding, in the order of the rows. Advanced is called after each batch.
	Found    func(Finding)
	Advanced func()
	Tally    Tally

	seen  ledger
	file  string
	batch []entry
	bytes int
}

type entry struct {
	userfile.Row
	// result is set before the batch is sent if the row need not go to the gateway, and otherwise from the gateway's answer.
	result *maintenance.ImportResult
}

// Import imports one file. After an error the tally counts what is stored, and the same import can be run again.
func (im *Importer) Import(ctx context.Context, name string, file *userfile.File) error {
	im.file = name
	im.seen.beginFile(name)
	for row, err := range file.Rows() {
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
		next := entry{Row: row}
		if row.Problem != nil {
			next.result = &maintenance.ImportResult{Outcome: maintenance.RowRejected, Detail: row.Problem.Error()}
		} else {
			next.result = im.seen.enter(&next.Row)
		}
		if next.result != nil && next.result.Outcome == maintenance.RowRejected && file.HoldsUsers() {
			im.seen.lostUsers = true
		}
		im.batch = append(im.batch, next)
		im.bytes += sizeOf(row.ImportRow)
		if len(im.batch) < maintenance.MaxBatch && im.bytes < adminrpc.MaxBatchBytes {
			continue
		}
		if err := im.send(ctx); err != nil {
			return err
		}
	}
	return im.send(ctx)
}

// sizeOf counts the parts of a row that can be large.
func sizeOf(row maintenance.ImportRow) int {
	size := len(row.Name) + len(row.Picture)
	for name, value := range row.Attributes {
		size += len(name) + len(value)
	}
	for _, identity := range row.Identities {
		size += len(identity.Issuer) + len(identity.Subject)
	}
	return size
}

func (im *Importer) send(ctx context.Context) error {
	request := maintenance.ImportBatch{DryRun: im.DryRun, Update: im.Update}
	for _, next := range im.batch {
		if next.result == nil {
			request.Rows = append(request.Rows, next.ImportRow)
		}
	}
	var results []maintenance.ImportResult
	err := ctx.Err()
	if err == nil && len(request.Rows) > 0 {
		// A batch that has been sent is not cancelled, so that the tally matches what is stored.
		results, err = adminrpc.Import.Call(context.WithoutCancel(ctx), im.Conn, request)
	}
	if err != nil {
		return err
	}
	if len(results) != len(request.Rows) {
		return fmt.Errorf("the gateway answered for %d rows of %d", len(results), len(request.Rows))
	}
	for _, next := range im.batch {
		if next.result == nil {
			next.result, results = &results[0], results[1:]
			if !next.IdentitiesOnly {
				im.seen.recordOutcome(next.ImportRow, next.result.Outcome)
			}
		}
		im.count(next.Row, *next.result)
	}
	im.batch, im.bytes = im.batch[:0], 0
	im.Advanced()
	return nil
}

func (im *Importer) count(row userfile.Row, result maintenance.ImportResult) {
	tally := &im.Tally
	found := func(kind, cause string) { im.Found(Finding{im.file, row.Line, kind, cause}) }
	if result.Outcome == maintenance.RowOrphaned {
		result.Outcome, result.Detail = maintenance.RowRejected, "there is no such user; import the users first"
		if im.DryRun && im.seen.wouldExist(row.ImportRow) {
			result.Outcome, result.Detail = maintenance.RowLinked, ""
			if len(row.Identities) == 0 {
				result.Outcome = maintenance.RowUnchanged
			}
		}
	}
	tally.Rows++
	switch result.Outcome {
	case maintenance.RowCreated:
		tally.countCreated(row.ImportRow)
		for _, note := range row.Notes {
			found("note", note)
		}
	case maintenance.RowUnchanged:
		tally.Unchanged++
	case maintenance.RowLinked:
		tally.Linked++
		if result.Detail != "" {
			found("kept", "the account got its linked identity, and keeps its own "+result.Detail)
		}
	case maintenance.RowUpdated:
		tally.Updated++
		found("updated", result.Detail)
	case maintenance.RowKept:
		tally.Kept++
		found("kept", "the account exists, and keeps its own "+result.Detail)
	default:
		tally.Rejected++
		found("rejected", result.Detail)
		return
	}
	for _, name := range result.Dormant {
		if tally.Dormant == nil {
			tally.Dormant = map[string]int{}
		}
		tally.Dormant[name]++
	}
}

func (t *Tally) countCreated(row maintenance.ImportRow) {
	t.Created++
	if row.Verified != nil && !*row.Verified {
		t.Unverified++
	}
	if row.PasswordHash == "" {
		t.NoPassword++
	}
	if row.State == account.Disabled || row.State == account.Deleted {
		t.DisabledOrDeleted++
	}
	if slices.Contains(row.Roles, account.AdminRole) {
		t.Admins++
	}
}
