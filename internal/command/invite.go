package command

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
)

func (t *Tree) inviteCommand() *cobra.Command {
	var form auth.NewInvitation
	cmd := t.Command(Spec{
		Use: "invite EMAIL", Short: "Invite someone to the site or to an organisation", Needs: Needs{Create: true, URL: true},
		Long:     "The link is mailed, or printed if there is no mail. It works once, for 7 days.",
		Examples: []string{"invite ben@example.com --role editor", "invite ben@example.com --org Acme --role admin"},
	}, func(_ context.Context, r *Run) error {
		form.Email = r.Args[0]
		return ask(r, adminrpc.Invite, form, func(invited adminrpc.Invited) {
			switch {
			case !invited.Mailed:
				r.Say("No mail is configured. Give %s this link; it works once, for 7 days:", invited.Email)
				r.Say("%s", invited.Link)
			case r.connection.Stopped:
				r.Say("The invitation to %s is queued; the gateway sends it when it runs", invited.Email)
			default:
				r.Say("The invitation to %s is on its way", invited.Email)
			}
		})
	})
	cmd.Flags().StringVar((*string)(&form.Org), "org", "", "the `organisation`, by id or name")
	cmd.Flags().StringSliceVar(&form.Roles, "role", nil, "a site-wide `role`; or with --org, the role there: owner, admin or member")
	return cmd
}
