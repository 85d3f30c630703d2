package secret

import (
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"

	"golang.org/x/crypto/chacha20poly1305"
)

// MinLength is the shortest secret accepted.
const MinLength = 32

// errUnreadable means that encrypted data is damaged, or was encrypted with another secret.
var errUnreadable = errors.New("the data cannot be decrypted with the configured secret")

// A Keyring holds the keys derived from the installation's secret, and from the
// secrets it had before. The first encrypts; all of them decrypt.
type Keyring struct {
	keys []derivedKeys
}

type derivedKeys struct {
	aead cipher.AEAD
	tag  []byte
}

// NewKeyring derives the keys.
func NewKeyring(current string, previous ...string) (*Keyring, error) {
	ring := &Keyring{}
	for _, secret := range append([]string{current}, previous...) {
		if len(secret) < MinLength {
			return nil, fmt.Errorf("a secret needs %d characters or more, and this has %d; make one with: openssl rand -base64 32", MinLength, len(secret))
		}
		material, err := hkdf.Key(sha256.New, []byte(secret), nil, "gatehouse keyring 1", 2*chacha20poly1305.KeySize)
		if err != nil {
			return nil, err
		}
		aead, err := chacha20poly1305.NewX(material[:chacha20poly1305.KeySize])
		if err != nil {
			return nil, err
		}
		ring.keys = append(ring.keys, derivedKeys{aead: aead, tag: material[chacha20poly1305.KeySize:]})
	}
	return ring, nil
}

// Seal encrypts plain. The result can be decrypted only with the same label, so that it cannot be moved to another record.
func (k *Keyring) Seal(label string, plain []byte) []byte {
	nonce := make([]byte, chacha20poly1305.NonceSizeX)
	_, _ = rand.Read(nonce) // documented never to fail
	return k.keys[0].aead.Seal(nonce, nonce, plain, []byte(label))
}

// Open decrypts what Seal returned.
func (k *Keyring) Open(label string, sealed []byte) ([]byte, error) {
	if len(sealed) < chacha20poly1305.NonceSizeX {
		return nil, errUnreadable
	}
	nonce, box := sealed[:chacha20poly1305.NonceSizeX], sealed[chacha20poly1305.NonceSizeX:]
	for _, key := range k.keys {
		if plain, err := key.aead.Open(nil, nonce, box, []byte(label)); err == nil {
			return plain, nil
		}
	}
	return nil, errUnreadable
}

// SealJSON encrypts a value's JSON.
func SealJSON[T any](k *Keyring, label string, value T) ([]byte, error) {
	plain, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	return k.Seal(label, plain), nil
}

// OpenJSON decrypts what SealJSON returned.
func OpenJSON[T any](k *Keyring, label string, sealed []byte) (value T, err error) {
	plain, err := k.Open(label, sealed)
	if err != nil {
		return value, err
	}
	err = json.Unmarshal(plain, &value)
	return value, err
}

// Tag returns a keyed digest of text, which nobody without the secret can make or reverse.
func (k *Keyring) Tag(text string) Digest { return k.keys[0].digest(text) }

// HasTag reports whether tag is what Tag returns, or once returned, for text.
func (k *Keyring) HasTag(text string, tag Digest) bool {
	for _, key := range k.keys {
		if want := key.digest(text); hmac.Equal(want[:], tag[:]) {
			return true
		}
	}
	return false
}

func (d derivedKeys) digest(text string) Digest {
	mac := hmac.New(sha256.New, d.tag)
	mac.Write([]byte(text))
	return Digest(mac.Sum(nil))
}

// Reseal decrypts data that a previous secret encrypted, and encrypts it with the current one.
// It returns nil for data that already uses the current secret.
func (k *Keyring) Reseal(label string, sealed []byte) ([]byte, error) {
	current := Keyring{keys: k.keys[:1]}
	if _, err := current.Open(label, sealed); err == nil {
		return nil, nil
	}
	plain, err := k.Open(label, sealed)
	if err != nil {
		return nil, err
	}
	return k.Seal(label, plain), nil
}
