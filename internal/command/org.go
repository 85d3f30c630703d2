package command

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

func (t *Tree) orgCommands() *cobra.Command {
	var owner string
	var role account.OrgRole
	named := func(args []string) adminrpc.OrgRequest { return adminrpc.OrgRequest{Org: args[0]} }
	member := func(args []string) adminrpc.OrgRequest {
		return adminrpc.OrgRequest{Org: args[0], User: args[1], Role: role}
	}

	create := t.orgCommand(Spec{Use: "create NAME", Short: "Create an organisation", Examples: []string{"org create Acme --owner ada@example.com"}, Needs: Needs{Create: true}},
		adminrpc.CreateOrg, func(args []string) adminrpc.OrgRequest { return adminrpc.OrgRequest{Name: args[0], User: owner} })
	create.Flags().StringVar(&owner, "owner", "", "the `user` who owns it")
	add := t.orgCommand(Spec{Use: "add-member ORG USER", Short: "Put a user in an organisation", Examples: []string{"org add-member Acme ben@example.com --role admin"}}, adminrpc.AddMember, member)
	add.Flags().StringVar((*string)(&role), "role", "", "their `role`: owner, admin or member (default: member)")
	set := t.orgCommand(Spec{Use: "set-member ORG USER", Short: "Change a member's role", Examples: []string{"org set-member Acme ben@example.com --role owner"}}, adminrpc.SetMember, member)
	set.Flags().StringVar((*string)(&role), "role", "", "their `role`: owner, admin or member")

	return t.group(&cobra.Command{
		Use: "org", Short: "Manage organisations and their members", Example: examples("org list"),
		Long: "Manages organisations. ORG is an id, or a name that only one of them has.\nUsers choose names, so scripts should give ids.",
	},
		create, add, set,
		t.orgCommand(Spec{Use: "show ORG", Short: "Show an organisation's members and invitations", Examples: []string{"org show Acme"}}, adminrpc.ShowOrg, named),
		t.orgCommand(Spec{Use: "remove-member ORG USER", Short: "Take a member out of an organisation", Examples: []string{"org remove-member Acme ben@example.com"}}, adminrpc.RemoveMember, member),
		t.orgCommand(Spec{Use: "rename ORG NAME", Short: "Rename an organisation", Examples: []string{"org rename Acme 'Acme Ltd'"}},
			adminrpc.RenameOrg, func(args []string) adminrpc.OrgRequest { return adminrpc.OrgRequest{Org: args[0], Name: args[1]} }),
		t.Command(Spec{Use: "delete ORG", Short: "Delete an organisation", Long: "Its members keep their accounts.", Examples: []string{"org delete Acme"}}, func(_ context.Context, r *Run) error {
			return ask(r, adminrpc.DeleteOrg, named(r.Args), func(org adminrpc.Org) { r.Say("Deleted %s (%s)", org.Name, org.ID) })
		}),
		t.Command(Spec{Use: "list", Short: "List organisations", Examples: []string{"org list --json"}}, func(_ context.Context, r *Run) error {
			return list(r, adminrpc.ListOrgs, adminrpc.None{}, []string{"ID", "CREATED", "NAME"}, func(org account.Org) []string {
				return []string{string(org.ID), formatTime(org.CreatedAt), org.Name}
			})
		}),
	)
}

// orgCommand prints the organisation as the operation leaves it.
func (t *Tree) orgCommand(spec Spec, op adminrpc.Op[adminrpc.OrgRequest, adminrpc.Org], request func(args []string) adminrpc.OrgRequest) *cobra.Command {
	return t.Command(spec, func(_ context.Context, r *Run) error {
		return ask(r, op, request(r.Args), func(org adminrpc.Org) {
			r.Say("%s (%s)", org.Name, org.ID)
			rows := newTable(r.stdout)
			for _, member := range org.Members {
				rows.row(string(member.Role), string(member.Email), string(member.ID))
			}
			for _, invited := range org.Invitations {
				rows.row(string(invited.Role), string(invited.Email), "invited until "+formatTime(invited.ExpiresAt))
			}
			rows.flush()
		})
	})
}
