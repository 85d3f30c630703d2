package storage

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const secretFileName = "secret"

// Settings say where the stores are, and which secrets encrypt their data.
type Settings struct {
	// DataDir is absolute.
	DataDir            string
	Secret             string
	PreviousSecrets    []string
	Redis, RedisPrefix string
	Postgres           string
}

// SecretFile is where a generated secret is kept.
func (s Settings) SecretFile() string { return filepath.Join(s.DataDir, secretFileName) }

// BoltFile is the path of the bbolt file.
func (s Settings) BoltFile() string { return filepath.Join(s.DataDir, boltdb.FileName) }

// HasBoltFile reports whether the bbolt file exists, in use or not.
func (s Settings) HasBoltFile() bool {
	_, err := os.Stat(s.BoltFile())
	return err == nil
}

// KeptCopies lists the copies of the bbolt file that migrations kept. They
// still hold the users who were purged since, and the sessions that were revoked.
func (s Settings) KeptCopies() []string { return boltdb.KeptCopies(s.DataDir) }

// Scratch returns the settings of a throwaway installation in a new temporary folder, which
// the caller removes. It has the real secret, and no Redis, whose prefix it would take over.
func (s Settings) Scratch() (scratch Settings, err error) {
	scratch = Settings{Secret: s.Secret, PreviousSecrets: s.PreviousSecrets}
	if s.Secret == "" {
		if generated, err := os.ReadFile(s.SecretFile()); err == nil {
			scratch.Secret = strings.TrimSpace(string(generated))
		}
	}
	scratch.DataDir, err = os.MkdirTemp("", "gatehouse")
	return scratch, err
}

// keyring may generate the secret, so the data folder's lock comes first.
func (s Settings) keyring() (*secret.Keyring, error) {
	if s.Secret != "" {
		return secret.NewKeyring(s.Secret, s.PreviousSecrets...)
	}
	generated, err := secret.LoadOrCreate(s.SecretFile())
	if err != nil {
		return nil, err
	}
	keys, err := secret.NewKeyring(generated, s.PreviousSecrets...)
	if err != nil {
		return nil, fmt.Errorf("the secret in %s: %w", s.SecretFile(), err)
	}
	return keys, nil
}

// adviseOnSecret adds the remedy to deployment.ErrWrongSecret.
func (s Settings) adviseOnSecret(err error) error {
	if !errors.Is(err, deployment.ErrWrongSecret) {
		return err
	}
	return fmt.Errorf("%w; set secret to the one that the data was written with (a generated one is in %s). "+
		"To change it, keep the old one as previous_secret until you have run: gatehouse auth reseal. "+
		"If it is lost, see: gatehouse auth forget-secret --help", err, s.SecretFile())
}
