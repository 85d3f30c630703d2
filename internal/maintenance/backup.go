package maintenance

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// Backup passes one snapshot of the account store to emit. It leaves out email tokens, queued mail and
// API tokens, which may be used up or revoked before the backup is restored.
// The snapshot stays open meanwhile, so emit must not wait on a network.
func (s *Service) Backup(ctx context.Context, emit func(transfer.Record) error) error {
	if err := s.checkFormatIsKnown(ctx); err != nil {
		return err
	}
	if journal, ok := s.deps.Audit.(audit.Flusher); ok {
		_ = journal.Flush(ctx) // a full disk must not prevent a backup
	}
	err := s.deps.Accounts.View(ctx, func(tx account.Tx) error {
		if err := account.CheckNotRestoring(tx); err != nil {
			return err
		}
		for record, err := range transfer.All(tx) {
			if err = errors.Join(err, ctx.Err()); err != nil {
				return err
			}
			if record.User != nil {
				record.User.APITokens = nil
			}
			if !belongsInBackup(record) {
				continue
			}
			if err := emit(record); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		s.admin.Record(audit.Event{Kind: audit.BackupMade})
	}
	return err
}

func belongsInBackup(record transfer.Record) bool {
	return record.EmailToken == nil && record.Mail == nil && record.SessionTombstone == nil
}
