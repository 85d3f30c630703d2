package caddymodule

import (
	"fmt"

	"github.com/caddyserver/caddy/v2"
	"github.com/caddyserver/caddy/v2/modules/caddyhttp"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/gate"
)

// A Require says who may make some requests. The caller must be signed in, and
// have one value from each list that is given.
type Require struct {
	// MatchRaw selects the requests. With none, the rule covers the whole site.
	MatchRaw caddyhttp.RawMatcherSets `json:"match,omitempty" caddy:"namespace=http.matchers"`

	// Roles are site-wide roles.
	Roles []string `json:"roles,omitempty"`
	// Emails are verified addresses.
	Emails []string `json:"emails,omitempty"`
	// Domains are those of verified addresses. Subdomains do not count.
	Domains []string `json:"domains,omitempty"`
	// Orgs are ids of organisations.
	Orgs []string `json:"orgs,omitempty"`
	// OrgRoles are roles in one of Orgs or, without those, in the caller's current organisation.
	OrgRoles []string `json:"org_roles,omitempty"`
	// MFA needs a sign-in that passed a second factor.
	MFA bool `json:"mfa,omitempty"`
}

func (r *resolver) rule(ctx caddy.Context, setting string, require *Require, orgs auth.OrgMode) gate.Rule {
	var matchers caddyhttp.MatcherSets
	if len(require.MatchRaw) > 0 {
		loaded, err := ctx.LoadModule(require, "MatchRaw")
		if err == nil {
			err = matchers.FromInterface(loaded)
		}
		r.check(setting, err)
	}
	r.check(setting, prepareMatchers(matchers))
	if len(require.Orgs)+len(require.OrgRoles) > 0 && !orgs.On() {
		r.fail(setting, "nobody can be in an organisation while they are off; set organizations to optional or required")
	}
	return gate.Rule{
		Applies:      matchers.AnyMatchWithError,
		Roles:        parsed(r, setting+" role", require.Roles, parseRole),
		Emails:       parsed(r, setting+" email", require.Emails, parseEmail),
		Domains:      parsed(r, setting+" domain", require.Domains, parseDomain),
		Orgs:         parsed(r, setting+" org", require.Orgs, asIs[account.OrgID]),
		OrgRoles:     parsed(r, setting+" org_role", require.OrgRoles, parseOrgRole),
		SecondFactor: require.MFA,
	}
}

func parseEmail(typed string) (account.Email, error) {
	email, err := account.ParseEmail(typed)
	return email, quoting(typed, err, "an address")
}

func parseOrgRole(typed string) (account.OrgRole, error) {
	if role := account.OrgRole(typed); role.Valid() {
		return role, nil
	}
	return "", fmt.Errorf("%q is not one of owner, admin, member", typed)
}
