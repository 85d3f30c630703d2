package gate

import (
	"errors"
	"net/netip"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

func TestRules(t *testing.T) {
	memberships := []account.Membership{{Org: "red", Role: account.OrgAdmin}, {Org: "blue", Role: account.OrgMember}}
	ana := auth.Principal{Email: "ana@example.com", Verified: true, Roles: []string{"editor"}, Org: memberships[0], Memberships: memberships}
	unverified, loner := auth.Principal{Email: ana.Email}, auth.Principal{Verified: true, SecondFactor: true}
	admins := []account.OrgRole{account.OrgAdmin}
	for name, c := range map[string]struct {
		principal auth.Principal
		rules     []*Rule
		want      error
		actsIn    account.OrgID
	}{
		"no conditions":                  {loner, []*Rule{{}}, nil, ""},
		"one of the roles":               {ana, []*Rule{{Roles: []string{"admin", "editor"}}}, nil, "red"},
		"an organisation's admin":        {ana, []*Rule{{Roles: []string{"admin"}}}, errcode.Forbidden, ""},
		"email address and domain":       {ana, []*Rule{{Emails: []account.Email{ana.Email}, Domains: []string{"example.com"}}}, nil, "red"},
		"another email address":          {ana, []*Rule{{Emails: []account.Email{"bo@example.com"}, Domains: []string{"example.com"}}}, errcode.Forbidden, ""},
		"the end of a domain":            {ana, []*Rule{{Domains: []string{"ample.com", "com"}}}, errcode.Forbidden, ""},
		"an unverified email address":    {unverified, []*Rule{{Domains: []string{"example.com"}}}, errcode.Forbidden, ""},
		"one rule of two":                {ana, []*Rule{{Roles: []string{"editor"}}, {Roles: []string{"admin"}}}, errcode.Forbidden, ""},
		"another of her organisations":   {ana, []*Rule{{Orgs: []account.OrgID{"blue"}}}, nil, "blue"},
		"not her organisation":           {ana, []*Rule{{Orgs: []account.OrgID{"green"}}}, errcode.Forbidden, ""},
		"a role from elsewhere":          {ana, []*Rule{{Orgs: []account.OrgID{"blue"}, OrgRoles: admins}}, errcode.Forbidden, ""},
		"the same, across two rules":     {ana, []*Rule{{OrgRoles: admins}, {Orgs: []account.OrgID{"blue"}}}, errcode.Forbidden, ""},
		"a role in no organisation":      {loner, []*Rule{{OrgRoles: admins}}, errcode.Forbidden, ""},
		"a second factor":                {loner, []*Rule{{SecondFactor: true}}, nil, ""},
		"no second factor":               {ana, []*Rule{{SecondFactor: true}}, errcode.StepUpRequired, ""},
		"a second factor would not help": {ana, []*Rule{{SecondFactor: true}, {Roles: []string{"admin"}}}, errcode.Forbidden, ""},
	} {
		principal, err := evaluateRules(c.rules, &c.principal, netip.Addr{})
		if !errors.Is(err, c.want) || (err == nil && principal.Org.Org != c.actsIn) {
			t.Errorf("%s: got %v in %q, want %v in %q", name, err, principal.Org.Org, c.want, c.actsIn)
		}
	}
}
