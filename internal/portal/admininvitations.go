package portal

import "github.com/gatehouse/gatehouse/internal/auth"

type invitationsPage struct {
	Invitations []auth.SiteInvitation `json:"invitations"`
}

func showSiteInvitations(rc *requestContext, admin *auth.Admin) error {
	invitations, err := admin.SiteInvitations(rc.ctx)
	if err != nil {
		return err
	}
	return show(rc, "admin-invitations", invitationsPage{Invitations: invitations})
}

type inviteForm struct {
	Email string   `json:"email"`
	Roles roleList `json:"roles"`
}

func inviteToSite(rc *requestContext, admin *auth.Admin, form inviteForm) error {
	return inviteAsAdmin(rc, admin, auth.NewInvitation{Email: form.Email, Roles: form.Roles})
}

// invitationsRoute is the page that lists the invitations which a request is about.
func (rc *requestContext) invitationsRoute() string {
	if rc.org() == "" {
		return "/admin/invitations"
	}
	return rc.fillRoute("/admin/orgs/{org}")
}

func inviteAsAdmin(rc *requestContext, admin *auth.Admin, invitation auth.NewInvitation) error {
	link, err := admin.Invite(rc.ctx, invitation)
	if err != nil {
		return err
	}
	if link == "" { // the invitation goes by email
		return rc.done(nil, rc.notice(rc.invitationsRoute(), "invited"))
	}
	return show(rc, "admin-link", handOverPage{Link: link, Kind: "invitation", Email: invitation.Email, Back: rc.site.Path(rc.invitationsRoute())})
}

func revokeAnyInvitation(rc *requestContext, admin *auth.Admin) error {
	err := admin.RevokeInvitation(rc.ctx, rc.org(), rc.r.PathValue("id"))
	return rc.done(err, rc.notice(rc.invitationsRoute(), "invitationRevoked"))
}

func inviteToAnyOrg(rc *requestContext, admin *auth.Admin, form memberForm) error {
	return inviteAsAdmin(rc, admin, auth.NewInvitation{Email: form.Email, Org: rc.org(), Roles: []string{string(form.Role)}})
}
