package gate

import (
	"net/http"
	"net/netip"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A Rule says who may make some requests. A caller must have one value from each list that is not empty.
type Rule struct {
	Applies func(*http.Request) (bool, error)
	// ExcludesPaths marks a rule for all paths but some. After a rewrite, it takes only the new path: the old one would undo its exceptions.
	ExcludesPaths bool
	// ReadsIP says that Applies depends on the client's IP address.
	ReadsIP bool
	// NamesPages marks a rule that names a path under the prefix. It applies to the admin pages.
	NamesPages bool

	Roles   []string
	Emails  []account.Email
	Domains []string
	Orgs    []account.OrgID
	// OrgRoles are roles in one of Orgs or, without those, in the organisation that the caller acts in.
	OrgRoles []account.OrgRole
	// Networks hold the client's IP address.
	Networks []netip.Prefix
	// Providers are sign-in methods, as X-User-Provider names them.
	Providers    []string
	SecondFactor bool

	Setting Setting
	// Conditions holds the line of each one that the rule has.
	Conditions map[Condition]Setting
}

// A Condition is the name of a line in a rule.
type Condition string

// The conditions.
const (
	RoleCondition     Condition = "role"
	EmailCondition    Condition = "email"
	DomainCondition   Condition = "domain"
	OrgCondition      Condition = "org"
	OrgRoleCondition  Condition = "org_role"
	NetworkCondition  Condition = "network"
	ProviderCondition Condition = "provider"
	MFACondition      Condition = "mfa"
)

// An unmetError says which condition refused a caller.
type unmetError struct {
	rule      *Rule
	condition Condition
}

func (e unmetError) Error() string { return e.Unwrap().Error() }

func (e unmetError) Unwrap() error {
	if e.condition == MFACondition {
		return errcode.StepUpRequired
	}
	return errcode.Forbidden
}

// evaluateRules returns the caller as the app must see them: where a rule names
// organisations, they act in one of those.
func evaluateRules(rules []*Rule, principal *auth.Principal, ip netip.Addr) (*auth.Principal, error) {
	for _, rule := range rules {
		if len(rule.Orgs) == 0 || rule.allowsMember(principal.Org) {
			continue
		}
		found := slices.IndexFunc(principal.Memberships, rule.allowsMember)
		if found >= 0 {
			principal = principal.InOrg(principal.Memberships[found])
			continue
		}
		if slices.ContainsFunc(principal.Memberships, func(m account.Membership) bool { return slices.Contains(rule.Orgs, m.Org) }) {
			return principal, unmetError{rule, OrgRoleCondition}
		}
		return principal, unmetError{rule, OrgCondition}
	}
	for _, rule := range rules {
		if condition := rule.firstUnmet(principal, ip); condition != "" {
			return principal, unmetError{rule, condition}
		}
	}
	// This comes last so that nobody sets up a second factor only to be refused.
	for _, rule := range rules {
		if rule.SecondFactor && !principal.SecondFactor {
			return principal, unmetError{rule, MFACondition}
		}
	}
	return principal, nil
}

func (rule *Rule) allowsMember(membership account.Membership) bool {
	return allows(rule.Orgs, membership.Org) && allows(rule.OrgRoles, membership.Role)
}

func (rule *Rule) firstUnmet(principal *auth.Principal, ip netip.Addr) Condition {
	switch {
	case len(rule.Emails) > 0 && (!principal.Verified || !slices.Contains(rule.Emails, principal.Email)):
		return EmailCondition
	case len(rule.Domains) > 0 && (!principal.Verified || !slices.Contains(rule.Domains, principal.Email.Domain())):
		return DomainCondition
	case len(rule.Orgs) == 0 && !allows(rule.OrgRoles, principal.Org.Role):
		return OrgRoleCondition
	case len(rule.Roles) > 0 && !slices.ContainsFunc(principal.Roles, func(role string) bool { return slices.Contains(rule.Roles, role) }):
		return RoleCondition
	case !allows(rule.Providers, principal.Method()):
		return ProviderCondition
	case len(rule.Networks) > 0 && !slices.ContainsFunc(rule.Networks, func(network netip.Prefix) bool { return network.Contains(ip.Unmap().WithZone("")) }):
		return NetworkCondition
	}
	return ""
}

func allows[T comparable](list []T, value T) bool {
	return len(list) == 0 || slices.Contains(list, value)
}
