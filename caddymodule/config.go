package caddymodule

import "github.com/caddyserver/caddy/v2"

// Config holds the settings of the app. Only URL is needed. Text may hold
// {env.*} and {file.*} placeholders, which are resolved at start and never saved.
type Config struct {
	// URL is the public URL, where the pages are served. Emailed links and redirects are built from it, never from a request.
	URL string `json:"url"`
	// InsecureHTTP allows a plain http:// URL that is not on loopback.
	InsecureHTTP bool `json:"insecure_http,omitempty"`
	// Name is what pages and mail call the site. The default is the URL's host.
	Name string `json:"name,omitempty"`
	// PathPrefix is where the pages are. The default is /auth.
	PathPrefix string `json:"path_prefix,omitempty"`
	// Hosts are other sites that share the sign-in, each with its own cookie.
	Hosts []string `json:"hosts,omitempty"`
	// CookieDomain shares one cookie among all of a domain's hosts.
	CookieDomain string `json:"cookie_domain,omitempty"`

	// DataDir holds the embedded stores. The default is under Caddy's data folder.
	DataDir string `json:"data_dir,omitempty"`
	// Secret has 32 characters or more. By default one is generated into DataDir.
	Secret string `json:"secret,omitempty"`
	// PreviousSecrets still decrypt what they encrypted, while the secret is being rotated.
	PreviousSecrets []string `json:"previous_secrets,omitempty"`
	// Redis is the URL of the store for sessions and rate limits.
	Redis string `json:"redis,omitempty"`
	// RedisPrefix starts every key.
	RedisPrefix string `json:"redis_prefix,omitempty"`
	// Postgres is the URL of the store for accounts.
	Postgres string `json:"postgres,omitempty"`

	// Signup is invite (the default), open, closed or domains.
	Signup string `json:"signup,omitempty"`
	// SignupDomains are the domains for the mode of that name.
	SignupDomains []string `json:"signup_domains,omitempty"`
	// Linking is auto, confirm or manual, for providers that do not set their own.
	Linking string `json:"linking,omitempty"`
	// Passwords is on (the default) or off.
	Passwords string `json:"passwords,omitempty"`
	// MinPasswordLength is in characters. The default is 12.
	MinPasswordLength int `json:"min_password_length,omitempty"`
	// Organizations is off (the default), optional or required.
	Organizations string `json:"organizations,omitempty"`
	// SessionLifetime is how long a sign-in lasts. The default is 7 days.
	SessionLifetime caddy.Duration `json:"session_lifetime,omitempty"`
	// SessionIdle ends a session that is not used for so long. The default is none.
	SessionIdle caddy.Duration `json:"session_idle,omitempty"`

	// Providers appear on the sign-in page in this order.
	Providers []Provider `json:"providers,omitempty"`
	// Mail is the service that sends mail.
	Mail Mail `json:"mail,omitzero"`
	// MailFrom is the sender, like "Acme <noreply@example.com>".
	MailFrom string `json:"mail_from,omitempty"`

	// SentryDSN is where unexpected errors are reported.
	SentryDSN string `json:"sentry_dsn,omitempty"`
	// AuditRetention is how long audit events are kept.
	AuditRetention caddy.Duration `json:"audit_retention,omitempty"`

	// Logo is an image file for the pages.
	Logo string `json:"logo,omitempty"`
	// Accent is the colour of buttons and links.
	Accent string `json:"accent,omitempty"`
	// CSS is a file that the pages load after their own styles.
	CSS string `json:"css,omitempty"`
	// Templates is a folder whose files replace the page and mail templates of the same names.
	Templates string `json:"templates,omitempty"`
	// Catalogues is a folder of messages, one file for each language.
	Catalogues string `json:"catalogues,omitempty"`

	// Lines is filled in from a Caddyfile, so that an error at start can say where its setting is.
	Lines map[string]string `json:"lines,omitempty"`
}

// A Provider is an identity provider. One whose credentials are all empty is off.
type Provider struct {
	// Type is google, github, apple or oidc.
	Type string `json:"type"`
	// Name is for oidc alone. It is part of routes, and the value of X-User-Provider.
	Name string `json:"name,omitempty"`
	// Label is what the button says.
	Label        string `json:"label,omitempty"`
	ClientID     string `json:"client_id,omitempty"`
	ClientSecret string `json:"client_secret,omitempty"`
	// RedirectURL keeps a redirect URI that is already registered with the provider. It must be on the sign-in host.
	RedirectURL string `json:"redirect_url,omitempty"`
	// Linking is auto, confirm or manual.
	Linking string `json:"linking,omitempty"`

	// Issuer is for oidc, and for a stand-in for google.
	Issuer string `json:"issuer,omitempty"`
	// BaseURL is for GitHub Enterprise, and for a stand-in for github or apple.
	BaseURL string `json:"base_url,omitempty"`
	// HostedDomains, for google, allows only these Workspace domains.
	HostedDomains []string `json:"hosted_domains,omitempty"`

	// TeamID, KeyID and PrivateKey are for apple. The key is PEM, or a file's path.
	TeamID     string `json:"team_id,omitempty"`
	KeyID      string `json:"key_id,omitempty"`
	PrivateKey string `json:"private_key,omitempty"`

	// Scopes, for oidc, are added to openid, email and profile.
	Scopes []string `json:"scopes,omitempty"`
	// GroupsClaim, for oidc, is a claim's name or a dotted path. The default is groups.
	GroupsClaim string `json:"groups_claim,omitempty"`
	// Groups, for oidc, gives the roles of each group's members.
	Groups map[string][]string `json:"groups,omitempty"`
	// VerifiedEmail, for oidc, is claim (the default), xms_edov or assume.
	VerifiedEmail string `json:"verified_email,omitempty"`
	// Tenants, for oidc, lists the Entra tenants that may sign in.
	Tenants []string `json:"tenants,omitempty"`
}

// Mail is a mail service. It is off while its URL or key is empty.
type Mail struct {
	// Type is smtp or resend.
	Type string `json:"type"`
	// URL is for smtp.
	URL string `json:"url,omitempty"`
	// APIKey is for resend.
	APIKey string `json:"api_key,omitempty"`
	// BaseURL is for a stand-in for resend.
	BaseURL string `json:"base_url,omitempty"`
}
