// Package secret makes random tokens, and protects stored data with the
// installation's secret.
package secret

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"fmt"
)

// TokenLength is the length of what NewToken returns.
const TokenLength = 43

// NewToken returns 256 random bits, safe in URLs and cookies.
func NewToken() string {
	var raw [32]byte
	_, _ = rand.Read(raw[:]) // documented never to fail
	return base64.RawURLEncoding.EncodeToString(raw[:])
}

// A Digest stands in for a token wherever one would be stored.
type Digest [sha256.Size]byte

// Hash returns a token's SHA-256.
func Hash(token string) Digest {
	var buffer [64]byte // keeps the per-request path off the heap
	return sha256.Sum256(append(buffer[:0], token...))
}

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// IsZero reports whether the digest is unset.
func (d Digest) IsZero() bool { return d == Digest{} }

// MarshalText writes the digest in hexadecimal.
func (d Digest) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, d[:]), nil }

// UnmarshalText reads what MarshalText wrote.
func (d *Digest) UnmarshalText(text []byte) error {
	if len(text) != hex.EncodedLen(len(d)) {
		return fmt.Errorf("a digest has %d characters, not %d", hex.EncodedLen(len(d)), len(text))
	}
	_, err := hex.Decode(d[:], text)
	return err
}
