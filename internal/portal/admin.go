package portal

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// docs/admin.md describes these.
func (p *Portal) addAdminRoutes() {
	p.get("/account/activity", signedIn(showActivity))

	p.adminSection("/admin", showUsers)
	p.adminSection("/admin/users", showUsers)
	p.adminSection("/admin/events", showEvents)
	p.get("/admin/{$}", asAdmin("/admin", showUsers))

	user := p.adminSection("/admin/users/{user}", showUser)
	user.post("", with(editUser))
	user.post("/disable", changeUser((*auth.Service).DisableUser, "userDisabled"))
	user.post("/enable", changeUser((*auth.Service).EnableUser, "userEnabled"))
	user.post("/restore", changeUser((*auth.Service).RestoreUser, "userEnabled"))
	user.post("/logout", changeUser((*auth.Service).SignOutUser, "userSignedOut"))
	user.post("/reset-mfa", changeUser((*auth.Service).ResetFactors, "userFactorsReset"))
	user.post("/reset-link", showResetLink)
	user.remove("", changeUser((*auth.Service).DeleteUser, "userDeleted"))

	invitations := p.adminSection("/admin/invitations", showSiteInvitations)
	invitations.post("", with(inviteToSite))
	invitations.remove("/{id}", revokeAnyInvitation)

	p.adminSection("/admin/orgs", showAllOrgs).post("", with(createAnyOrg))
	org := p.adminSection("/admin/orgs/{org}", showAnyOrg)
	org.post("", with(renameAnyOrg))
	org.remove("", deleteAnyOrg)
	org.post("/members", with(addAnyMember))
	org.post("/members/{user}", with(setAnyMemberRole))
	org.remove("/members/{user}", removeAnyMember)
	org.post("/invitations", with(inviteToAnyOrg))
	org.remove("/invitations/{id}", revokeAnyInvitation)
}

// An adminSection is a page with the actions under its address. It adds no route that is not guarded.
type adminSection struct {
	portal *Portal
	route  string
	page   handler
}

func (p *Portal) adminSection(route string, show handler) adminSection {
	section := adminSection{portal: p, route: route, page: asAdmin(route, show)}
	p.get(route, section.page)
	return section
}

func (s adminSection) post(path string, act handler) {
	s.portal.post(s.route+path, s.page, asAdmin(s.route, act))
}

func (s adminSection) remove(path string, act handler) {
	s.portal.remove(s.route+path, s.page, asAdmin(s.route, act))
}

// asAdmin runs a handler of the page at route with the service of auth.Service.AsAdmin.
func asAdmin(route string, handle handler) handler {
	guarded := signedIn(func(x *exchange) (err error) {
		portal, admins := x.Portal, *x.Portal
		if admins.Service, err = x.Service.AsAdmin(x.ctx, x.principal); err != nil {
			return err
		}
		if !auth.IsText(x.r.URL.Path) {
			return errcode.NotFound
		}
		x.Portal = &admins
		defer func() { x.Portal = portal }()
		return handle(x)
	})
	return func(x *exchange) error {
		err := guarded(x)
		switch {
		case x.wantsJSON:
		case errors.Is(err, errcode.Forbidden):
			return render(x, http.StatusForbidden, "forbidden", forbiddenPage{Email: x.principal.Email, ReturnTo: x.site.Path("/admin")})
		case needsSignIn(err) && !x.isRead() && x.fromPage():
			return x.redirect(x.site.Path(x.filledIn(route))) // which leads to a sign-in, and back
		}
		return err
	}
}

// filledIn puts the request's user or organisation into a route.
func (x *exchange) filledIn(route string) string {
	return strings.NewReplacer("{user}", url.PathEscape(x.r.PathValue("user")), "{org}", url.PathEscape(x.r.PathValue("org"))).Replace(route)
}
