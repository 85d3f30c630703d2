package mail

import (
	"errors"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	// MaxQueued is how many messages may wait before requests for more are refused.
	MaxQueued = 10_000
	// maxWithNotices leaves room for notices, which a stranger's flood must not crowd out.
	maxWithNotices = 2 * MaxQueued
)

// ErrOutboxFull means that too much mail is waiting.
var ErrOutboxFull = errors.New("the outbox is full")

// An Outbox stores messages in the transaction that causes them, and delivers them later, at least once each.
type Outbox struct {
	Store    account.Store
	Composer *Composer
	Sender   Sender
	Keys     *secret.Keyring
	Logger   *zap.Logger
	Now      func() time.Time
}

// CheckRoom returns ErrOutboxFull if no more mail may be requested.
// Call it before looking up an email address, so that the answer does not show whether that has an account.
func CheckRoom(tx account.Outbox) error { return checkRoom(tx, MaxQueued) }

func checkRoom(tx account.Outbox, limit int) error {
	queued, err := tx.CountMail()
	if err == nil && queued >= limit {
		return ErrOutboxFull
	}
	return err
}

// Enqueue adds a message to the transaction.
func (o *Outbox) Enqueue(tx account.Outbox, message Message) error {
	if err := checkRoom(tx, maxWithNotices); err != nil {
		return err
	}
	now := account.Timestamp(o.Now())
	rendered, err := o.Composer.compose(message, now)
	if err != nil {
		return err
	}
	sealed, err := secret.SealJSON(o.Keys, encryptionLabel(rendered.ID), rendered)
	if err != nil {
		return err
	}
	return tx.PutMail(account.QueuedMail{ID: rendered.ID, Sealed: sealed, NextAttempt: now, ExpiresAt: now.Add(message.Lifetime)})
}

func encryptionLabel(id string) string { return "mail " + id }

// Reseal is Keyring.Reseal for a queued message.
func Reseal(keys *secret.Keyring, queued account.QueuedMail) ([]byte, error) {
	return keys.Reseal(encryptionLabel(queued.ID), queued.Sealed)
}

// Withdraw deletes the waiting messages that go to an email address, or name it.
func Withdraw(tx account.Outbox, keys *secret.Keyring, email account.Email) error {
	waiting, err := account.AllMail(tx)
	if err != nil {
		return err
	}
	isEmail := func(word string) bool { return strings.Trim(word, ".,:;()") == string(email) }
	for _, queued := range waiting {
		// A message that cannot be decrypted can never be sent either, and is dropped when it expires.
		rendered, err := secret.OpenJSON[Rendered](keys, encryptionLabel(queued.ID), queued.Sealed)
		if err != nil || (rendered.To != string(email) && !slices.ContainsFunc(strings.Fields(rendered.Text), isEmail)) {
			continue
		}
		if err := tx.DeleteMail(queued.ID); err != nil {
			return err
		}
	}
	return nil
}
