package auth

import (
	"context"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
)

const noticeLifetime = 3 * 24 * time.Hour

// A transaction is a transaction, with what must follow once it is committed.
type transaction struct {
	account.Tx
	service *Service
	request RequestInfo
	now     time.Time

	changedUsers []account.UserID
	events       []audit.Event
	mailQueued   bool
}

// update runs write in one transaction. When it returns, no cache holds the old
// state of a user that was saved.
func (s *Service) update(ctx context.Context, request RequestInfo, write func(*transaction) error) error {
	tx := &transaction{service: s, request: request}
	var refusal error
	err := s.deps.Accounts.Update(ctx, func(store account.Tx) error {
		tx.Tx, tx.now = store, s.now()
		refusal = write(tx)
		return refusal
	})
	if refusal != nil {
		return refusal
	}
	// A commit that reported an error may still have happened.
	if s.invalidateCaches(tx.changedUsers...); err != nil {
		return err
	}
	for _, event := range tx.events {
		s.record(request, event)
	}
	if tx.mailQueued {
		select {
		case s.deps.MailQueued <- struct{}{}:
		default:
		}
	}
	return nil
}

// revoke follows a change to a user's sessions. It returns once no node's cache
// answers from what it read about them before now.
func (s *Service) revoke(ctx context.Context, user account.UserID) (err error) {
	if s.deps.PropagationDelay > 0 {
		err = s.deps.Accounts.Update(context.WithoutCancel(ctx), func(tx account.Tx) error { return tx.Announce(user) })
	}
	s.invalidateCaches(user)
	return err
}

// invalidateCaches is revoke for users whom a transaction has already announced. A node that
// has not read the announcement by the end of the wait has stopped using its cache.
func (s *Service) invalidateCaches(users ...account.UserID) {
	for _, user := range users {
		s.deps.Revocations.Revoke(user)
	}
	if len(users) > 0 {
		time.Sleep(s.deps.PropagationDelay)
	}
}

// saveAndInvalidate stores a changed user. PutUser alone is for new users, and for changes that no Caller shows.
func (tx *transaction) saveAndInvalidate(user *account.User) error {
	tx.changedUsers = append(tx.changedUsers, user.ID)
	return tx.PutUser(*user)
}

func (tx *transaction) record(event audit.Event) { tx.events = append(tx.events, event) }

func (tx *transaction) queueMail(message mail.Message) error {
	message.Language, tx.mailQueued = tx.request.Language, true
	return tx.service.deps.Outbox.Enqueue(tx, message)
}

// notify tells an owner of a change. Mail that is off or stuck never blocks the change itself.
func (tx *transaction) notify(to account.Email, kind mail.Kind, detail string) error {
	if !tx.service.HasMail() {
		return nil
	}
	err := tx.queueMail(mail.Message{Kind: kind, To: to, Detail: detail, URL: tx.service.config.Site.URL("/account"), Lifetime: noticeLifetime})
	if errors.Is(err, mail.ErrOutboxFull) {
		tx.service.deps.Logger.Error("a notice was dropped", zap.String("kind", string(kind)), zap.Error(err))
		return nil
	}
	return err
}
