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

// A change is a transaction, with what must follow once it is committed.
type change struct {
	account.Tx
	service *Service
	client  Client
	now     time.Time

	revoked []account.UserID
	events  []audit.Event
	mailed  bool
}

// update runs write in one transaction. When it returns, no cache holds the old
// state of a user that was saved.
func (s *Service) update(ctx context.Context, client Client, write func(*change) error) error {
	c := &change{service: s, client: client}
	var refusal error
	err := s.parts.Accounts.Update(ctx, func(tx account.Tx) error {
		c.Tx, c.now = tx, s.now()
		refusal = write(c)
		return refusal
	})
	if refusal != nil {
		return refusal
	}
	// A commit that reported an error may still have happened.
	if s.settle(c.revoked...); err != nil {
		return err
	}
	for _, event := range c.events {
		s.record(client, event)
	}
	if c.mailed {
		select {
		case s.parts.MailQueued <- struct{}{}:
		default:
		}
	}
	return nil
}

// revoke follows a change to a user's sessions. It returns once no node's cache
// answers from what it read about them before now.
func (s *Service) revoke(ctx context.Context, user account.UserID) (err error) {
	if s.parts.Settle > 0 {
		err = s.parts.Accounts.Update(context.WithoutCancel(ctx), func(tx account.Tx) error { return tx.Announce(user) })
	}
	s.settle(user)
	return err
}

// settle is revoke for users whom a transaction has already announced. A node that
// has not read the announcement by the end of the wait has stopped using its cache.
func (s *Service) settle(users ...account.UserID) {
	for _, user := range users {
		s.parts.Revocations.Revoke(user)
	}
	if len(users) > 0 {
		time.Sleep(s.parts.Settle)
	}
}

// save stores a changed user. PutUser alone is for new users, and for changes that no Caller shows.
func (c *change) save(user *account.User) error {
	c.revoked = append(c.revoked, user.ID)
	return c.PutUser(*user)
}

func (c *change) record(event audit.Event) { c.events = append(c.events, event) }

func (c *change) send(letter mail.Letter) error {
	letter.Language, c.mailed = c.client.Language, true
	return c.service.parts.Outbox.Enqueue(c, letter)
}

// notify tells an owner of a change. Mail that is off or stuck never blocks the change itself.
func (c *change) notify(to account.Email, kind mail.Kind, detail string) error {
	if !c.service.HasMail() {
		return nil
	}
	err := c.send(mail.Letter{Kind: kind, To: to, Detail: detail, Link: c.service.config.Site.URL("/account"), Lifetime: noticeLifetime})
	if errors.Is(err, mail.ErrOutboxFull) {
		c.service.parts.Logger.Error("a notice was dropped", zap.String("kind", string(kind)), zap.Error(err))
		return nil
	}
	return err
}
