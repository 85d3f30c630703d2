package gate

import (
	"net/http"
	"net/netip"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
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
		return portal.ErrNeedsSecondFactor
	}
	return auth.ErrForbidden
}

// judge returns the caller as the app must see them: where a rule names
// organisations, they act in one of those.
func judge(rules []*Rule, caller *auth.Caller, ip netip.Addr) (*auth.Caller, error) {
	for _, rule := range rules {
		if len(rule.Orgs) == 0 || rule.admitsMember(caller.Org) {
			continue
		}
		found := slices.IndexFunc(caller.Memberships, rule.admitsMember)
		if found >= 0 {
			caller = caller.In(caller.Memberships[found])
			continue
		}
		if slices.ContainsFunc(caller.Memberships, func(m account.Membership) bool { return slices.Contains(rule.Orgs, m.Org) }) {
			return caller, unmetError{rule, OrgRoleCondition}
		}
		return caller, unmetError{rule, OrgCondition}
	}
	for _, rule := range rules {
		if condition := rule.firstUnmet(caller, ip); condition != "" {
			return caller, unmetError{rule, condition}
		}
	}
	// This comes last so that nobody sets up a second factor only to be refused.
	for _, rule := range rules {
		if rule.SecondFactor && !caller.SecondFactor {
			return caller, unmetError{rule, MFACondition}
		}
	}
	return caller, nil
}

func (rule *Rule) admitsMember(membership account.Membership) bool {
	return allows(rule.Orgs, membership.Org) && allows(rule.OrgRoles, membership.Role)
}

func (rule *Rule) firstUnmet(caller *auth.Caller, ip netip.Addr) Condition {
	switch {
	case len(rule.Emails) > 0 && (!caller.Verified || !slices.Contains(rule.Emails, caller.Email)):
		return EmailCondition
	case len(rule.Domains) > 0 && (!caller.Verified || !slices.Contains(rule.Domains, caller.Email.Domain())):
		return DomainCondition
	case len(rule.Orgs) == 0 && !allows(rule.OrgRoles, caller.Org.Role):
		return OrgRoleCondition
	case len(rule.Roles) > 0 && !slices.ContainsFunc(caller.Roles, func(role string) bool { return slices.Contains(rule.Roles, role) }):
		return RoleCondition
	case !allows(rule.Providers, caller.Method()):
		return ProviderCondition
	case len(rule.Networks) > 0 && !slices.ContainsFunc(rule.Networks, func(network netip.Prefix) bool { return network.Contains(ip.Unmap().WithZone("")) }):
		return NetworkCondition
	}
	return ""
}

func allows[T comparable](list []T, value T) bool {
	return len(list) == 0 || slices.Contains(list, value)
}
