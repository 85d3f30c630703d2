package auth_test

import (
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A team is an organisation with two people in each role, and an invitation for each role.
type team struct {
	*authtest.Rig
	org     account.OrgID
	acting  map[string]*authtest.Browser
	other   map[account.OrgRole]account.UserID
	invited map[account.OrgRole]string
}

var orgRoles = []account.OrgRole{account.OrgOwner, account.OrgAdmin, account.OrgMember}

func newTeam(t *testing.T) *team {
	r := authtest.New(t)
	creator, org := r.AddOwner("founder@example.com")
	outsider, _ := r.AddOwner("outsider@example.com")
	r.Edit("outsider@example.com", func(user *account.User) { user.Roles = []string{account.AdminRole} })
	tm := &team{
		Rig: r, org: org, acting: map[string]*authtest.Browser{"outsider": outsider},
		other: map[account.OrgRole]account.UserID{account.OrgOwner: creator.Principal().UserID}, invited: map[account.OrgRole]string{},
	}
	join := func(email string, role account.OrgRole) *authtest.Browser {
		b := r.Browser()
		b.Reaches(auth.SignedIn)(b.SignUpInvited(creator.Invite(org, email, role), ""))
		return b
	}
	for _, role := range orgRoles {
		tm.acting[string(role)] = join(string(role)+"@example.com", role)
		if role != account.OrgOwner {
			tm.other[role] = join("other-"+string(role)+"@example.com", role).Principal().UserID
		}
		creator.Invite(org, "invited-"+string(role)+"@example.com", role)
	}
	for _, invitation := range tm.details().Invitations {
		tm.invited[invitation.Role] = invitation.ID.String()
	}
	return tm
}

func (tm *team) details() auth.OrgDetails {
	return must(tm.Operator.ShowOrg(tm.Ctx, tm.org))
}

func TestEveryOrganisationActionAsEveryRoleAndAsAnOutsider(t *testing.T) {
	t.Parallel()
	type row struct {
		name string
		// least is the lowest role that is allowed to do it.
		least account.OrgRole
		act   func(tm *team, b *authtest.Browser) error
	}
	rows := []row{
		{"rename", account.OrgAdmin, func(tm *team, b *authtest.Browser) error {
			return tm.Orgs.RenameOrg(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, "New")
		}},
		{"leave", account.OrgMember, func(tm *team, b *authtest.Browser) error {
			return tm.Orgs.RemoveMember(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, b.Principal().UserID)
		}},
	}
	for role, least := range map[account.OrgRole]account.OrgRole{account.OrgOwner: account.OrgOwner, account.OrgAdmin: account.OrgAdmin, account.OrgMember: account.OrgAdmin} {
		from, to := account.OrgMember, account.OrgMember
		if role == account.OrgMember {
			from, to = account.OrgAdmin, account.OrgAdmin
		}
		rows = append(rows, []row{
			{"invite " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.InviteMember(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, anaEmail, role)
			}},
			{"replace the invitation of " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.InviteMember(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, "invited-"+string(role)+"@example.com", to)
			}},
			{"revoke the invitation of " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.RevokeInvitation(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, tm.invited[role])
			}},
			{"make " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.SetMemberRole(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, tm.other[from], role)
			}},
			{"unmake " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.SetMemberRole(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, tm.other[role], to)
			}},
			{"remove " + string(role), least, func(tm *team, b *authtest.Browser) error {
				return tm.Orgs.RemoveMember(tm.Ctx, b.RequestInfo, b.Principal(), tm.org, tm.other[role])
			}},
		}...)
	}
	rank := map[string]int{"outsider": 0, "member": 1, "admin": 2, "owner": 3}
	for _, row := range rows {
		tm := newTeam(t)
		for _, actor := range []string{"outsider", "member", "admin", "owner"} {
			var want error
			if actor == "outsider" {
				want = errcode.NotFound
			} else if rank[actor] < rank[string(row.least)] {
				want = errcode.Forbidden
			}
			before := fmt.Sprint(tm.details())
			err := row.act(tm, tm.acting[actor])
			if changed := fmt.Sprint(tm.details()) != before; fmt.Sprint(err) != fmt.Sprint(want) || changed != (want == nil) {
				t.Errorf("%s as %s: got %v, want %v; changed is %t", row.name, actor, err, want, changed)
			}
			if err == nil && actor != "owner" {
				tm = newTeam(t)
			}
		}
	}
}

