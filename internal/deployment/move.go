package deployment

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
)

// errNotEmpty means that a move would mix two sets of records.
var errNotEmpty = errors.New("the new store already holds other records; use an empty database")

// ErrEmpty means that a store holds no copy, nor anything else.
var ErrEmpty = errors.New("the new store is empty")

// MoveAccounts copies every record into an empty store, and commits only if all
// read back the same. It copies nothing if an earlier run has done that.
func MoveAccounts(ctx context.Context, from, to account.Store) (copied transfer.Counts, err error) {
	copied = transfer.Counts{}
	err = from.View(ctx, func(source account.Tx) error {
		return to.Update(ctx, func(target account.Tx) (err error) {
			if err := checkCopy(source, target); !errors.Is(err, ErrEmpty) {
				return err
			}
			if copied, err = transfer.Copy(source, target); err != nil {
				return err
			}
			return transfer.Compare(source, target)
		})
	})
	return copied, err
}

// CheckMoved is MoveAccounts for a source that was moved before, and may be out of date. It never copies.
func CheckMoved(ctx context.Context, from, to account.Store) error {
	return from.View(ctx, func(source account.Tx) error {
		return to.View(ctx, func(target account.Tx) error { return checkCopy(source, target) })
	})
}

func checkCopy(source, target account.Tx) error {
	for _, err := range transfer.All(target) {
		if err == nil && transfer.Compare(source, target) != nil {
			return errNotEmpty
		}
		return err
	}
	return ErrEmpty
}

// MoveSessions copies the sessions that have not expired, reads each back, and counts them.
func MoveSessions(ctx context.Context, from *embedded.Store, to session.Sessions, now func() time.Time) (copied int, err error) {
	err = from.Each(func(one session.Session) error {
		if one.ExpiresAt.Sub(now()) < time.Minute { // it could expire before it is read back
			return nil
		}
		if err := to.Create(ctx, one); err != nil {
			return err
		}
		copied++
		if _, err := to.Get(ctx, one.ID); err != nil {
			return fmt.Errorf("reading back session number %d: %w", copied, err)
		}
		return nil
	})
	return copied, err
}
