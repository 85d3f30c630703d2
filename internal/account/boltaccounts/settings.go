package boltaccounts

import (
	"bytes"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

var settings = []byte("settings")

func (t tx) Setting(name string) ([]byte, error) {
	value := t.raw.Bucket(settings).Get([]byte(name))
	if value == nil {
		return nil, account.ErrNotFound
	}
	return bytes.Clone(value), nil
}

func (t tx) SettingNames() (names []string, err error) {
	for name := range boltdb.From(t.raw.Bucket(settings), nil) {
		names = append(names, string(name))
	}
	return names, nil
}

func (t tx) PutSetting(name string, value []byte) error {
	return t.raw.Bucket(settings).Put([]byte(name), append([]byte{}, value...))
}

func (t tx) SettingsAmong(names []string) (found []string, _ error) {
	for _, name := range names {
		if t.raw.Bucket(settings).Get([]byte(name)) != nil {
			found = append(found, name)
		}
	}
	return found, nil
}
