package auth

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	// SigningKeysSetting is the name of the setting that holds the signing keys, and the label that they are encrypted with.
	SigningKeysSetting = "signing-keys"
	// signerRefresh is how long a node may keep signing with a key that another node has rotated out.
	signerRefresh = 5 * time.Second
)

// A cachedSigner holds the decrypted signing keys until they are due to be read again.
type cachedSigner struct {
	keys      assertion.Keys
	refreshAt time.Time
}

func (c *core) currentSigner(ctx context.Context, now time.Time) (*cachedSigner, error) {
	cached := c.signer.Load()
	if cached != nil && now.Before(cached.refreshAt) {
		return cached, nil
	}
	keys, err := c.signingKeys(ctx)
	if err != nil {
		return nil, err
	}
	fresh := &cachedSigner{keys: keys, refreshAt: now.Add(signerRefresh)}
	c.signer.CompareAndSwap(cached, fresh) // a rotation that came in between is newer
	return fresh, nil
}

// signingKeys reads the keys. On first use it creates them, inside a transaction so that all nodes get the same ones.
func (c *core) signingKeys(ctx context.Context) (assertion.Keys, error) {
	keys, err := account.Read(ctx, c.Accounts, func(tx account.Tx) (assertion.Keys, error) { return ReadSigningKeys(tx, c.Keys) })
	if !errors.Is(err, account.ErrNotFound) {
		return keys, err
	}
	err = c.update(ctx, RequestInfo{}, func(tx *Transaction) (err error) {
		if keys, err = ReadSigningKeys(tx.Store, c.Keys); !errors.Is(err, account.ErrNotFound) {
			return err
		}
		if keys, err = assertion.NewKeys(); err != nil {
			return err
		}
		return c.writeSigningKeys(tx.Store, keys)
	})
	return keys, err
}

// ReadSigningKeys decrypts the keys that assertions are signed with. It returns account.ErrNotFound before their first use.
func ReadSigningKeys(tx account.Settings, keyring *secret.Keyring) (assertion.Keys, error) {
	encrypted, err := tx.Setting(SigningKeysSetting)
	if err != nil {
		return assertion.Keys{}, err
	}
	return secret.OpenJSON[assertion.Keys](keyring, SigningKeysSetting, encrypted)
}

func (c *core) writeSigningKeys(tx account.Tx, keys assertion.Keys) error {
	encrypted, err := secret.SealJSON(c.Keys, SigningKeysSetting, keys)
	if err != nil {
		return err
	}
	return tx.PutSetting(SigningKeysSetting, encrypted)
}
