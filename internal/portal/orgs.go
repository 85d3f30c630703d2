package portal

import (
	"net/http"
	"net/url"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

func (x *exchange) org() account.OrgID { return account.OrgID(x.r.PathValue("org")) }

func (x *exchange) orgNotice(org account.OrgID, key string) string {
	return x.notice("/orgs/"+url.PathEscape(string(org)), key)
}

type orgsPage struct {
	Organizations []auth.OrgSummary `json:"organizations"`
	Current       account.OrgID     `json:"current"`
}

func showOrgs(x *exchange) error {
	orgs, err := x.Orgs.ListOrgs(x.ctx, x.principal)
	if err != nil {
		return err
	}
	return show(x, "orgs", orgsPage{Organizations: orgs, Current: x.principal.Org.Org})
}

func createOrg(x *exchange, form nameForm) error {
	org, err := x.Orgs.CreateOrg(x.ctx, x.request, x.principal, form.Name)
	if err == nil && x.wantsJSON {
		return writeJSON(x, http.StatusCreated, auth.OrgSummary{ID: org.ID, Name: org.Name, Role: account.OrgOwner})
	}
	return x.done(err, x.orgNotice(org.ID, "orgCreated"))
}

func switchOrg(x *exchange, form returnToForm) error {
	next := x.notice("/orgs", "orgSwitched")
	if form.ReturnTo != "" {
		next = x.returnTo()
	}
	return x.done(x.Orgs.SwitchOrg(x.ctx, x.principal, x.org()), next)
}

type orgPage struct {
	auth.OrgDetails
	// Route is the page's own, which its forms post under.
	Route string         `json:"-"`
	Me    account.UserID `json:"-"`
	// Grantable lists the roles that the viewer may give.
	Grantable []account.OrgRole `json:"-"`
}

func showOrg(x *exchange) error {
	details, err := x.Orgs.ShowOrg(x.ctx, x.principal, x.org())
	if err != nil {
		return err
	}
	roles := slices.DeleteFunc(account.OrgRoles(), func(role account.OrgRole) bool { return !details.Role.Manages(role) })
	return show(x, "org", orgPage{OrgDetails: details, Route: x.fillRoute("/orgs/{org}"), Me: x.principal.ID, Grantable: roles})
}

func renameOrg(x *exchange, form nameForm) error {
	return x.done(x.Orgs.RenameOrg(x.ctx, x.request, x.principal, x.org(), form.Name), x.orgNotice(x.org(), "saved"))
}

func deleteOrg(x *exchange) error {
	return x.done(x.Orgs.DeleteOrg(x.ctx, x.request, x.principal, x.org()), x.notice("/orgs", "orgDeleted"))
}

type memberForm struct {
	Email string          `json:"email"`
	Role  account.OrgRole `json:"role"`
}

func inviteMember(x *exchange, form memberForm) error {
	return x.done(x.Orgs.InviteMember(x.ctx, x.request, x.principal, x.org(), form.Email, form.Role), x.orgNotice(x.org(), "invited"))
}

func revokeInvitation(x *exchange) error {
	return x.done(x.Orgs.RevokeInvitation(x.ctx, x.request, x.principal, x.org(), x.r.PathValue("id")), x.orgNotice(x.org(), "invitationRevoked"))
}

func setMemberRole(x *exchange, form memberForm) error {
	member := account.UserID(x.r.PathValue("user"))
	return x.done(x.Orgs.SetMemberRole(x.ctx, x.request, x.principal, x.org(), member, form.Role), x.orgNotice(x.org(), "saved"))
}

func removeMember(x *exchange) error {
	member := account.UserID(x.r.PathValue("user"))
	next := x.orgNotice(x.org(), "memberRemoved")
	if member == x.principal.ID {
		next = x.notice("/orgs", "orgLeft")
	}
	return x.done(x.Orgs.RemoveMember(x.ctx, x.request, x.principal, x.org(), member), next)
}
