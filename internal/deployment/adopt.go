package deployment

import (
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
)

// IDIn returns the installation's id if the record holds it, and otherwise nothing.
func IDIn(record transfer.Record) string {
	if record.Setting == nil || record.Setting.Name != idSetting {
		return ""
	}
	return string(record.Setting.Value)
}

// Adopt makes a store without users the successor of an installation that was lost.
func Adopt(tx account.Tx, id string) error {
	users, err := tx.Users(account.UserPage{Limit: 1})
	if err != nil {
		return err
	}
	if len(users) > 0 {
		return errors.New("the store has users of its own")
	}
	return tx.PutSetting(idSetting, []byte(id))
}
