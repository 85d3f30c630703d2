package caddymodule

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/caddymodule/internal/routing"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/gate"
)

// A Require says who may make some requests. The user must be signed in, and match one value from each list that is given.
type Require struct {
	// MatchRaw selects the requests. With none, the rule covers the whole site.
	MatchRaw caddyhttp.RawMatcherSets `json:"match,omitempty" caddy:"namespace=http.matchers"`

	// Roles are site-wide roles.
	Roles []string `json:"roles,omitempty"`
	// Emails are email addresses. The user's must be verified.
	Emails []string `json:"emails,omitempty"`
	// Domains are the domains of verified email addresses. Subdomains do not count.
	Domains []string `json:"domains,omitempty"`
	// Orgs are ids of organisations.
	Orgs []string `json:"orgs,omitempty"`
	// OrgRoles are roles in one of Orgs or, without those, in the user's current organisation.
	OrgRoles []string `json:"org_roles,omitempty"`
	// Networks must include the client's IP address. Each is a range like 10.0.0.0/8, one IP address, or private_ranges.
	Networks []string `json:"networks,omitempty"`
	// Providers are sign-in methods, as X-User-Provider names them.
	Providers []string `json:"providers,omitempty"`
	// MFA needs a sign-in that passed a second factor.
	MFA bool `json:"mfa,omitempty"`
}

type conditionList struct {
	name   gate.Condition
	values *[]string
}

// lists gives the conditions that take values, by their Caddyfile names.
func (require *Require) lists() []conditionList {
	return []conditionList{
		{gate.RoleCondition, &require.Roles}, {gate.EmailCondition, &require.Emails}, {gate.DomainCondition, &require.Domains},
		{gate.OrgCondition, &require.Orgs}, {gate.OrgRoleCondition, &require.OrgRoles},
		{gate.NetworkCondition, &require.Networks}, {gate.ProviderCondition, &require.Providers},
	}
}

func (r *policyResolver) rule(setting string, require *Require) gate.Rule {
	matchers := r.loadMatchers(setting, require.MatchRaw)
	r.checkMatchers(setting, matchers, matcherUse{})
	r.warnOfPathsUnderPrefix(setting, matchers, matcherUse{})
	if len(require.Orgs)+len(require.OrgRoles) > 0 && !r.organizations().On() {
		r.fail(setting, "nobody can be in an organisation while they are off; set organizations to optional or required")
	}
	rule := gate.Rule{
		ExcludesPaths: excludesPaths(matchers),
		ReadsIP:       routing.ReadsIP(matchers),
		NamesOwnPages: len(r.pathsUnderPrefix(matchers)) > 0,
		Roles:         requiredList(r.resolver, setting+" role", require.Roles, parseRole),
		Emails:        requiredList(r.resolver, setting+" email", require.Emails, parseEmail),
		Domains:       requiredList(r.resolver, setting+" domain", require.Domains, parseDomain),
		Orgs:          requiredList(r.resolver, setting+" org", require.Orgs, asIs[account.OrgID]),
		OrgRoles:      requiredList(r.resolver, setting+" org_role", require.OrgRoles, parseOrgRole),
		Networks:      slices.Concat(requiredList(r.resolver, setting+" network", require.Networks, parseNetworks)...),
		Providers:     requiredList(r.resolver, setting+" provider", require.Providers, r.parseSignInMethod),
		SecondFactor:  require.MFA,
	}
	rule.Setting, rule.Conditions = r.describeRule(setting, require, matchers)
	for _, path := range rule.Setting.Paths {
		rule.Setting.Paths = append(rule.Setting.Paths, widened([]string{path}).paths...)
	}
	widen(matchers, matcherUse{})
	rule.Applies = matchers.AnyMatchWithError
	return rule
}

func (r *policyResolver) describeRule(setting string, require *Require, matchers caddyhttp.MatcherSets) (gate.Setting, map[gate.Condition]gate.Setting) {
	conditions, texts := map[gate.Condition]gate.Setting{}, []string(nil)
	add := func(name gate.Condition, values ...string) {
		text := strings.Join(append([]string{string(name)}, values...), " ")
		conditions[name] = r.setting(setting+" "+string(name), text)
		texts = append(texts, text)
	}
	for _, list := range require.lists() {
		if len(*list.values) > 0 {
			add(list.name, *list.values...)
		} else if *list.values != nil {
			r.fail(setting, "the list for %s is empty, so it would allow everyone; fill it, or remove it", list.name)
		}
	}
	if require.MFA {
		add(gate.MFACondition)
	}
	described := r.matcherSetting(setting, "require", matchers)
	if len(texts) > 0 {
		described.Text += " { " + strings.Join(texts, "; ") + " }"
	}
	return described, conditions
}

func (r *resolver) organizations() auth.OrgMode {
	return choice(r, "organizations", r.config.Organizations, auth.OrgsOff, auth.OrgsOptional, auth.OrgsRequired)
}

func parseEmail(typed string) (account.Email, error) {
	email, err := account.ParseEmail(typed)
	return email, quoting(typed, err, "an email address")
}

func parseOrgRole(typed string) (account.OrgRole, error) {
	if role := account.OrgRole(typed); role.Valid() {
		return role, nil
	}
	return "", fmt.Errorf("%q is not one of owner, admin, member", typed)
}

// parseNetworks takes several in one value, as a variable may hold them.
func parseNetworks(typed string) (networks []netip.Prefix, _ error) {
	for value := range strings.FieldsSeq(strings.ReplaceAll(typed, "private_ranges", strings.Join(caddyhttp.PrivateRangesCIDR(), " "))) {
		network, err := caddyhttp.CIDRExpressionToPrefix(value)
		if err != nil || network.Addr().Is4In6() {
			return nil, fmt.Errorf("%q is not an IP address, a range like 10.0.0.0/8, or private_ranges", value)
		}
		networks = append(networks, network)
	}
	return networks, nil
}

func (r *resolver) parseSignInMethod(typed string) (string, error) {
	methods := append(r.config.providerNames(), account.PasswordMethod, account.PasskeyMethod, account.EmailLinkMethod, account.TokenMethod)
	if !slices.Contains(methods, typed) {
		return "", fmt.Errorf("%q is no way to sign in here; choose from %s (credentials is a password)", typed, strings.Join(methods, ", "))
	}
	return typed, nil
}
