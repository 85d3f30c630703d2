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

func showAllOrgs(rc *requestContext, admin *auth.Admin) error {
	page := allOrgsPage{Organizations: []account.Org{}}
	size, err := rc.pageSize()
	if err == nil {
		var orgs []account.Org
		orgs, err = admin.ListOrgs(rc.ctx, account.OrgID(rc.filter("after")), size+1)
		page.Organizations, page.pager = paged(rc, append(page.Organizations, orgs...), size, "after", func(org account.Org) string { return string(org.ID) })
	}
	if typed := rc.filter("q"); err == nil && typed != "" {
		var id account.OrgID
		if id, err = admin.FindOrg(rc.ctx, typed); err == nil {
			return rc.redirect(rc.site.Path("/admin/orgs/" + url.PathEscape(string(id))))
		}
	}
	return showList(rc, "admin-orgs", page, notFoundAs(errNoSuchOrg, err))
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

func createAnyOrg(rc *requestContext, admin *auth.Admin, form newOrgForm) error {
	if !auth.IsUTF8WithoutNUL(form.Owner) {
		return errNoSuchUser
	}
	org, err := admin.CreateOrg(rc.ctx, form.Name, strings.TrimSpace(form.Owner))
	if err == nil && rc.wantsJSON {
		return writeJSON(rc, http.StatusCreated, org)
	}
	return rc.done(notFoundAs(errNoSuchUser, err), rc.notice("/admin/orgs/"+url.PathEscape(string(org.ID)), "orgCreated"))
}

func showAnyOrg(rc *requestContext, admin *auth.Admin) error {
	details, err := admin.ShowOrg(rc.ctx, rc.org())
	if err != nil {
		return err
	}
	return show(rc, "admin-org", orgPage{OrgDetails: details, Route: rc.fillRoute("/admin/orgs/{org}"), Grantable: account.OrgRoles()})
}

func (rc *requestContext) orgChanged(err error, notice string) error {
	return rc.done(err, rc.notice(rc.fillRoute("/admin/orgs/{org}"), notice))
}

func renameAnyOrg(rc *requestContext, admin *auth.Admin, form nameForm) error {
	return rc.orgChanged(admin.RenameOrg(rc.ctx, rc.org(), form.Name), "saved")
}

func deleteAnyOrg(rc *requestContext, admin *auth.Admin) error {
	return rc.done(admin.DeleteOrg(rc.ctx, rc.org()), rc.notice("/admin/orgs", "orgDeleted"))
}

type newMemberForm struct {
	// User is an id or an email address.
	User string          `json:"user"`
	Role account.OrgRole `json:"role"`
}

func addAnyMember(rc *requestContext, admin *auth.Admin, form newMemberForm) error {
	if _, err := admin.ShowOrg(rc.ctx, rc.org()); err != nil {
		return err
	}
	if !auth.IsUTF8WithoutNUL(form.User) {
		return errNoSuchUser
	}
	err := admin.AddMember(rc.ctx, rc.org(), strings.TrimSpace(form.User), form.Role)
	return rc.orgChanged(notFoundAs(errNoSuchUser, err), "saved")
}

func setAnyMemberRole(rc *requestContext, admin *auth.Admin, form memberForm) error {
	return rc.orgChanged(admin.SetMember(rc.ctx, rc.org(), rc.r.PathValue("user"), form.Role), "saved")
}

func removeAnyMember(rc *requestContext, admin *auth.Admin) error {
	return rc.orgChanged(admin.RemoveMember(rc.ctx, rc.org(), rc.r.PathValue("user")), "memberRemoved")
}
