package auth

import (
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// noticeLifetime is how long the outbox keeps trying to send a notification.
const noticeLifetime = 3 * 24 * time.Hour

// A Transaction is a write transaction of the account store, together with what
// must happen once it is committed: invalidating caches, audit events and mail.
type Transaction struct {
	// Store reads and writes records. Its PutUser neither invalidates this node's cache at once, nor waits for other nodes: see saveAndInvalidate.
	Store account.Tx
	Now   time.Time

	core    *core
	request RequestInfo

	changedUsers []account.UserID
	events       []audit.Event
	mailQueued   bool
}

// InvalidateCache drops the user's cached principals, on every node, once the transaction is committed.
func (tx *Transaction) InvalidateCache(user account.UserID) {
	tx.changedUsers = append(tx.changedUsers, user)
}

// saveAndInvalidate stores a changed user, so that the change takes effect on their next request.
// Store.PutUser alone is only for new users, and for fields that no Principal depends on.
func (tx *Transaction) saveAndInvalidate(user *account.User) error {
	tx.InvalidateCache(user.ID)
	return tx.Store.PutUser(*user)
}

// Record adds an event to the audit log once the transaction is committed.
func (tx *Transaction) Record(event audit.Event) { tx.events = append(tx.events, event) }

func (tx *Transaction) queueMail(message mail.Message) error {
	message.Language = tx.request.Language
	tx.mailQueued = true
	return tx.core.Outbox.Enqueue(tx.Store, message)
}

// notify emails a user about a change to their account. The change goes ahead even if mail is off or the outbox is full.
func (tx *Transaction) notify(to account.Email, kind mail.Kind, detail string) error {
	if !tx.core.hasMail() {
		return nil
	}
	err := tx.queueMail(mail.Message{Kind: kind, To: to, Detail: detail, URL: tx.core.config.Site.URL("/account"), Lifetime: noticeLifetime})
	if errors.Is(err, mail.ErrOutboxFull) {
		tx.core.Logger.Error("dropped a notification email because the outbox is full", zap.String("kind", string(kind)), zap.Error(err))
		return nil
	}
	return err
}

// mailAccountExists tells an account's owner that someone has asked to use their email address for another account.
func (tx *Transaction) mailAccountExists(owner *account.User) error {
	kind := mail.AccountExists
	if owner.State != account.Active {
		kind = mail.AccountClosed
	}
	return tx.queueMail(mail.Message{Kind: kind, To: owner.Email, URL: tx.core.config.Site.URL("/login"), Lifetime: verifyLifetime})
}
