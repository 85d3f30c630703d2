package account

import "errors"

// restoreSetting holds the id of a restore from its beginning to its end, and is otherwise empty.
const restoreSetting = "unfinished restore"

// ErrRestoring means that the store holds only part of a backup.
var ErrRestoring = errors.New("a restore is unfinished; if it was interrupted, run auth restore again")

// RestoreID returns the id of the restore that is in progress, or "" if there is none.
func RestoreID(tx Settings) (string, error) {
	id, err := tx.Setting(restoreSetting)
	if errors.Is(err, ErrNotFound) {
		return "", nil
	}
	return string(id), err
}

// SetRestoreID records that a restore has begun or, with "", that it has finished.
func SetRestoreID(tx Settings, id string) error { return tx.PutSetting(restoreSetting, []byte(id)) }

// CheckNotRestoring returns ErrRestoring while a restore is in progress.
func CheckNotRestoring(tx Settings) error {
	id, err := RestoreID(tx)
	if id != "" {
		return ErrRestoring
	}
	return err
}
