package auth

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// restoreSetting holds the ticket of a restore from its beginning to its end, and is otherwise empty.
const restoreSetting = "unfinished restore"

var errRestoring = errors.New("a restore is unfinished; if it was interrupted, run auth restore again")

func currentRestoreID(tx account.Settings) (string, error) {
	ticket, err := tx.Setting(restoreSetting)
	if errors.Is(err, account.ErrNotFound) {
		return "", nil
	}
	return string(ticket), err
}

func checkNotRestoring(tx account.Settings) error {
	restoreID, err := currentRestoreID(tx)
	if restoreID != "" {
		return errRestoring
	}
	return err
}

// A RestorePlan is what is known of a restore before it begins.
type RestorePlan struct {
	// Replace lets it erase the users and organisations that are there.
	Replace bool `json:"replace,omitempty"`
	// Sealed holds some of the backup's authenticator secrets, which the keyring must open.
	Sealed map[account.UserID][]byte `json:"sealed,omitempty"`
}

// CheckRestore finds out beforehand what would stop a restore.
func (s *Service) CheckRestore(ctx context.Context, plan RestorePlan) error {
	if err := s.deps.Sessions.Ping(ctx); err != nil {
		return err
	}
	return s.deps.Accounts.View(ctx, func(tx account.Tx) error { return s.checkRestore(tx, plan) })
}

func (s *Service) checkRestore(tx account.Tx, plan RestorePlan) error {
	for id, sealed := range plan.Sealed {
		if !opens(s.deps.Keys, totpLabel(id), sealed) {
			return errcode.BackupNeedsSecret
		}
	}
	restoreID, ticketErr := currentRestoreID(tx)
	users, usersErr := tx.Users(account.UserPage{Limit: 1})
	orgs, orgsErr := tx.Orgs("", 1)
	if len(users)+len(orgs) > 0 && !plan.Replace && restoreID == "" {
		return errcode.StoreNotEmpty
	}
	return errors.Join(ticketErr, usersErr, orgsErr)
}

// BeginRestore empties the store. Until FinishRestore is given the ticket, no account can be made.
func (s *Service) BeginRestore(ctx context.Context, request RequestInfo, plan RestorePlan) (restoreID string, err error) {
	restoreID = rand.Text()
	err = s.update(ctx, request, func(tx *transaction) error {
		if err := s.checkRestore(tx, plan); err != nil {
			return err
		}
		return tx.PutSetting(restoreSetting, []byte(restoreID))
	})
	for erased := 1; err == nil && erased > 0; {
		err = s.updateRestoring(ctx, request, restoreID, func(tx *transaction) (err error) {
			erased, err = tx.eraseSome()
			return errors.Join(err, ctx.Err())
		})
	}
	return restoreID, err
}

func (s *Service) updateRestoring(ctx context.Context, request RequestInfo, restoreID string, write func(*transaction) error) error {
	return s.update(ctx, request, func(tx *transaction) error {
		current, err := currentRestoreID(tx)
		if err != nil {
			return err
		}
		if current == "" || current != restoreID {
			return errors.New("another restore has taken over")
		}
		return write(tx)
	})
}

// eraseSome deletes a batch of each kind of record, and counts them. Settings stay: they belong to this installation.
func (tx *transaction) eraseSome() (int, error) {
	users, usersErr := tx.Users(account.UserPage{Limit: MaxBatch})
	orgs, orgsErr := tx.Orgs("", MaxBatch)
	waiting, mailErr := tx.DueMail(account.EndOfTime, MaxBatch)
	links, linksErr := tx.SweepEmailTokens(account.EndOfTime, MaxBatch)
	failures, failuresErr := tx.TrimEvents(true, account.EndOfTime, 0, MaxBatch)
	events, eventsErr := tx.TrimEvents(false, account.EndOfTime, 0, MaxBatch)
	errs := []error{usersErr, orgsErr, mailErr, linksErr, failuresErr, eventsErr}
	for _, user := range users {
		tx.changedUsers, errs = append(tx.changedUsers, user.ID), append(errs, tx.DeleteUser(user.ID))
	}
	for _, org := range orgs {
		errs = append(errs, tx.DeleteOrg(org.ID))
	}
	for _, queued := range waiting {
		errs = append(errs, tx.DeleteMail(queued.ID))
	}
	// A flood of failed sign-ins must not keep this going for ever.
	return len(users) + len(orgs) + len(waiting) + links + failures/MaxBatch + events/MaxBatch, errors.Join(errs...)
}

