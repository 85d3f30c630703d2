package maintenance

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/provider"
)

// MaxBatch is the most rows or records in one transaction. It limits how long a sign-in can wait for the write lock.
const MaxBatch = 1000

// An ImportBatch is a set of rows that are imported in one transaction. If a row is rejected, the others are still imported.
type ImportBatch struct {
	Rows   []ImportRow `json:"rows"`
	DryRun bool        `json:"dryRun,omitempty"`
	// Update lets a row change an account that is still as an import left it.
	Update bool `json:"update,omitempty"`
}

// An ImportOutcome is what became of a row.
type ImportOutcome string

// The outcomes of importing a row.
const (
	RowCreated   ImportOutcome = "created"
	RowUnchanged ImportOutcome = "unchanged"
	// RowLinked means that identities were linked to an existing account, which is otherwise unchanged.
	RowLinked  ImportOutcome = "linked"
	RowUpdated ImportOutcome = "updated"
	// RowKept means that the account differs from the row, and was not changed.
	RowKept ImportOutcome = "kept"
	// RowOrphaned means that there is no user to link the row's identities to.
	RowOrphaned ImportOutcome = "orphaned"
	RowRejected ImportOutcome = "rejected"
)

// An ImportResult is an outcome, with the cause of a rejection or the fields that differed.
type ImportResult struct {
	Outcome ImportOutcome `json:"outcome"`
	Detail  string        `json:"detail,omitempty"`
	// Dormant names the row's providers that are not configured with the identity's issuer, so that nobody can sign in through them yet.
	Dormant []string `json:"dormant,omitempty"`
}

// A rowError rejects one row, and lets the batch go on.
type rowError string

// Error returns why the row was rejected.
func (e rowError) Error() string { return string(e) }

func rejectRow(format string, args ...any) error { return rowError(fmt.Sprintf(format, args...)) }

var errDryRun = errors.New("a dry run is rolled back")

// Import stores a batch, and returns a result for each row. Running it again changes nothing.
func (s *Service) Import(ctx context.Context, batch ImportBatch) ([]ImportResult, error) {
	if len(batch.Rows) > MaxBatch {
		return nil, fmt.Errorf("a batch has at most %d rows", MaxBatch)
	}
	results := make([]ImportResult, len(batch.Rows))
	for i := range batch.Rows {
		results[i] = s.prepareRow(&batch.Rows[i])
	}
	err := s.admin.InTransaction(ctx, func(tx *auth.Transaction) error {
		if err := account.CheckNotRestoring(tx.Store); err != nil {
			return err
		}
		changed, err := importNewUsers(tx, batch.Rows, results)
		if err != nil {
			return err
		}
		for i, row := range batch.Rows {
			if results[i].Outcome != "" {
				continue
			}
			outcome, detail, err := s.importRow(tx, row, batch.Update)
			if cause, rejected := errors.AsType[rowError](err); rejected {
				outcome, detail = RowRejected, string(cause)
			} else if err != nil {
				return err
			}
			results[i].Outcome, results[i].Detail = outcome, detail
			changed = changed || outcome == RowCreated || outcome == RowLinked || outcome == RowUpdated
		}
		if batch.DryRun {
			return errDryRun
		}
		if changed {
			tx.Record(audit.Event{Kind: audit.UsersImported})
		}
		return nil
	})
	if err != nil && !errors.Is(err, errDryRun) {
		return nil, err
	}
	return results, nil
}

// prepareRow does the work that needs no store: it checks the row, and fills in the issuers of its identities.
func (s *Service) prepareRow(row *ImportRow) (result ImportResult) {
	if err := row.Normalise(); err != nil {
		return ImportResult{Outcome: RowRejected, Detail: err.Error()}
	}
	for i := range row.Identities {
		identity := &row.Identities[i]
		if p := s.config.Provider(identity.Provider); p != nil {
			identity.Issuer = cmp.Or(identity.Issuer, p.Issuer())
		}
		identity.Issuer = cmp.Or(identity.Issuer, provider.PublicIssuer(identity.Provider))
		if identity.Issuer == "" {
			return ImportResult{Outcome: RowRejected, Detail: fmt.Sprintf(
				"no provider %[1]q is configured, so its issuer is unknown; configure it, or use --provider %[1]s=NAME to rename it or --provider %[1]s= to leave its identities out", identity.Provider)}
		}
		if s.config.ProviderOf(&account.Identity{IdentityKey: *identity}) == nil {
			result.Dormant = append(result.Dormant, identity.Provider)
		}
	}
	return result
}
