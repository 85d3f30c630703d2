package adminrpc

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
)

// An OrgRequest names an organisation by id or name, with what the operation needs besides.
type OrgRequest struct {
	Org  string          `json:"org,omitempty"`
	Name string          `json:"name,omitempty"`
	User string          `json:"user,omitempty"`
	Role account.OrgRole `json:"role,omitempty"`
}

// An Org is an organisation with its members and open invitations.
type Org struct {
	ID          account.OrgID     `json:"id"`
	Name        string            `json:"name"`
	Members     []auth.Member     `json:"members"`
	Invitations []auth.Invitation `json:"invitations"`
}

// Invited says where an invitation went.
type Invited struct {
	Email string        `json:"email"`
	Org   account.OrgID `json:"org,omitempty"`
	// Link is the invitation's URL. It is set only if mail is not configured.
	Link   string `json:"link,omitempty"`
	Mailed bool   `json:"mailed"`
}

// The operations on organisations and invitations.
var (
	ListOrgs  = defineList("org-list", listOrgs)
	CreateOrg = define("org-create", func(ctx context.Context, g *Gateway, in OrgRequest) (Org, error) {
		org, err := g.Admin.CreateOrg(ctx, in.Name, in.User)
		if err != nil {
			return Org{}, err
		}
		return g.showOrg(ctx, string(org.ID))
	})
	ShowOrg = define("org-show", func(ctx context.Context, g *Gateway, in OrgRequest) (Org, error) {
		return g.showOrg(ctx, in.Org)
	})
	DeleteOrg = define("org-delete", func(ctx context.Context, g *Gateway, in OrgRequest) (Org, error) {
		org, err := g.showOrg(ctx, in.Org)
		if err != nil {
			return org, err
		}
		return org, g.Admin.DeleteOrg(ctx, org.ID)
	})
	RenameOrg = defineOrgChange("org-rename", func(ctx context.Context, admin *auth.Admin, id account.OrgID, in OrgRequest) error {
		return admin.RenameOrg(ctx, id, in.Name)
	})
	AddMember = defineOrgChange("org-add-member", func(ctx context.Context, admin *auth.Admin, id account.OrgID, in OrgRequest) error {
		return admin.AddMember(ctx, id, in.User, in.Role)
	})
	SetMember = defineOrgChange("org-set-member", func(ctx context.Context, admin *auth.Admin, id account.OrgID, in OrgRequest) error {
		return admin.SetMember(ctx, id, in.User, in.Role)
	})
	RemoveMember = defineOrgChange("org-remove-member", func(ctx context.Context, admin *auth.Admin, id account.OrgID, in OrgRequest) error {
		return admin.RemoveMember(ctx, id, in.User)
	})
	Invite = define("invite", invite)
)

func defineOrgChange(name string, change func(context.Context, *auth.Admin, account.OrgID, OrgRequest) error) Op[OrgRequest, Org] {
	return define(name, func(ctx context.Context, g *Gateway, in OrgRequest) (Org, error) {
		id, err := g.Admin.FindOrg(ctx, in.Org)
		if err != nil {
			return Org{}, err
		}
		if err := change(ctx, g.Admin, id, in); err != nil {
			return Org{}, err
		}
		return g.showOrg(ctx, string(id))
	})
}

func (g *Gateway) showOrg(ctx context.Context, idOrName string) (Org, error) {
	id, err := g.Admin.FindOrg(ctx, idOrName)
	if err != nil {
		return Org{}, err
	}
	details, err := g.Admin.ShowOrg(ctx, id)
	return Org{ID: id, Name: details.Name, Members: details.Members, Invitations: details.Invitations}, err
}

func listOrgs(ctx context.Context, g *Gateway, _ None, emit func(account.Org) error) error {
	for after := account.OrgID(""); ; {
		orgs, err := g.Admin.ListOrgs(ctx, after, auth.MaxPage)
		if err != nil {
			return err
		}
		if len(orgs) == 0 {
			return nil
		}
		if err := emitAll(orgs, emit); err != nil {
			return err
		}
		after = orgs[len(orgs)-1].ID
	}
}

func emitAll[T any](items []T, emit func(T) error) error {
	for _, item := range items {
		if err := emit(item); err != nil {
			return err
		}
	}
	return nil
}

func invite(ctx context.Context, g *Gateway, in auth.NewInvitation) (_ Invited, err error) {
	if in.Org != "" {
		if in.Org, err = g.Admin.FindOrg(ctx, string(in.Org)); err != nil {
			return Invited{}, err
		}
	}
	link, err := g.Admin.Invite(ctx, in)
	return Invited{Email: in.Email, Org: in.Org, Link: link, Mailed: link == ""}, err
}
