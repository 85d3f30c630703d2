package portal

import "github.com/gatehouse/gatehouse/internal/auth"

type invitationsPage struct {
	Invitations []auth.SiteInvitation `json:"invitations"`
}

func showSiteInvitations(x *exchange, admin *auth.Admin) error {
	invitations, err := admin.SiteInvitations(x.ctx)
	if err != nil {
		return err
	}
	return show(x, "admin-invitations", invitationsPage{Invitations: invitations})
}

type inviteForm struct {
	Email string   `json:"email"`
	Roles roleList `json:"roles"`
}

func inviteToSite(x *exchange, admin *auth.Admin, form inviteForm) error {
	return inviteAsAdmin(x, admin, auth.NewInvitation{Email: form.Email, Roles: form.Roles})
}

// invitationsRoute is the page that lists the invitations which a request is about.
func (x *exchange) invitationsRoute() string {
	if x.org() == "" {
		return "/admin/invitations"
	}
	return x.fillRoute("/admin/orgs/{org}")
}

func inviteAsAdmin(x *exchange, admin *auth.Admin, invitation auth.NewInvitation) error {
	link, err := admin.Invite(x.ctx, invitation)
	if err != nil {
		return err
	}
	if link == "" { // the invitation goes by email
		return x.done(nil, x.notice(x.invitationsRoute(), "invited"))
	}
	return show(x, "admin-link", handOverPage{Link: link, Kind: "invitation", Email: invitation.Email, Back: x.site.Path(x.invitationsRoute())})
}

func revokeAnyInvitation(x *exchange, admin *auth.Admin) error {
	err := admin.RevokeInvitation(x.ctx, x.org(), x.r.PathValue("id"))
	return x.done(err, x.notice(x.invitationsRoute(), "invitationRevoked"))
}

func inviteToAnyOrg(x *exchange, admin *auth.Admin, form memberForm) error {
	return inviteAsAdmin(x, admin, auth.NewInvitation{Email: form.Email, Org: x.org(), Roles: []string{string(form.Role)}})
}
