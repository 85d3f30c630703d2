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
	p.get("/account/activity", signedIn(showActivity))

	p.adminSection("/admin", showUsers)
	p.adminSection("/admin/users", showUsers)
	p.adminSection("/admin/events", showEvents)
	p.get("/admin/{$}", asAdmin("/admin", showUsers))

	user := p.adminSection("/admin/users/{user}", showUser)
	user.post("", withForm(editUser))
	user.post("/disable", changeUser((*auth.Admin).DisableUser, "userDisabled"))
	user.post("/enable", changeUser((*auth.Admin).EnableUser, "userEnabled"))
	user.post("/restore", changeUser((*auth.Admin).RestoreUser, "userEnabled"))
	user.post("/logout", changeUser((*auth.Admin).SignOutUser, "userSignedOut"))
	user.post("/reset-mfa", changeUser((*auth.Admin).ResetFactors, "userFactorsReset"))
	user.post("/reset-link", showResetLink)
	user.remove("", changeUser((*auth.Admin).DeleteUser, "userDeleted"))

	invitations := p.adminSection("/admin/invitations", showSiteInvitations)
	invitations.post("", withForm(inviteToSite))
	invitations.remove("/{id}", revokeAnyInvitation)

	p.adminSection("/admin/orgs", showAllOrgs).post("", withForm(createAnyOrg))
	org := p.adminSection("/admin/orgs/{org}", showAnyOrg)
	org.post("", withForm(renameAnyOrg))
	org.remove("", deleteAnyOrg)
	org.post("/members", withForm(addAnyMember))
	org.post("/members/{user}", withForm(setAnyMemberRole))
	org.remove("/members/{user}", removeAnyMember)
	org.post("/invitations", withForm(inviteToAnyOrg))
	org.remove("/invitations/{id}", revokeAnyInvitation)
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

func (s adminSection) remove(path string, act adminHandler) {
	s.portal.remove(s.route+path, s.page, asAdmin(s.route, act))
}

// An adminHandler serves an admin page. Its type differs from handler, so it can be routed only through asAdmin.
type adminHandler func(*exchange, *auth.Admin) error

// withForm decodes the request's fields for an adminHandler.
func withForm[T any](handle func(*exchange, *auth.Admin, T) error) adminHandler {
	return func(x *exchange, admin *auth.Admin) error {
		fields, err := decode[T](x)
		if err != nil {
			return err
		}
		return handle(x, admin, fields)
	}
}

// asAdmin runs handle only if the request is from an admin. The route is that of the page which the handler belongs to.
func asAdmin(route string, handle adminHandler) handler {
	guarded := signedIn(func(x *exchange) error {
		admin, err := x.Authenticator.AsAdmin(x.ctx, x.request, x.principal)
		if err != nil {
			return err
		}
		if !auth.IsText(x.r.URL.Path) {
			return errcode.NotFound
		}
		return handle(x, admin)
	})
	return func(x *exchange) error {
		err := guarded(x)
		if x.wantsJSON {
			return err
		}
		switch {
		case errors.Is(err, errcode.Forbidden):
			return render(x, http.StatusForbidden, "forbidden", forbiddenPage{Email: x.principal.Email, ReturnTo: x.site.Path("/admin")})
		case needsSignIn(err) && !x.isRead() && x.fromPage():
			return x.redirect(x.site.Path(x.fillRoute(route))) // that page redirects to sign-in, which returns to it
		}
		return err
	}
}

// fillRoute replaces {user} and {org} in a route with the request's values.
func (x *exchange) fillRoute(route string) string {
	return strings.NewReplacer("{user}", url.PathEscape(x.r.PathValue("user")), "{org}", url.PathEscape(x.r.PathValue("org"))).Replace(route)
}
