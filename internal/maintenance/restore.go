package maintenance

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// A RestorePlan is what is known of a restore before it begins.
type RestorePlan struct {
	// Replace allows the restore to erase existing users and organisations.
	Replace bool `json:"replace,omitempty"`
	// Sealed holds some of the backup's encrypted TOTP secrets, to check that the keyring can decrypt them.
	Sealed map[account.UserID][]byte `json:"sealed,omitempty"`
}

// CheckRestore returns the error that would stop a restore, without changing anything.
func (s *Service) CheckRestore(ctx context.Context, plan RestorePlan) error {
	if err := s.checkFormatIsKnown(ctx); err != nil {
		return err
	}
	if err := s.deps.Sessions.Ping(ctx); err != nil {
		return err
	}
	return s.deps.Accounts.View(ctx, func(tx account.Tx) error { return s.checkRestore(tx, plan) })
}

func (s *Service) checkRestore(tx account.Tx, plan RestorePlan) error {
	for id, encrypted := range plan.Sealed {
		if !canDecrypt(s.deps.Keys, account.TOTPAssociatedData(id), encrypted) {
			return errcode.BackupNeedsSecret
		}
	}
	restoreID, err := account.RestoreID(tx)
	if err != nil {
		return err
	}
	if plan.Replace || restoreID != "" {
		return nil
	}
	users, err := tx.Users(account.UserPage{Limit: 1})
	if err != nil {
		return err
	}
	orgs, err := tx.Orgs("", 1)
	if err != nil {
		return err
	}
	if len(users)+len(orgs) > 0 {
		return errcode.StoreNotEmpty
	}
	return nil
}

// BeginRestore empties the store, and returns an id for Restore and FinishRestore. Until FinishRestore, no account can be created.
func (s *Service) BeginRestore(ctx context.Context, plan RestorePlan) (restoreID string, err error) {
	if err := s.checkFormatIsKnown(ctx); err != nil {
		return "", err
	}
	restoreID = rand.Text()
	err = s.admin.InTransaction(ctx, func(tx *auth.Transaction) error {
		if err := s.checkRestore(tx.Store, plan); err != nil {
			return err
		}
		return account.SetRestoreID(tx.Store, restoreID)
	})
	for erased := 1; err == nil && erased > 0; {
		err = s.updateRestoring(ctx, restoreID, func(tx *auth.Transaction) (err error) {
			erased, err = eraseSome(tx)
			return errors.Join(err, ctx.Err())
		})
	}
	return restoreID, err
}

// A RestoreBatch is some of a backup's records, in their order.
type RestoreBatch struct {
	RestoreID string            `json:"ticket"`
	Records   []transfer.Record `json:"records"`
}

// Restore stores a batch. It leaves out the users who were purged in this installation, and returns their number.
func (s *Service) Restore(ctx context.Context, batch RestoreBatch) (purged int, err error) {
	if len(batch.Records) > MaxBatch {
		return 0, fmt.Errorf("a batch has at most %d records", MaxBatch)
	}
	// Old sessions are deleted because the session store may outlive the accounts, and revoking them by time
	// is not enough: the clock that dated them may have been ahead of this one.
	for _, record := range batch.Records {
		if record.User == nil {
			continue
		}
		if err := s.admin.DeleteSessions(ctx, record.User.ID); err != nil {
			return 0, err
		}
	}
	err = s.updateRestoring(ctx, batch.RestoreID, func(tx *auth.Transaction) error {
		for _, record := range batch.Records {
			wanted, err := s.shouldRestore(tx, record)
			if err != nil {
				return err
			}
			if !wanted {
				if record.User != nil {
					purged++
				}
				continue
			}
			if err := s.restoreRecord(tx, record); err != nil {
				return err
			}
		}
		return nil
	})
	return purged, err
}

// FinishRestore ends a restore, so that accounts can be created again.
func (s *Service) FinishRestore(ctx context.Context, restoreID string) error {
	return s.updateRestoring(ctx, restoreID, func(tx *auth.Transaction) error {
		tx.Record(audit.Event{Kind: audit.BackupRestored})
		if err := tx.DeleteFirstAdminTokens(); err != nil {
			return err
		}
		return account.SetRestoreID(tx.Store, "")
	})
}

// updateRestoring runs write in one transaction, unless another restore has begun since this one.
func (s *Service) updateRestoring(ctx context.Context, restoreID string, write func(*auth.Transaction) error) error {
	return s.admin.InTransaction(ctx, func(tx *auth.Transaction) error {
		current, err := account.RestoreID(tx.Store)
		if err != nil {
			return err
		}
		if current == "" || current != restoreID {
			return errors.New("another restore has taken over")
		}
		return write(tx)
	})
}

// shouldRestore leaves out purged users and their events. It also keeps this installation's own
// settings, so that a signing key that was rotated out does not come back.
func (s *Service) shouldRestore(tx *auth.Transaction, record transfer.Record) (bool, error) {
	var subject account.UserID
	switch {
	case record.Setting != nil:
		if record.Setting.Name == auth.SigningKeysSetting && !canDecrypt(s.deps.Keys, auth.SigningKeysSetting, record.Setting.Value) {
			return false, nil
		}
		own, err := account.Optional(tx.Store.Setting(record.Setting.Name))
		return own == nil, err
	case record.User != nil:
		subject = record.User.ID
	case record.Event != nil && record.Event.Kind != string(audit.UserPurged):
		subject = record.Event.User
	}
	if subject == "" {
		return belongsInBackup(record), nil
	}
	purged, err := account.WasPurged(tx.Store, subject)
	return !purged, err
}

// restoreRecord stores one record, with the user's sessions and API tokens revoked. It re-encrypts with the current
// secret, because this installation does not know that it would have to keep an earlier one.
func (s *Service) restoreRecord(tx *auth.Transaction, record transfer.Record) error {
	reseal := func(label string, encrypted *[]byte) {
		if resealed, _ := s.deps.Keys.Reseal(label, *encrypted); resealed != nil {
			*encrypted = resealed
		}
	}
	if setting := record.Setting; setting != nil && setting.Name == auth.SigningKeysSetting {
		reseal(auth.SigningKeysSetting, &setting.Value)
	}
	if user := record.User; user != nil {
		asImported := user.EpochAtImport.Equal(user.SessionEpoch)
		user.APITokens = nil
		user.BumpSessionEpoch(tx.Now)
		if asImported {
			user.EpochAtImport = user.SessionEpoch
		}
		if user.TOTP != nil {
			reseal(account.TOTPAssociatedData(user.ID), &user.TOTP.EncryptedSecret)
		}
	}
	if event := record.Event; event != nil && event.Actor != "" && event.Address != "" {
		if purged, err := account.WasPurged(tx.Store, event.Actor); err != nil {
			return err
		} else if purged {
			event.Address = ""
		}
	}
	return record.Put(tx.Store)
}

func canDecrypt(keys *secret.Keyring, label string, encrypted []byte) bool {
	_, err := keys.Open(label, encrypted)
	return err == nil
}
