package caddymodule

import (
	"cmp"
	"encoding/json"
	"strconv"

	"github.com/caddyserver/caddy/v2/caddyconfig/caddyfile"
	"github.com/caddyserver/caddy/v2/caddyconfig/httpcaddyfile"
)

func init() { httpcaddyfile.RegisterGlobalOption(appName, parseGlobalOption) }

func parseGlobalOption(d *caddyfile.Dispenser, earlier any) (any, error) {
	d.Next()
	if earlier != nil {
		return nil, d.Err("gatehouse is set up twice; one sign-in can serve several sites through hosts")
	}
	c := Config{Lines: map[string]string{}}
	noteLine(d, c.Lines, "url")
	if !d.AllArgs(&c.URL) {
		return nil, d.Err("give the public URL, where the sign-in pages are served, like: gatehouse https://app.example.com")
	}
	if err := c.block().read(d, c.Lines, ""); err != nil {
		return nil, err
	}
	encoded, err := json.Marshal(c) //nolint:gosec // secrets are placeholders here, unless the operator wrote them out
	return httpcaddyfile.App{Name: appName, Value: encoded}, err
}

func (c *Config) block() block {
	return block{
		"insecure_http": noValue(&c.InsecureHTTP),
		"name":          oneValue(&c.Name),
		"path_prefix":   oneValue(&c.PathPrefix),
		"hosts":         manyValues(&c.Hosts),
		"cookie_domain": oneValue(&c.CookieDomain),

		"data_dir":        oneValue(&c.DataDir),
		"secret":          oneValue(&c.Secret),
		"previous_secret": manyValues(&c.PreviousSecrets),
		"redis":           oneValue(&c.Redis),
		"redis_prefix":    oneValue(&c.RedisPrefix),
		"postgres":        oneValue(&c.Postgres),

		"signup":              once(c.readSignup),
		"linking":             oneValue(&c.Linking),
		"passwords":           oneValue(&c.Passwords),
		"min_password_length": parsedValue(&c.MinPasswordLength, "a whole number", strconv.Atoi),
		"organizations":       oneValue(&c.Organizations),
		"session_lifetime":    durationValue(&c.SessionLifetime),
		"session_idle":        durationValue(&c.SessionIdle),

		"provider":  c.readProvider,
		"mail":      once(c.readMail),
		"mail_from": oneValue(&c.MailFrom),

		"sentry_dsn":      oneValue(&c.SentryDSN),
		"audit_retention": durationValue(&c.AuditRetention),

		"logo":       oneValue(&c.Logo),
		"accent":     oneValue(&c.Accent),
		"css":        oneValue(&c.CSS),
		"templates":  oneValue(&c.Templates),
		"catalogues": oneValue(&c.Catalogues),
	}
}

func (c *Config) readSignup(d *caddyfile.Dispenser) error {
	if !d.Args(&c.Signup) {
		return d.Err("signup takes invite, open, closed, or domains and a list of them")
	}
	c.SignupDomains = d.RemainingArgs()
	return nil
}

func (c *Config) readMail(d *caddyfile.Dispenser) error {
	d.Args(&c.Mail.Type)
	target, known := map[string]*string{"smtp": &c.Mail.URL, "resend": &c.Mail.APIKey}[c.Mail.Type]
	if !known {
		return d.Err("write mail smtp URL, or mail resend API_KEY")
	}
	if err := oneValue(target)(d); err != nil {
		return err
	}
	return block{"base_url": oneValue(&c.Mail.BaseURL)}.read(d, c.Lines, "mail ")
}

func (c *Config) readProvider(d *caddyfile.Dispenser) error {
	var p Provider
	d.Args(&p.Type, &p.Name)
	if p.Type == "" || d.NextArg() {
		return d.Err("write provider google, github or apple, or provider oidc NAME, and then a block")
	}
	setting := "provider " + cmp.Or(p.Name, p.Type)
	noteLine(d, c.Lines, setting)
	settings := block{"group": func(d *caddyfile.Dispenser) error { return p.readGroup(d, c.Lines, setting) }}
	for name, target := range p.texts() {
		settings[name] = oneValue(target)
	}
	for name, target := range p.lists() {
		settings[name] = manyValues(target)
	}
	err := settings.read(d, c.Lines, setting+" ")
	c.Providers = append(c.Providers, p)
	return err
}

func (p *Provider) readGroup(d *caddyfile.Dispenser, lines map[string]string, setting string) error {
	values := d.RemainingArgs()
	if len(values) < 2 {
		return d.Err("group takes the provider's name for a group, and then the roles of its members")
	}
	noteLine(d, lines, setting+" group "+values[0])
	if p.Groups == nil {
		p.Groups = map[string][]string{}
	}
	p.Groups[values[0]] = append(p.Groups[values[0]], values[1:]...)
	return nil
}
