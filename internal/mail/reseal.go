package mail

import (
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// Reseal is Keyring.Reseal for a queued message.
func Reseal(keys *secret.Keyring, queued account.QueuedMail) ([]byte, error) {
	return keys.Reseal(sealLabel(queued.ID), queued.Sealed)
}
