package auth

import (
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/linking"
)

// SignupMode says who may get an account.
type SignupMode string

// The modes.
const (
	SignupInvite  SignupMode = "invite"
	SignupOpen    SignupMode = "open"
	SignupClosed  SignupMode = "closed"
	SignupDomains SignupMode = "domains"
)

// A SignupPolicy is a mode, and for SignupDomains its domains.
type SignupPolicy struct {
	Mode    SignupMode
	Domains []string
}

// Public reports whether anyone can get an account without an invitation.
func (p SignupPolicy) Public() bool { return p.Mode == SignupOpen || p.Mode == SignupDomains }

func (p SignupPolicy) admits(email account.Email) bool {
	return p.Mode == SignupOpen || (p.Mode == SignupDomains && slices.Contains(p.Domains, email.Domain()))
}

// admitsInvited keeps members from opening the site to domains that the operator did not list.
func (p SignupPolicy) admitsInvited(invitation account.Link) bool {
	return p.Mode == SignupInvite || p.admits(invitation.Email) || (p.Mode == SignupDomains && invitation.Invite.By == "")
}

// OrgMode says whether users belong to organisations.
type OrgMode string

// The modes.
const (
	OrgsOff      OrgMode = "off"
	OrgsOptional OrgMode = "optional"
	OrgsRequired OrgMode = "required"
)

// On reports whether there are organisations at all.
func (m OrgMode) On() bool { return m == OrgsOptional || m == OrgsRequired }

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

// providerOf returns the provider through which an identity can sign in, or nil.
func (c *Config) providerOf(identity *account.Identity) *Provider {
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
