package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

// maxMailRequests bounds what strangers can put in the queue of writers.
const maxMailRequests = 256

// handleMailRequest runs write for a request that names an address, and answers alike
// whatever the address is: past the quotas it does nothing, and says nothing.
// Its caller paces the answer.
func (c *core) handleMailRequest(ctx context.Context, request RequestInfo, email account.Email, quotas []ratelimit.Quota, write func(tx *Transaction, owner *account.User) error) error {
	defer c.mailRequests.Add(-1)
	if c.mailRequests.Add(1) > maxMailRequests {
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
