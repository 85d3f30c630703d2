package caddymodule

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
)

const secretFileName = "secret"

type storeSettings struct {
	// DataDir is absolute.
	DataDir            string
	Secret             string
	PreviousSecrets    []string
	Redis, RedisPrefix string
	Postgres           string
}

func (r *resolver) stores() storeSettings {
	c := r.config
	s := storeSettings{
		Secret: r.text("secret", c.Secret), PreviousSecrets: r.list("previous_secret", c.PreviousSecrets),
		Redis: r.text("redis", c.Redis), RedisPrefix: r.text("redis_prefix", c.RedisPrefix), Postgres: r.text("postgres", c.Postgres),
	}
	var err error
	s.DataDir, err = filepath.Abs(cmp.Or(r.text("data_dir", c.DataDir), filepath.Join(caddy.AppDataDir(), appName)))
	r.check("data_dir", err)
	if s.Secret != "" {
		_, err = secret.NewKeyring(s.Secret)
		r.check("secret", err)
	}
	for _, previous := range s.PreviousSecrets {
		_, err = secret.NewKeyring(previous)
		r.check("previous_secret", err)
	}
	if s.Redis != "" {
		r.check("redis", redisstore.CheckURL(s.Redis))
	}
	if s.RedisPrefix != "" {
		r.check("redis_prefix", redisstore.CheckPrefix(s.RedisPrefix))
	}
	if s.Postgres == "" {
		return s
	}
	r.check("postgres", pgaccounts.CheckURL(s.Postgres))
	if s.Redis == "" {
		r.fail("postgres", "nodes that share accounts must share sessions too; add: redis redis://HOST:6379")
	}
	if s.Secret == "" {
		r.fail("postgres", "every node needs the same secret; add: secret {env.GATEHOUSE_SECRET}, set to the text of %s "+
			"if you are moving an installation, or else to the output of: openssl rand -base64 32", s.secretFile())
	}
	return s
}

func (s storeSettings) secretFile() string { return filepath.Join(s.DataDir, secretFileName) }
func (s storeSettings) boltFile() string   { return filepath.Join(s.DataDir, boltdb.FileName) }

func (s storeSettings) hasBoltFile() bool {
	_, err := os.Stat(s.boltFile())
	return err == nil
}

// keyring may generate the secret, so the data folder's lock comes first.
func (s storeSettings) keyring() (*secret.Keyring, error) {
	if s.Secret != "" {
		return secret.NewKeyring(s.Secret, s.PreviousSecrets...)
	}
	generated, err := secret.LoadOrCreate(s.secretFile())
	if err != nil {
		return nil, err
	}
	keys, err := secret.NewKeyring(generated, s.PreviousSecrets...)
	if err != nil {
		return nil, fmt.Errorf("the secret in %s: %w", s.secretFile(), err)
	}
	return keys, nil
}

// adviseOnSecret adds the remedy to deployment.ErrWrongSecret.
func (s storeSettings) adviseOnSecret(err error) error {
	if !errors.Is(err, deployment.ErrWrongSecret) {
		return err
	}
	return fmt.Errorf("%w; set secret to the one that the data was written with (a generated one is in %s). "+
		"To change it, keep the old one as previous_secret until you have run: gatehouse auth reseal. "+
		"If it is lost, see: gatehouse auth forget-secret --help", err, s.secretFile())
}
