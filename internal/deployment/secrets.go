package deployment

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	// secretsSetting holds a fingerprint of each secret that may have encrypted something.
	secretsSetting  = "secrets"
	fingerprintText = "secret fingerprint"
)

// ErrWrongSecret means that the keyring lacks a secret which the data needs.
var ErrWrongSecret = errors.New("the secret does not match the data")

// CheckSecrets returns ErrWrongSecret unless the keyring can decrypt all that is stored.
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
