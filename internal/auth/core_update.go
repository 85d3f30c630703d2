package auth

import (
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
)

// update runs write in one transaction. When it returns, no node answers from the old
// cached state of a user whom write saved with saveAndInvalidate.
func (c *core) update(ctx context.Context, request RequestInfo, write func(*Transaction) error) error {
	tx := &Transaction{core: c, request: request}
	var writeErr error
	commitErr := c.Accounts.Update(ctx, func(store account.Tx) error {
		tx.Store, tx.Now = store, c.now()
		writeErr = write(tx)
		return writeErr
	})
	if writeErr != nil {
		return writeErr // rolled back, so there is nothing to invalidate
	}

	// This comes before the check of commitErr, because a commit that reported an error may still have happened.
	// The store has told the other nodes: replacing or deleting a user adds them to its invalidation log.
	if len(tx.changedUsers) > 0 {
		for _, user := range tx.changedUsers {
			c.Invalidations.Invalidate(user)
		}
		c.waitForNodes()
	}
	if commitErr != nil {
		return commitErr
	}

	for _, event := range tx.events {
		c.record(request, event)
	}
	if tx.mailQueued {
		select {
		case c.MailQueued <- struct{}{}:
		default: // the sender has already been woken
		}
	}
	return nil
}

// invalidateCaches must be called after a change to the session store, since update covers only the account store.
// When it returns nil, no node answers from what it cached about the user before the call.
func (c *core) invalidateCaches(ctx context.Context, user account.UserID) error {
	var publishErr error
	if mayHaveOtherNodes := c.PropagationDelay > 0; mayHaveOtherNodes {
		publishErr = c.Accounts.Update(context.WithoutCancel(ctx), func(tx account.Tx) error { return tx.PublishInvalidation(user) })
	}
	c.Invalidations.Invalidate(user)
	c.waitForNodes()
	return publishErr
}

// waitForNodes sleeps for about half a second with PostgreSQL, and not at all with bbolt. By then every
// other node has either read the invalidation log, or has let its session.Lease expire and stopped using its cache.
func (c *core) waitForNodes() { time.Sleep(c.PropagationDelay) }
