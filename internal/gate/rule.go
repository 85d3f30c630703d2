package gate

import (
	"net/http"
	"net/netip"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A Rule is one require block: it says who may make the requests that it applies to. The principal
// must match one value from each list that is not empty.
type Rule struct {
	Applies func(*http.Request) (bool, error)
	// ExcludesPaths marks a rule that covers all paths except some. After a rewrite it is matched only
	// against the new path, because the old path would defeat its exceptions.
	ExcludesPaths bool
	// ReadsIP says that Applies depends on the client's IP address.
	ReadsIP bool
	// NamesOwnPages marks a rule that names a path under Gatehouse's path prefix. It applies to the admin pages.
	NamesOwnPages bool

	Roles   []string
	Emails  []account.Email
	Domains []string
	Orgs    []account.OrgID
	// OrgRoles are roles in one of Orgs or, if that is empty, in the principal's current organisation.
	OrgRoles []account.OrgRole
	// Networks are ranges, one of which must contain the client's IP address.
	Networks []netip.Prefix
	// Providers are sign-in methods, as X-User-Provider names them.
	Providers    []string
	SecondFactor bool

	Setting Setting
	// Conditions gives the config line of each of the rule's conditions.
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

// An unmetError says which condition of which rule denied the request.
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

// evaluateRules returns an unmetError if a rule denies the principal. It also returns the principal as
// the app must see it: if a rule names organisations, the current organisation is one of those.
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
	// This comes last, so that nobody sets up a second factor only to be denied by another condition.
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
