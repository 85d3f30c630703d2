package auth

import (
	"fmt"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// A team is an organisation with two people in each role, and an invitation for each role.
type team struct {
	*rig
	org     account.OrgID
	acting  map[string]*browser
	other   map[account.OrgRole]account.UserID
	invited map[account.OrgRole]string
}

var orgRoles = []account.OrgRole{account.OrgOwner, account.OrgAdmin, account.OrgMember}

func newTeam(t *testing.T) *team {
	r := newRig(t)
	founder, org := r.addOwner("founder@example.com")
	outsider, _ := r.addOwner("outsider@example.com")
	r.edit("outsider@example.com", func(user *account.User) { user.Roles = []string{account.AdminRole} })
	tm := &team{
		rig: r, org: org, acting: map[string]*browser{"outsider": outsider},
		other: map[account.OrgRole]account.UserID{account.OrgOwner: founder.caller().ID}, invited: map[account.OrgRole]string{},
	}
	join := func(email string, role account.OrgRole) *browser {
		b := r.browser()
		b.reaches(SignedIn)(b.signUpInvited(founder.invite(org, email, role), ""))
		return b
	}
	for _, role := range orgRoles {
		tm.acting[string(role)] = join(string(role)+"@example.com", role)
		if role != account.OrgOwner {
			tm.other[role] = join("other-"+string(role)+"@example.com", role).caller().ID
		}
		founder.invite(org, "invited-"+string(role)+"@example.com", role)
	}
	for _, invitation := range tm.roster().Invitations {
		tm.invited[invitation.Role] = invitation.ID.String()
	}
	return tm
}

func (tm *team) roster() OrgDetails {
	return must(account.Read(tm.ctx, tm.deps.Accounts, func(tx account.Tx) (OrgDetails, error) { return tm.readOrgDetails(tx, tm.org, account.OrgOwner) }))
}

func TestEveryOrganisationActionAsEveryRoleAndAsAnOutsider(t *testing.T) {
	t.Parallel()
	type row struct {
		name string
		// least is the lowest role that may.
		least account.OrgRole
		act   func(tm *team, b *browser) error
	}
	rows := []row{
		{"rename", account.OrgAdmin, func(tm *team, b *browser) error {
			return tm.RenameOrg(tm.ctx, b.RequestInfo, b.caller(), tm.org, "New")
		}},
		{"leave", account.OrgMember, func(tm *team, b *browser) error {
			return tm.RemoveMember(tm.ctx, b.RequestInfo, b.caller(), tm.org, b.caller().ID)
		}},
	}
	for role, least := range map[account.OrgRole]account.OrgRole{account.OrgOwner: account.OrgOwner, account.OrgAdmin: account.OrgAdmin, account.OrgMember: account.OrgAdmin} {
		from, to := account.OrgMember, account.OrgMember
		if role == account.OrgMember {
			from, to = account.OrgAdmin, account.OrgAdmin
		}
		rows = append(rows, []row{
			{"invite " + string(role), least, func(tm *team, b *browser) error {
				return tm.InviteMember(tm.ctx, b.RequestInfo, b.caller(), tm.org, anaEmail, role)
			}},
			{"replace the invitation of " + string(role), least, func(tm *team, b *browser) error {
				return tm.InviteMember(tm.ctx, b.RequestInfo, b.caller(), tm.org, "invited-"+string(role)+"@example.com", to)
			}},
			{"revoke the invitation of " + string(role), least, func(tm *team, b *browser) error {
				return tm.RevokeInvitation(tm.ctx, b.RequestInfo, b.caller(), tm.org, tm.invited[role])
			}},
			{"make " + string(role), least, func(tm *team, b *browser) error {
				return tm.SetMemberRole(tm.ctx, b.RequestInfo, b.caller(), tm.org, tm.other[from], role)
			}},
			{"unmake " + string(role), least, func(tm *team, b *browser) error {
				return tm.SetMemberRole(tm.ctx, b.RequestInfo, b.caller(), tm.org, tm.other[role], to)
			}},
			{"remove " + string(role), least, func(tm *team, b *browser) error {
				return tm.RemoveMember(tm.ctx, b.RequestInfo, b.caller(), tm.org, tm.other[role])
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
			before := fmt.Sprint(tm.roster())
			err := row.act(tm, tm.acting[actor])
			if changed := fmt.Sprint(tm.roster()) != before; fmt.Sprint(err) != fmt.Sprint(want) || changed != (want == nil) {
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
		roster, err := tm.ShowOrg(tm.ctx, b.caller(), tm.org)
		got := fmt.Sprintf("%d %d %v %v %v", len(roster.Members), len(roster.Invitations), err,
			tm.SwitchOrg(tm.ctx, b.caller(), tm.org), tm.DeleteOrg(tm.ctx, b.RequestInfo, b.caller(), tm.org))
		if got != want {
			t.Errorf("%s: got %s, want %s", actor, got, want)
		}
	}

	// Being an owner of one organisation reaches nothing in another.
	b := tm.acting["outsider"]
	own := b.caller().Org.Org
	tm.refused(errcode.NotFound, tm.RevokeInvitation(tm.ctx, b.RequestInfo, b.caller(), own, tm.invited[account.OrgMember]))
	tm.refused(errcode.NotFound, tm.RemoveMember(tm.ctx, b.RequestInfo, b.caller(), own, tm.other[account.OrgMember]))
	tm.refused(errcode.NotFound, tm.SetMemberRole(tm.ctx, b.RequestInfo, b.caller(), own, tm.other[account.OrgMember], account.OrgAdmin))
	tm.refused(errcode.InvalidRole, tm.InviteMember(tm.ctx, b.RequestInfo, b.caller(), own, anaEmail, "king"))

	token := b.invite(own, anaEmail, account.OrgMember)
	tm.ok(tm.DeleteOrg(tm.ctx, b.RequestInfo, b.caller(), own))
	tm.refused(errcode.InvitationExpired, errOf(tm.browser().signUpInvited(token, "")))
	if b.caller().Encoded(FieldOrg) != "" {
		t.Error("the session is still in a deleted organisation")
	}
}

func TestTheLastOwnerCannotGo(t *testing.T) {
	t.Parallel()
	tm := newTeam(t)
	owners := []*browser{tm.acting["owner"], tm.signedIn("founder@example.com")}
	errs := tm.race(2, func(i int) error {
		return tm.RemoveMember(tm.ctx, owners[i].RequestInfo, owners[i].caller(), tm.org, owners[i].caller().ID)
	})
	if countNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	last := owners[0]
	if errs[0] == nil {
		last = owners[1]
	}
	tm.refused(errcode.LastOwner, tm.SetMemberRole(tm.ctx, last.RequestInfo, last.caller(), tm.org, last.caller().ID, account.OrgAdmin))
	tm.refused(errcode.LastOwner, tm.DeleteAccount(tm.ctx, last.RequestInfo, last.caller(), string(last.caller().Email)))
}

func TestAChangeOfMembershipHoldsFromTheNextRequest(t *testing.T) {
	t.Parallel()
	tm := newTeam(t)
	owner, b := tm.acting["owner"], tm.acting["admin"]
	want := func(org account.OrgID, role string) {
		t.Helper()
		if principal := b.caller(); principal.Encoded(FieldOrg) != string(org) || principal.Encoded(FieldOrgRole) != role || len(principal.Roles) > 0 {
			t.Fatalf("got %+v, want %s in %q", principal, role, org)
		}
	}
	want(tm.org, "admin")
	stale := b.caller()
	tm.ok(tm.SetMemberRole(tm.ctx, owner.RequestInfo, owner.caller(), tm.org, stale.ID, account.OrgMember))
	want(tm.org, "member")
	tm.refused(errcode.Forbidden, tm.RenameOrg(tm.ctx, b.RequestInfo, stale, tm.org, "Mine"))

	own := must(tm.CreateOrg(tm.ctx, b.RequestInfo, b.caller(), string(tm.org))).ID
	want(own, "owner")
	tm.ok(tm.SwitchOrg(tm.ctx, b.caller(), tm.org))
	want(tm.org, "member")
	tm.ok(tm.RemoveMember(tm.ctx, owner.RequestInfo, owner.caller(), tm.org, stale.ID))
	want(own, "owner")
	tm.reconfigure(withOrgs(OrgsOff))
	want("", "")
	tm.refused(errcode.OrgsOff, errOf(tm.ShowOrg(tm.ctx, b.caller(), own)))
}
