package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/linking"
)

// Config holds the operator's settings.
type Config struct {
	Site              *site.Site
	Signup            SignupPolicy
	Passwords         bool
	MinPasswordLength int
	SessionLifetime   time.Duration
	// SessionIdle is zero for no limit.
	SessionIdle   time.Duration
	Organizations OrgMode
	Providers     []Provider
	// ProvidersOff names the providers that are off because their settings are empty.
	ProvidersOff []string
}

// A Provider is an identity provider as the operator set it up.
type Provider struct {
	provider.Provider
	// Name identifies the provider in routes, and is the value of X-User-Provider.
	Name string
	// Kind is google, github, apple or oidc.
	Kind  string
	Label string
	// CallbackPath is the path of its redirect URI.
	CallbackPath string
	Linking      linking.Mode
	// GroupRoles gives the roles of each group's members.
	GroupRoles map[string][]string
}

// Provider returns the provider of that name, or nil if it is off.
func (c *Config) Provider(name string) *Provider {
	for i := range c.Providers {
		if c.Providers[i].Name == name {
			return &c.Providers[i]
		}
	}
	return nil
}

// ProviderOf returns the provider through which an identity can sign in, or nil if that
// provider is no longer configured, or now has another issuer.
func (c *Config) ProviderOf(identity *account.Identity) *Provider {
	if identity == nil {
		return nil
	}
	if p := c.Provider(identity.Provider); p != nil && p.Issuer() == identity.Issuer {
		return p
	}
	return nil
}

// Label returns a provider's display name, or its name if the provider is off.
func (c *Config) Label(name string) string {
	if p := c.Provider(name); p != nil {
		return p.Label
	}
	return name
}

// rolesOf returns a user's roles after a sign-in by method. Groups count only for the provider that they signed in
// through: otherwise signing in with a password would keep a role that the provider has withdrawn.
func (c *Config) rolesOf(user *account.User, method string) []string {
	roles := slices.Clone(user.Roles)
	identity := user.Identity(method)
	if p := c.ProviderOf(identity); p != nil {
		for _, group := range identity.Groups {
			roles = append(roles, p.GroupRoles[group]...)
		}
	}
	slices.Sort(roles)
	return slices.Compact(roles)
}
