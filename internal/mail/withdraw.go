package mail

import (
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// Withdraw deletes the waiting messages that go to an address, or name it.
func Withdraw(tx account.Outbox, keys *secret.Keyring, address account.Email) error {
	endOfTime := time.Date(9999, time.January, 1, 0, 0, 0, 0, time.UTC)
	waiting, err := tx.DueMail(endOfTime, maxWithNotices)
	if err != nil {
		return err
	}
	isAddress := func(word string) bool { return strings.Trim(word, ".,:;()") == string(address) }
	for _, queued := range waiting {
		// What cannot be opened can never be sent either, and is dropped when it expires.
		message, err := secret.OpenJSON[Message](keys, sealLabel(queued.ID), queued.Sealed)
		if err != nil || (message.To != string(address) && !slices.ContainsFunc(strings.Fields(message.Text), isAddress)) {
			continue
		}
		if err := tx.DeleteMail(queued.ID); err != nil {
			return err
		}
	}
	return nil
}
