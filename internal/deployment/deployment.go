// Package deployment ties an installation's accounts to an id and to the secrets
// that seal their data, and moves them between stores.
package deployment

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	idSetting = "installation"
	// secretsSetting holds a fingerprint of each secret that may have sealed something.
	secretsSetting  = "secrets"
	fingerprintText = "secret fingerprint"
)

// ErrWrongSecret means that the keyring lacks a secret which the data needs.
var ErrWrongSecret = errors.New("the secret does not match the data")

// ID returns account.ErrNotFound for a store that no gateway has opened.
func ID(tx account.Tx) (string, error) {
	id, err := tx.Setting(idSetting)
	return string(id), err
}

// CheckSecrets returns ErrWrongSecret unless the keyring can open all that is stored.
func CheckSecrets(tx account.Tx, keys *secret.Keyring) error {
	_, err := checkedFingerprints(tx, keys)
	return err
}

func checkedFingerprints(tx account.Tx, keys *secret.Keyring) ([]secret.Digest, error) {
	fingerprints, err := readFingerprints(tx)
	if slices.ContainsFunc(fingerprints, lostFrom(keys)) {
		return nil, ErrWrongSecret
	}
	return fingerprints, err
}

func lostFrom(keys *secret.Keyring) func(secret.Digest) bool {
	return func(fingerprint secret.Digest) bool { return !keys.HasTag(fingerprintText, fingerprint) }
}

func readFingerprints(tx account.Tx) (fingerprints []secret.Digest, err error) {
	stored, err := account.Optional(tx.Setting(secretsSetting))
	if stored == nil {
		return nil, err
	}
	if err := json.Unmarshal(*stored, &fingerprints); err != nil {
		return nil, fmt.Errorf("reading the setting %q: %w", secretsSetting, err)
	}
	return fingerprints, nil
}

func putFingerprints(tx account.Tx, fingerprints ...secret.Digest) error {
	encoded, err := json.Marshal(fingerprints)
	if err != nil {
		return err
	}
	return tx.PutSetting(secretsSetting, encoded)
}

// Join checks the secrets, notes that the current one is in use, and returns the
// installation's id. It writes only what is new, so a full disk stops no start.
func Join(ctx context.Context, accounts account.Store, keys *secret.Keyring) (id string, err error) {
	current := keys.Tag(fingerprintText)
	var known []secret.Digest
	read := func(tx account.Tx) (err error) {
		if id, err = ID(tx); err == nil || errors.Is(err, account.ErrNotFound) {
			known, err = checkedFingerprints(tx, keys)
		}
		return err
	}
	if err := accounts.View(ctx, read); err != nil || (id != "" && slices.Contains(known, current)) {
		return id, err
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
		return errors.Join(tx.PutSetting(idSetting, []byte(id)), putFingerprints(tx, known...))
	})
	return id, err
}

// ForgetLostSecrets lets nodes start with the secrets that are left.
func ForgetLostSecrets(ctx context.Context, accounts account.Store, keys *secret.Keyring) error {
	return accounts.Update(ctx, func(tx account.Tx) error {
		fingerprints, err := readFingerprints(tx)
		if err != nil {
			return err
		}
		left := slices.DeleteFunc(slices.Clone(fingerprints), lostFrom(keys))
		if len(left) == len(fingerprints) {
			return errors.New("no secret is lost: the configured ones match the data")
		}
		return putFingerprints(tx, left...)
	})
}

// KeepOnlyCurrentSecret lets nodes start without any earlier secret.
func KeepOnlyCurrentSecret(tx account.Tx, keys *secret.Keyring) error {
	return putFingerprints(tx, keys.Tag(fingerprintText))
}
