package caddymodule

import (
	"cmp"
	"path/filepath"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/storage"
)

func (r *resolver) stores() storage.Settings {
	c := r.config
	s := storage.Settings{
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
			"if you are moving an installation, or else to the output of: openssl rand -base64 32", s.SecretFile())
	}
	return s
}
