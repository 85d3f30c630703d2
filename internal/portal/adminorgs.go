package portal

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

type allOrgsPage struct {
	Organizations []account.Org `json:"organizations"`
	pager
}

func showAllOrgs(x *exchange, admin *auth.Admin) error {
	page := allOrgsPage{Organizations: []account.Org{}}
	size, err := x.pageSize()
	if err == nil {
		var orgs []account.Org
		orgs, err = admin.ListOrgs(x.ctx, account.OrgID(x.filter("after")), size+1)
		page.Organizations, page.pager = paged(x, append(page.Organizations, orgs...), size, "after", func(org account.Org) string { return string(org.ID) })
	}
	if typed := x.filter("q"); err == nil && typed != "" {
		var id account.OrgID
		if id, err = admin.FindOrg(x.ctx, typed); err == nil {
			return x.redirect(x.site.Path("/admin/orgs/" + url.PathEscape(string(id))))
		}
	}
	return showList(x, "admin-orgs", page, notFoundAs(errNoSuchOrg, err))
}

// These replace NotFound when the admin typed a user or an organisation that does not exist, since the page itself does.
const (
	errNoSuchUser errcode.Code = "UnknownUser"
	errNoSuchOrg  errcode.Code = "UnknownOrganization"
)

// notFoundAs replaces errcode.NotFound with a more exact code.
func notFoundAs(missing errcode.Code, err error) error {
	if errors.Is(err, errcode.NotFound) {
		return missing
	}
	return err
}

type newOrgForm struct {
	Name  string `json:"name"`
	Owner string `json:"owner"`
}

func createAnyOrg(x *exchange, admin *auth.Admin, form newOrgForm) error {
	if !auth.IsText(form.Owner) {
		return errNoSuchUser
	}
	org, err := admin.CreateOrg(x.ctx, form.Name, strings.TrimSpace(form.Owner))
	if err == nil && x.wantsJSON {
		return writeJSON(x, http.StatusCreated, org)
	}
	return x.done(notFoundAs(errNoSuchUser, err), x.notice("/admin/orgs/"+url.PathEscape(string(org.ID)), "orgCreated"))
}

func showAnyOrg(x *exchange, admin *auth.Admin) error {
	details, err := admin.ShowOrg(x.ctx, x.org())
	if err != nil {
		return err
	}
	return show(x, "admin-org", orgPage{OrgDetails: details, Route: x.fillRoute("/admin/orgs/{org}"), Grantable: account.OrgRoles()})
}

func (x *exchange) orgChanged(err error, notice string) error {
	return x.done(err, x.notice(x.fillRoute("/admin/orgs/{org}"), notice))
}

func renameAnyOrg(x *exchange, admin *auth.Admin, form nameForm) error {
	return x.orgChanged(admin.RenameOrg(x.ctx, x.org(), form.Name), "saved")
}

func deleteAnyOrg(x *exchange, admin *auth.Admin) error {
	return x.done(admin.DeleteOrg(x.ctx, x.org()), x.notice("/admin/orgs", "orgDeleted"))
}

type newMemberForm struct {
	// User is an id or an email address.
	User string          `json:"user"`
	Role account.OrgRole `json:"role"`
}

func addAnyMember(x *exchange, admin *auth.Admin, form newMemberForm) error {
	if _, err := admin.ShowOrg(x.ctx, x.org()); err != nil {
		return err
	}
	if !auth.IsText(form.User) {
		return errNoSuchUser
	}
	err := admin.AddMember(x.ctx, x.org(), strings.TrimSpace(form.User), form.Role)
	return x.orgChanged(notFoundAs(errNoSuchUser, err), "saved")
}

func setAnyMemberRole(x *exchange, admin *auth.Admin, form memberForm) error {
	return x.orgChanged(admin.SetMember(x.ctx, x.org(), x.r.PathValue("user"), form.Role), "saved")
}

func removeAnyMember(x *exchange, admin *auth.Admin) error {
	return x.orgChanged(admin.RemoveMember(x.ctx, x.org(), x.r.PathValue("user")), "memberRemoved")
}