func TestWhoMayReadSwitchToAndDeleteAnOrganisation(t *testing.T) {
	t.Parallel()
	tm := newTeam(t)
	for actor, want := range map[string]string{
		"outsider": "0 0 NotFound NotFound NotFound",
		"member":   "6 0 <nil> <nil> Forbidden",
		"admin":    "6 3 <nil> <nil> Forbidden",
		"owner":    "6 3 <nil> <nil> OrganizationNotEmpty",
	} {
		b := tm.acting[actor]
		details, err := tm.Orgs.ShowOrg(tm.Ctx, b.Principal(), tm.org)
		got := fmt.Sprintf("%d %d %v %v %v", len(details.Members), len(details.Invitations), err,
			tm.Orgs.SwitchOrg(tm.Ctx, b.Principal(), tm.org), tm.Orgs.DeleteOrg(tm.Ctx, b.RequestInfo, b.Principal(), tm.org))
		if got != want {
			t.Errorf("%s: got %s, want %s", actor, got, want)
		}
	}

	// Being an owner of one organisation gives no access to another.
	b := tm.acting["outsider"]
	own := b.Principal().Org.Org
	tm.Refused(errcode.NotFound, tm.Orgs.RevokeInvitation(tm.Ctx, b.RequestInfo, b.Principal(), own, tm.invited[account.OrgMember]))
	tm.Refused(errcode.NotFound, tm.Orgs.RemoveMember(tm.Ctx, b.RequestInfo, b.Principal(), own, tm.other[account.OrgMember]))
	tm.Refused(errcode.NotFound, tm.Orgs.SetMemberRole(tm.Ctx, b.RequestInfo, b.Principal(), own, tm.other[account.OrgMember], account.OrgAdmin))
	tm.Refused(errcode.InvalidRole, tm.Orgs.InviteMember(tm.Ctx, b.RequestInfo, b.Principal(), own, anaEmail, "king"))

	token := b.Invite(own, anaEmail, account.OrgMember)
	tm.OK(tm.Orgs.DeleteOrg(tm.Ctx, b.RequestInfo, b.Principal(), own))
	tm.Refused(errcode.InvitationExpired, errOf(tm.Browser().SignUpInvited(token, "")))
	if b.Principal().Encoded(auth.FieldOrg) != "" {
		t.Error("the session is still in a deleted organisation")
	}
}

func TestTheLastOwnerCannotGo(t *testing.T) {
	t.Parallel()
	tm := newTeam(t)
	owners := []*authtest.Browser{tm.acting["owner"], tm.SignedIn("founder@example.com")}
	errs := tm.Race(2, func(i int) error {
		return tm.Orgs.RemoveMember(tm.Ctx, owners[i].RequestInfo, owners[i].Principal(), tm.org, owners[i].Principal().UserID)
	})
	if authtest.CountNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	last := owners[0]
	if errs[0] == nil {
		last = owners[1]
	}
	tm.Refused(errcode.LastOwner, tm.Orgs.SetMemberRole(tm.Ctx, last.RequestInfo, last.Principal(), tm.org, last.Principal().UserID, account.OrgAdmin))
	tm.Refused(errcode.LastOwner, tm.SelfService.DeleteAccount(tm.Ctx, last.RequestInfo, last.Principal(), string(last.Principal().Email)))
}

func TestAChangeOfMembershipHoldsFromTheNextRequest(t *testing.T) {
	t.Parallel()
	tm := newTeam(t)
	owner, b := tm.acting["owner"], tm.acting["admin"]
	want := func(org account.OrgID, role string) {
		t.Helper()
		if principal := b.Principal(); principal.Encoded(auth.FieldOrg) != string(org) || principal.Encoded(auth.FieldOrgRole) != role || len(principal.Roles) > 0 {
			t.Fatalf("got %+v, want %s in %q", principal, role, org)
		}
	}
	want(tm.org, "admin")
	stale := b.Principal()
	tm.OK(tm.Orgs.SetMemberRole(tm.Ctx, owner.RequestInfo, owner.Principal(), tm.org, stale.UserID, account.OrgMember))
	want(tm.org, "member")
	tm.Refused(errcode.Forbidden, tm.Orgs.RenameOrg(tm.Ctx, b.RequestInfo, stale, tm.org, "Mine"))

	own := must(tm.Orgs.CreateOrg(tm.Ctx, b.RequestInfo, b.Principal(), string(tm.org))).ID
	want(own, "owner")
	tm.OK(tm.Orgs.SwitchOrg(tm.Ctx, b.Principal(), tm.org))
	want(tm.org, "member")
	tm.OK(tm.Orgs.RemoveMember(tm.Ctx, owner.RequestInfo, owner.Principal(), tm.org, stale.UserID))
	want(own, "owner")
	tm.Reconfigure(authtest.WithOrgs(auth.OrgsOff))
	want("", "")
	tm.Refused(errcode.OrgsOff, errOf(tm.Orgs.ShowOrg(tm.Ctx, b.Principal(), own)))
}
