package account

import (
	"strings"

	"github.com/gatehouse/gatehouse/internal/secret"
)

// A purge leaves a tombstone: a setting, named by the hash of the user's id, that keeps the id from being used again.
const (
	tombstonePrefix = "purged user "

	tombstoneSignedIn      = "purged"
	tombstoneNeverSignedIn = "purged, never signed in"
)

// PurgeTombstoneName returns the name of the setting that exists once the user has been purged.
func PurgeTombstoneName(id UserID) string { return tombstonePrefix + secret.Hash(string(id)).String() }

// PutPurgeTombstone records that a user was purged.
func PutPurgeTombstone(tx Settings, id UserID, mayHaveSignedIn bool) error {
	if mayHaveSignedIn {
		return tx.PutSetting(PurgeTombstoneName(id), []byte(tombstoneSignedIn))
	}
	return tx.PutSetting(PurgeTombstoneName(id), []byte(tombstoneNeverSignedIn))
}

// WasPurged reports whether an id is that of a purged user.
func WasPurged(tx Settings, id UserID) (bool, error) {
	value, err := Optional(tx.Setting(PurgeTombstoneName(id)))
	return value != nil, err
}

// AnyPurgedUserSignedIn reports whether a user who may have signed in has been purged.
func AnyPurgedUserSignedIn(tx Settings) (bool, error) {
	names, err := tx.SettingNames()
	if err != nil {
		return false, err
	}
	for _, name := range names {
		if !strings.HasPrefix(name, tombstonePrefix) {
			continue
		}
		value, err := tx.Setting(name)
		if err != nil {
			return false, err
		}
		if string(value) != tombstoneNeverSignedIn {
			return true, nil
		}
	}
	return false, nil
}
