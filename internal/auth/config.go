package auth

import (
	"slices"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/linking"
)

// Config is what the operator decides.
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
	// ProvidersOff names those that are set up with empty settings.
	ProvidersOff []string
}

// A Provider is an identity provider as the operator set it up.
type Provider struct {
	provider.Provider
	// Name is its part of routes, and the value of X-User-Provider.
	Name string
	// Kind is google, github, apple or oidc.
	Kind  string
	Label string
	// CallbackPath is the path of its redirect address.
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

// ProviderOf returns the provider through which an identity can sign in, or nil.
func (c *Config) ProviderOf(identity *account.Identity) *Provider {
	if identity == nil {
		return nil
	}
	if p := c.Provider(identity.Provider); p != nil && p.Issuer() == identity.Issuer {
		return p
	}
	return nil
}

// Label returns what people call a provider, even one that is off now.
func (c *Config) Label(name string) string {
	if p := c.Provider(name); p != nil {
		return p.Label
	}
	return name
}

// rolesOf counts groups only for the provider that has just vouched for them:
// otherwise a password would keep a role that the provider has withdrawn.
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
