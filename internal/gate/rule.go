package gate

import (
	"net/http"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/portal"
)

// A Rule says who may make some requests. A caller must have one value from each list that is not empty.
type Rule struct {
	Applies func(*http.Request) (bool, error)

	Roles   []string
	Emails  []account.Email
	Domains []string
	Orgs    []account.OrgID
	// OrgRoles are roles in one of Orgs or, without those, in the organisation that the caller acts in.
	OrgRoles     []account.OrgRole
	SecondFactor bool
}

// judge returns the caller as the app must see them: where a rule names
// organisations, they act in one of those.
func judge(rules []*Rule, caller *auth.Caller) (*auth.Caller, error) {
	for _, rule := range rules {
		if len(rule.Orgs) == 0 || rule.admitsMember(caller.Org) {
			continue
		}
		found := slices.IndexFunc(caller.Memberships, rule.admitsMember)
		if found < 0 {
			return caller, auth.ErrForbidden
		}
		caller = caller.In(caller.Memberships[found])
	}
	for _, rule := range rules {
		if !rule.admits(caller) {
			return caller, auth.ErrForbidden
		}
	}
	// This comes last so that nobody sets up a second factor only to be refused.
	if !caller.SecondFactor && slices.ContainsFunc(rules, func(rule *Rule) bool { return rule.SecondFactor }) {
		return caller, portal.ErrNeedsSecondFactor
	}
	return caller, nil
}

func (rule *Rule) admitsMember(membership account.Membership) bool {
	return allows(rule.Orgs, membership.Org) && allows(rule.OrgRoles, membership.Role)
}

func (rule *Rule) admits(caller *auth.Caller) bool {
	if len(rule.Emails)+len(rule.Domains) > 0 &&
		(!caller.Verified || !allows(rule.Emails, caller.Email) || !allows(rule.Domains, caller.Email.Domain())) {
		return false
	}
	if len(rule.Orgs) == 0 && !allows(rule.OrgRoles, caller.Org.Role) {
		return false
	}
	return len(rule.Roles) == 0 || slices.ContainsFunc(caller.Roles, func(role string) bool { return slices.Contains(rule.Roles, role) })
}

func allows[T comparable](list []T, value T) bool {
	return len(list) == 0 || slices.Contains(list, value)
}
