// Package password hashes and verifies passwords, and checks that new ones are strong enough.
package password

import (
	"crypto/rand"
	"crypto/subtle"
	"encoding/base64"
	"fmt"

	"golang.org/x/crypto/argon2"
	"golang.org/x/crypto/bcrypt"
	"golang.org/x/text/unicode/norm"
)

const (
	saltBytes = 16
	keyBytes  = 32
	// bcryptBytes is all that bcrypt reads of a password, in every implementation.
	bcryptBytes = 72
)

// A Hasher makes Argon2id hashes at one cost. Its methods are slow by design:
// call them through a Pool.
type Hasher struct {
	MemoryKiB, Passes uint32
	Lanes             uint8
}

// OWASP is the cost that OWASP's password storage guide recommends.
var OWASP = Hasher{MemoryKiB: 19456, Passes: 2, Lanes: 1}

// Hash returns a password's hash in PHC form.
func (h Hasher) Hash(password string) string {
	salt := make([]byte, saltBytes)
	_, _ = rand.Read(salt) // documented never to fail
	key := argon2.IDKey([]byte(norm.NFC.String(password)), salt, h.Passes, h.MemoryKiB, h.Lanes, keyBytes)
	return fmt.Sprintf("$argon2id$v=%d$m=%d,t=%d,p=%d$%s$%s", argon2.Version, h.MemoryKiB, h.Passes, h.Lanes,
		base64.RawStdEncoding.EncodeToString(salt), base64.RawStdEncoding.EncodeToString(key))
}

// Verify reports whether a password matches, and if so whether its hash should
// be made anew. An empty or unreadable hash never matches, but costs the same
// work, so that the time taken does not show who has a password.
func (h Hasher) Verify(password, encoded string) (matches, outdated bool) {
	stored, err := parse(encoded)
	if err != nil {
		stored = argonHash{cost: h, salt: make([]byte, saltBytes), key: make([]byte, keyBytes)}
	}
	normal := norm.NFC.String(password)
	if stored.matches(normal) {
		return err == nil, !stored.madeBy(h)
	}
	// An imported hash was made from the password as typed.
	return password != normal && stored.matches(password) && err == nil, true
}

type storedHash interface {
	matches(password string) bool
	madeBy(Hasher) bool
}

type argonHash struct {
	// independent marks Argon2i, which only imports bring.
	independent bool
	cost        Hasher
	salt, key   []byte
}

func (a argonHash) matches(password string) bool {
	derive := argon2.IDKey
	if a.independent {
		derive = argon2.Key
	}
	key := derive([]byte(password), a.salt, a.cost.Passes, a.cost.MemoryKiB, a.cost.Lanes, uint32(len(a.key))) //nolint:gosec // parse bounds the length
	return subtle.ConstantTimeCompare(key, a.key) == 1
}

func (a argonHash) madeBy(h Hasher) bool { return !a.independent && a.cost == h }

type bcryptHash []byte

func (b bcryptHash) matches(password string) bool {
	return bcrypt.CompareHashAndPassword(b, []byte(password[:min(len(password), bcryptBytes)])) == nil
}

func (bcryptHash) madeBy(Hasher) bool { return false }
