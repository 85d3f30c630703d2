// Package deployment ties an installation's accounts to an id and to the secrets
// that encrypt their data, and moves them between stores.
//
// An installation is one set of accounts. A gateway, or node, is one running process that serves it.
package deployment

import (
	"context"
	"crypto/rand"
	"errors"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const idSetting = "installation"

// ID returns account.ErrNotFound for a store that no gateway has opened.
func ID(tx account.Tx) (string, error) {
	id, err := tx.Setting(idSetting)
	return string(id), err
}

// CheckSecretsAndRegister checks the secrets, notes that the current one is in use, and returns the
// installation's id. It writes only what is new, so a full disk does not prevent start-up.
func CheckSecretsAndRegister(ctx context.Context, accounts account.Store, keys *secret.Keyring) (id string, err error) {
	current := keys.Tag(fingerprintText)
	var known []secret.Digest
	read := func(tx account.Tx) (err error) {
		id, err = ID(tx)
		if err != nil && !errors.Is(err, account.ErrNotFound) {
			return err
		}
		known, err = checkedFingerprints(tx, keys)
		return err
	}
	if err := accounts.View(ctx, read); err != nil {
		return "", err
	}
	if id != "" && slices.Contains(known, current) {
		return id, nil
	}
	err = accounts.Update(ctx, func(tx account.Tx) error {
		if err := read(tx); err != nil {
			return err
		}
		if id == "" {
			id = rand.Text()
		}
		if !slices.Contains(known, current) {
			known = append(known, current)
		}
		if err := tx.PutSetting(idSetting, []byte(id)); err != nil {
			return err
		}
		return putFingerprints(tx, known...)
	})
	return id, err
}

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
