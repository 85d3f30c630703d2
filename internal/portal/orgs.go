package portal

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

func (rc *requestContext) org() account.OrgID { return account.OrgID(rc.r.PathValue("org")) }

func (rc *requestContext) orgNotice(org account.OrgID, key string) string {
	return rc.notice("/orgs/"+url.PathEscape(string(org)), key)
}

type orgsPage struct {
	Organizations []auth.OrgSummary `json:"organizations"`
	Current       account.OrgID     `json:"current"`
}

func showOrgs(rc *requestContext) error {
	orgs, err := rc.Orgs.ListOrgs(rc.ctx, rc.principal)
	if err != nil {
		return err
	}
	return show(rc, "orgs", orgsPage{Organizations: orgs, Current: rc.principal.Org.Org})
}

func createOrg(rc *requestContext, form nameForm) error {
	org, err := rc.Orgs.CreateOrg(rc.ctx, rc.request, rc.principal, form.Name)
	if err == nil && rc.wantsJSON {
		return writeJSON(rc, http.StatusCreated, auth.OrgSummary{ID: org.ID, Name: org.Name, Role: account.OrgOwner})
	}
	return rc.done(err, rc.orgNotice(org.ID, "orgCreated"))
}

func switchOrg(rc *requestContext, form returnToForm) error {
	next := rc.notice("/orgs", "orgSwitched")
	if form.ReturnTo != "" {
		next = rc.returnTo()
	}
	return rc.done(rc.Orgs.SwitchOrg(rc.ctx, rc.principal, rc.org()), next)
}

type orgPage struct {
	auth.OrgDetails
	// Route is the page's own, which its forms post under.
	Route string         `json:"-"`
	Me    account.UserID `json:"-"`
	// Grantable lists the roles that the viewer may give.
	Grantable []account.OrgRole `json:"-"`
}

// Roster is the name by which operators' templates reach the embedded struct.
func (p orgPage) Roster() auth.OrgDetails { return p.OrgDetails }

func showOrg(rc *requestContext) error {
	details, err := rc.Orgs.ShowOrg(rc.ctx, rc.principal, rc.org())
	if err != nil {
		return err
	}
	roles := slices.DeleteFunc(account.OrgRoles(), func(role account.OrgRole) bool { return !details.Role.Manages(role) })
	return show(rc, "org", orgPage{OrgDetails: details, Route: rc.fillRoute("/orgs/{org}"), Me: rc.principal.UserID, Grantable: roles})
}

func renameOrg(rc *requestContext, form nameForm) error {
	return rc.done(rc.Orgs.RenameOrg(rc.ctx, rc.request, rc.principal, rc.org(), form.Name), rc.orgNotice(rc.org(), "saved"))
}

func deleteOrg(rc *requestContext) error {
	return rc.done(rc.Orgs.DeleteOrg(rc.ctx, rc.request, rc.principal, rc.org()), rc.notice("/orgs", "orgDeleted"))
}

type memberForm struct {
	Email string          `json:"email"`
	Role  account.OrgRole `json:"role"`
}

func inviteMember(rc *requestContext, form memberForm) error {
	return rc.done(rc.Orgs.InviteMember(rc.ctx, rc.request, rc.principal, rc.org(), form.Email, form.Role), rc.orgNotice(rc.org(), "invited"))
}

func revokeInvitation(rc *requestContext) error {
	return rc.done(rc.Orgs.RevokeInvitation(rc.ctx, rc.request, rc.principal, rc.org(), rc.r.PathValue("id")), rc.orgNotice(rc.org(), "invitationRevoked"))
}

func setMemberRole(rc *requestContext, form memberForm) error {
	member := account.UserID(rc.r.PathValue("user"))
	return rc.done(rc.Orgs.SetMemberRole(rc.ctx, rc.request, rc.principal, rc.org(), member, form.Role), rc.orgNotice(rc.org(), "saved"))
}

func removeMember(rc *requestContext) error {
	member := account.UserID(rc.r.PathValue("user"))
	next := rc.orgNotice(rc.org(), "memberRemoved")
	if member == rc.principal.UserID {
		next = rc.notice("/orgs", "orgLeft")
	}
	return rc.done(rc.Orgs.RemoveMember(rc.ctx, rc.request, rc.principal, rc.org(), member), next)
}
