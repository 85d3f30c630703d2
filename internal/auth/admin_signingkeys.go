package auth

import (
	"context"
	"errors"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/assertion"
	"github.com/gatehouse/gatehouse/internal/audit"
)

// RotateSigningKey starts signing with the next key, and returns its id.
// Set discard after a leak: it replaces all the keys at once, so that earlier assertions no longer verify.
func (a *Admin) RotateSigningKey(ctx context.Context, discard bool) (keyID string, err error) {
	var keys assertion.Keys
	err = a.InTransaction(ctx, func(tx *Transaction) (err error) {
		keys, err = ReadSigningKeys(tx.Store, a.core.Keys)
		switch {
		case discard, errors.Is(err, account.ErrNotFound):
			keys, err = assertion.NewKeys()
		case err == nil:
			keys, err = keys.Rotated(tx.Now)
		}
		if err != nil {
			return err
		}
		tx.Record(audit.Event{Kind: audit.SigningKeyRotated})
		return a.core.writeSigningKeys(tx.Store, keys)
	})
	if err != nil {
		return "", err
	}
	a.core.signer.Store(&cachedSigner{keys: keys, refreshAt: a.core.Now().Add(signerRefresh)})
	return keys.Current.KeyID, nil
}
