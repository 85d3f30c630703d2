package portal

import "github.com/gatehouse/gatehouse/internal/auth"

type invitationsPage struct {
	Invitations []auth.SiteInvitation `json:"invitations"`
}

func showSiteInvitations(x *exchange) error {
	invitations, err := x.Service.SiteInvitations(x.ctx)
	if err != nil {
		return err
	}
	return show(x, "admin-invitations", invitationsPage{Invitations: invitations})
}

type inviteForm struct {
	Email string   `json:"email"`
	Roles roleList `json:"roles"`
}

func inviteToSite(x *exchange, form inviteForm) error {
	return x.inviteAsAdmin(auth.NewInvitation{Email: form.Email, Roles: form.Roles})
}

// invitationsRoute is the page that lists the invitations which a request is about.
func (x *exchange) invitationsRoute() string {
	if x.org() == "" {
		return "/admin/invitations"
	}
	return x.filledIn("/admin/orgs/{org}")
}

func (x *exchange) inviteAsAdmin(invitation auth.NewInvitation) error {
	link, err := x.Service.Invite(x.ctx, x.request, invitation)
	if err != nil || link == "" {
		return x.done(err, x.notice(x.invitationsRoute(), "invited"))
	}
	return show(x, "admin-link", handOverPage{Link: link, Kind: "invitation", Email: invitation.Email, Back: x.site.Path(x.invitationsRoute())})
}

func revokeAnyInvitation(x *exchange) error {
	err := x.Service.OrgAdmin().RevokeInvitation(x.ctx, x.request, x.org(), x.r.PathValue("id"))
	return x.done(err, x.notice(x.invitationsRoute(), "invitationRevoked"))
}

func inviteToAnyOrg(x *exchange, form memberForm) error {
	return x.inviteAsAdmin(auth.NewInvitation{Email: form.Email, Org: x.org(), Roles: []string{string(form.Role)}})
}
