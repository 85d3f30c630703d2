package caddymodule

import (
	"cmp"
	netmail "net/mail"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/storage"
)

const (
	defaultPrefix   = "/auth"
	defaultLifetime = 7 * 24 * time.Hour
	// longestSession is the most that browsers keep a cookie.
	longestSession = 400 * 24 * time.Hour
)

// settings is a Config that is resolved and checked. It holds secrets, which is
// why it is kept apart from what Caddy saves.
type settings struct {
	auth    auth.Config
	stores  storage.Settings
	observe observeSettings
	theme   theme
	// sender is nil without mail.
	sender mail.Sender
	// warnings are about the config. Start-up logs them, and doctor lists them.
	warnings []maintenance.Check
}

func (s *settings) warn(topic, detail string) {
	s.warnings = append(s.warnings, maintenance.Check{Name: topic, Health: maintenance.Warning, Detail: detail})
}

// resolve reads files that settings name, but opens no store and makes no connection.
func (c *Config) resolve() (*settings, error) {
	r := c.newResolver()
	s := &settings{auth: auth.Config{Site: r.site()}}
	if r.err != nil {
		return nil, r.err
	}
	s.auth.Signup = r.signup()
	s.auth.Passwords = choice(r, "passwords", c.Passwords, "on", "off") == "on"
	s.auth.MinPasswordLength = cmp.Or(c.MinPasswordLength, password.DefaultMinLength)
	if length := s.auth.MinPasswordLength; length < password.LowestMinLength || length > password.HighestMinLength {
		r.fail("min_password_length", "choose from %d to %d", password.LowestMinLength, password.HighestMinLength)
	}
	s.auth.Organizations = r.organizations()
	s.auth.SessionLifetime = cmp.Or(r.sessionTime("session_lifetime", c.SessionLifetime), defaultLifetime)
	s.auth.SessionIdle = r.sessionTime("session_idle", c.SessionIdle)
	r.providers(&s.auth)
	if !s.auth.Passwords && len(s.auth.Providers) == 0 {
		r.fail("passwords", "with passwords off and no provider on, nobody could sign in; set a provider up first")
	}
	s.stores = r.stores()
	s.observe = r.observe()
	s.sender = r.sender()
	s.theme = r.theme(s.auth.Site.Name, r.mailFrom(s.sender != nil))
	r.warnOfOpenDefaults()
	for _, warning := range r.warnings {
		s.warn("config", warning)
	}
	return s, r.err
}

// warnOfOpenDefaults warns of settings that are written but empty, where the default may be less strict than was meant.
func (r *resolver) warnOfOpenDefaults() {
	c := r.config
	r.warnIfEmpty("passwords", c.Passwords, "passwords are on")
	r.warnIfEmpty("signup", c.Signup, "invited people can sign up")
	r.warnIfEmpty("linking", c.Linking, "Google, GitHub and Apple link to existing accounts without asking")
	r.warnIfEmpty("organizations", c.Organizations, "nobody has to be in an organisation")
	r.warnIfEmpty("path_prefix", c.PathPrefix, "the pages are under "+defaultPrefix)
	if r.text("postgres", c.Postgres) == "" {
		r.warnIfEmpty("postgres", c.Postgres, "this node keeps accounts of its own in data_dir, and misses every change on other nodes")
		r.warnIfEmpty("data_dir", c.DataDir, "the accounts are those in the default folder, which may be none or outdated")
	}
}

func (r *resolver) site() *site.Site {
	c := r.config
	origin, err := site.ParseOrigin(r.text("url", c.URL))
	r.check("url", err)
	if err != nil {
		return nil
	}
	s := &site.Site{Origin: origin, Name: cmp.Or(r.text("name", c.Name), origin.Hostname())}
	if !s.Secure() && !site.IsLoopback(origin.Hostname()) && !c.InsecureHTTP {
		r.fail("url", "%s would send passwords and cookies in the clear; use https://, or set insecure_http", origin)
	}
	s.Prefix, err = site.ParsePrefix(cmp.Or(r.text("path_prefix", c.PathPrefix), defaultPrefix))
	r.check("path_prefix", err)
	s.Hosts = optionalList(r, "hosts", c.Hosts, site.ParseHostPattern)
	if domain := r.text("cookie_domain", c.CookieDomain); domain != "" {
		s.CookieDomain, err = site.ParseCookieDomain(domain, origin)
		r.check("cookie_domain", err)
	}
	return s
}

func (r *resolver) signup() auth.SignupPolicy {
	policy := auth.SignupPolicy{
		Mode:    choice(r, "signup", r.config.Signup, auth.SignupInvite, auth.SignupOpen, auth.SignupClosed, auth.SignupDomains),
		Domains: requiredList(r, "signup", r.config.SignupDomains, parseDomain),
	}
	if (policy.Mode == auth.SignupDomains) != (len(policy.Domains) > 0) {
		r.fail("signup", "domains go with the mode of that name, like: signup domains example.com")
	}
	return policy
}

func parseDomain(typed string) (string, error) {
	domain, err := account.ParseDomain(typed)
	return domain, quoting(typed, err, "a domain like example.com")
}

func (r *resolver) sessionTime(setting string, value caddy.Duration) time.Duration {
	duration := time.Duration(value)
	if duration != 0 && (duration < time.Second || duration > longestSession) {
		r.fail(setting, "choose from 1s to 400d")
	}
	return duration
}

func (r *resolver) sender() mail.Sender {
	m := r.config.Mail
	kind := choice(r, "mail", m.Type, "", "smtp", "resend")
	smtpURL := r.text("mail", m.URL)
	key := r.text("mail", m.APIKey)
	baseURL := r.serviceURL("mail base_url", m.BaseURL)
	switch {
	case smtpURL == "" && key == "":
		return nil // mail is off
	case kind == "resend" && smtpURL == "":
		return mail.NewResend(key, baseURL)
	case kind == "smtp" && key == "" && baseURL == "":
		sender, err := mail.NewSMTP(smtpURL)
		r.check("mail", err)
		return sender
	default:
		r.fail("mail", "smtp takes a URL alone, and resend a key")
	}
	return nil
}

func (r *resolver) mailFrom(mailIsOn bool) string {
	from := r.text("mail_from", r.config.MailFrom)
	if !mailIsOn {
		return from
	}
	switch _, err := netmail.ParseAddress(from); {
	case from == "":
		r.fail("mail", `it needs a sender; add: mail_from "Acme <noreply@example.com>"`)
	case err != nil:
		r.check("mail_from", quoting(from, err, `a sender like "Acme <noreply@example.com>"`))
	}
	return from
}
