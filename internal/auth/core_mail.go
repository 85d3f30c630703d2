package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// maxMailRequests limits how many anonymous requests can be waiting for the account store's write lock.
const maxMailRequests = 256

// handleMailRequest runs write for a request that sends mail to an email address. The result must not reveal anything about that
// address, so when a quota is used up it does nothing and returns nil. The caller adds the timing padding.
func (c *core) handleMailRequest(ctx context.Context, request RequestInfo, email account.Email, quotas []ratelimit.Quota, write func(tx *Transaction, owner *account.User) error) error {
	inProgress := c.mailRequests.Add(1)
	defer c.mailRequests.Add(-1)
	if inProgress > maxMailRequests {
		return errTooManyMailRequests
	}
	if err := c.limiter.Spend(ctx, quotas...); errors.Is(err, errcode.TooManyRequests) {
		return nil
	} else if err != nil {
		return err
	}
	err := c.update(ctx, request, func(tx *Transaction) error {
		if err := mail.CheckRoom(tx.Store); err != nil {
			return err
		}
		owner, err := account.Optional(tx.Store.UserByEmail(email))
		if err != nil {
			return err
		}
		return write(tx, owner)
	})
	if err != nil {
		c.limiter.Refund(ctx, quotas...)
	}
	return err
}
