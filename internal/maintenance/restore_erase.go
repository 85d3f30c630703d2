package maintenance

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// eraseSome deletes a batch of each kind of record, and returns zero once none is left.
// Settings stay: they belong to this installation.
func eraseSome(tx *auth.Transaction) (erased int, _ error) {
	for _, erase := range []func(*auth.Transaction) (int, error){eraseUsers, eraseOrgs, eraseMail, eraseEmailTokens, eraseEvents} {
		count, err := erase(tx)
		if err != nil {
			return 0, err
		}
		erased += count
	}
	return erased, nil
}

func eraseUsers(tx *auth.Transaction) (int, error) {
	users, err := tx.Store.Users(account.UserPage{Limit: MaxBatch})
	if err != nil {
		return 0, err
	}
	return eraseEach(users, func(user account.User) error {
		tx.InvalidateCache(user.ID)
		return tx.Store.DeleteUser(user.ID)
	})
}

func eraseOrgs(tx *auth.Transaction) (int, error) {
	orgs, err := tx.Store.Orgs("", MaxBatch)
	if err != nil {
		return 0, err
	}
	return eraseEach(orgs, func(org account.Org) error { return tx.Store.DeleteOrg(org.ID) })
}

func eraseMail(tx *auth.Transaction) (int, error) {
	outbox, err := tx.Store.DueMail(account.EndOfTime, MaxBatch)
	if err != nil {
		return 0, err
	}
	return eraseEach(outbox, func(queued account.QueuedMail) error { return tx.Store.DeleteMail(queued.ID) })
}

func eraseEmailTokens(tx *auth.Transaction) (int, error) {
	return tx.Store.SweepEmailTokens(account.EndOfTime, MaxBatch)
}

// eraseEvents counts only full batches, so that a stream of failed sign-ins cannot keep a restore erasing for ever.
func eraseEvents(tx *auth.Transaction) (fullBatches int, _ error) {
	for _, failures := range []bool{true, false} {
		count, err := tx.Store.TrimEvents(failures, account.EndOfTime, 0, MaxBatch)
		if err != nil {
			return 0, err
		}
		fullBatches += count / MaxBatch
	}
	return fullBatches, nil
}

func eraseEach[Record any](records []Record, erase func(Record) error) (int, error) {
	for _, record := range records {
		if err := erase(record); err != nil {
			return 0, err
		}
	}
	return len(records), nil
}