// A RestoreBatch is some of a backup's records, in their order.
type RestoreBatch struct {
	RestoreID string            `json:"ticket"`
	Records   []transfer.Record `json:"records"`
}

// Restore stores a batch. It counts the users that it leaves out, since they were purged here.
func (s *Service) Restore(ctx context.Context, request RequestInfo, batch RestoreBatch) (purged int, err error) {
	if len(batch.Records) > MaxBatch {
		return 0, fmt.Errorf("a batch has at most %d records", MaxBatch)
	}
	// The session store may outlive the accounts, and the clock that dated its sessions may have been ahead of this one.
	for _, record := range batch.Records {
		if record.User == nil {
			continue
		}
		if err := s.eraseSessions(ctx, record.User.ID); err != nil {
			return 0, err
		}
	}
	err = s.updateRestoring(ctx, request, batch.RestoreID, func(tx *transaction) error {
		for _, record := range batch.Records {
			wanted, err := tx.wants(record)
			if err == nil && wanted {
				err = tx.restore(record)
			} else if record.User != nil {
				purged++
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return purged, err
}

// wants leaves out what was purged here, and keeps this installation's own settings: a key that was rotated out must not come back.
func (tx *transaction) wants(record transfer.Record) (bool, error) {
	var subject account.UserID
	switch {
	case record.Setting != nil:
		if record.Setting.Name == signingKeysSetting && !opens(tx.service.deps.Keys, signingKeysSetting, record.Setting.Value) {
			return false, nil
		}
		own, err := account.Optional(tx.Setting(record.Setting.Name))
		return own == nil, err
	case record.User != nil:
		subject = record.User.ID
	case record.Event != nil && record.Event.Kind != string(audit.UserPurged):
		subject = record.Event.User
	}
	if subject == "" {
		return belongsInBackup(record), nil
	}
	purged, err := wasPurged(tx, subject)
	return !purged, err
}

func opens(keys *secret.Keyring, label string, sealed []byte) bool {
	_, err := keys.Open(label, sealed)
	return err == nil
}

// restore seals with the current secret, which is the only one that this installation knows it needs.
func (tx *transaction) restore(record transfer.Record) error {
	reseal := func(label string, sealed *[]byte) {
		if resealed, _ := tx.service.deps.Keys.Reseal(label, *sealed); resealed != nil {
			*sealed = resealed
		}
	}
	if setting := record.Setting; setting != nil && setting.Name == signingKeysSetting {
		reseal(signingKeysSetting, &setting.Value)
	}
	if user := record.User; user != nil {
		asImported := user.Imported.Equal(user.SessionsValidAfter)
		user.APITokens = nil
		if user.EndSessions(tx.now); asImported {
			user.Imported = user.SessionsValidAfter
		}
		if user.TOTP != nil {
			reseal(totpLabel(user.ID), &user.TOTP.Sealed)
		}
	}
	if event := record.Event; event != nil && event.Actor != "" && event.Address != "" {
		if purged, err := wasPurged(tx, event.Actor); err != nil {
			return err
		} else if purged {
			event.Address = ""
		}
	}
	return record.Put(tx.Tx)
}

// FinishRestore lets accounts be made again.
func (s *Service) FinishRestore(ctx context.Context, request RequestInfo, restoreID string) error {
	return s.updateRestoring(ctx, request, restoreID, func(tx *transaction) error {
		tx.record(audit.Event{Kind: audit.BackupRestored})
		return errors.Join(tx.DeleteFirstAdminTokens(), tx.PutSetting(restoreSetting, nil))
	})
}
