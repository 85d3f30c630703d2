package portal

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// addAdminRoutes adds the routes that docs/admin.md describes.
func (p *Portal) addAdminRoutes() {

	p.adminSection("/admin", showUsers)
	p.adminSection("/admin/users", showUsers)
	p.adminSection("/admin/events", showEvents)
	p.get("/admin/{$}", asAdmin("/admin", showUsers))

	user := p.adminSection("/admin/users/{user}", showUser)
	user.post("", withAdminForm(editUser))
	user.post("/disable", changeUser((*auth.Admin).DisableUser, "userDisabled"))
	user.post("/enable", changeUser((*auth.Admin).EnableUser, "userEnabled"))
	user.post("/restore", changeUser((*auth.Admin).RestoreUser, "userEnabled"))
	user.post("/logout", changeUser((*auth.Admin).SignOutUser, "userSignedOut"))
	user.post("/reset-mfa", changeUser((*auth.Admin).ResetFactors, "userFactorsReset"))
	user.post("/reset-link", showResetLink)
	user.deleteRoute("", changeUser((*auth.Admin).DeleteUser, "userDeleted"))

	invitations := p.adminSection("/admin/invitations", showSiteInvitations)
	invitations.post("", withAdminForm(inviteToSite))
	invitations.deleteRoute("/{id}", revokeAnyInvitation)

	p.adminSection("/admin/orgs", showAllOrgs).post("", withAdminForm(createAnyOrg))
	org := p.adminSection("/admin/orgs/{org}", showAnyOrg)
	org.post("", withAdminForm(renameAnyOrg))
	org.deleteRoute("", deleteAnyOrg)
	org.post("/members", withAdminForm(addAnyMember))
	org.post("/members/{user}", withAdminForm(setAnyMemberRole))
	org.deleteRoute("/members/{user}", removeAnyMember)
	org.post("/invitations", withAdminForm(inviteToAnyOrg))
	org.deleteRoute("/invitations/{id}", revokeAnyInvitation)
}

// An adminSection is an admin page and the actions under its route. It wraps every route that it adds in asAdmin.
type adminSection struct {
	portal *Portal
	route  string
	page   handler
}

func (p *Portal) adminSection(route string, show adminHandler) adminSection {
	section := adminSection{portal: p, route: route, page: asAdmin(route, show)}
	p.get(route, section.page)
	return section
}

func (s adminSection) post(path string, act adminHandler) {
	s.portal.post(s.route+path, s.page, asAdmin(s.route, act))
}

func (s adminSection) deleteRoute(path string, act adminHandler) {
	s.portal.deleteRoute(s.route+path, s.page, asAdmin(s.route, act))
}

// An adminHandler serves an admin page. It needs an Admin, which the portal can get only from AsAdmin.
type adminHandler func(*requestContext, *auth.Admin) error

// withAdminForm decodes the request's fields for an adminHandler.
func withAdminForm[T any](handle func(*requestContext, *auth.Admin, T) error) adminHandler {
	return func(rc *requestContext, admin *auth.Admin) error {
		fields, err := decode[T](rc)
		if err != nil {
			return err
		}
		return handle(rc, admin, fields)
	}
}

// asAdmin runs handle only if the request is from an admin. The route is that of the page which the handler belongs to.
func asAdmin(route string, handle adminHandler) handler {
	guarded := signedIn(func(rc *requestContext) error {
		admin, err := rc.Authenticator.AsAdmin(rc.ctx, rc.request, rc.principal)
		if err != nil {
			return err
		}
		if !auth.IsUTF8WithoutNUL(rc.r.URL.Path) {
			return errcode.NotFound
		}
		return handle(rc, admin)
	})
	return func(rc *requestContext) error {
		err := guarded(rc)
		if rc.wantsJSON {
			return err
		}
		switch {
		case errors.Is(err, errcode.Forbidden):
			return render(rc, http.StatusForbidden, "forbidden", forbiddenPage{Email: rc.principal.Email, ReturnTo: rc.site.Path("/admin")})
		case needsSignIn(err) && !rc.isRead() && rc.isBrowserNavigation():
			return rc.redirect(rc.site.Path(rc.fillRoute(route))) // that page redirects to sign-in, which returns to it
		}
		return err
	}
}

// fillRoute replaces {user} and {org} in a route with the request's values.
func (rc *requestContext) fillRoute(route string) string {
	return strings.NewReplacer("{user}", url.PathEscape(rc.r.PathValue("user")), "{org}", url.PathEscape(rc.r.PathValue("org"))).Replace(route)
}
