package command

import (
	"context"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
)

func (t *Tree) userSet() *cobra.Command {
	var (
		edit              auth.UserEdit
		name, email       string
		verified          bool
		roles, attributes []string
		cmd               *cobra.Command
	)
	cmd = t.Command(Spec{
		Use: "set USER", Short: "Change a user's name, email address, roles or attributes",
		Long: "The change takes effect on their next request.",
		Examples: []string{
			"user set ada@example.com --add-role editor --attribute plan=pro",
			"user set ada@example.com --role '' --attribute plan=",
			"user set ada@example.com --email ada@example.org",
		},
	}, func(_ context.Context, r *Run) (err error) {
		if !slices.ContainsFunc([]string{"name", "email", "verified", "role", "add-role", "remove-role", "attribute"}, cmd.Flags().Changed) {
			return usagef("say what to change")
		}
		edit.Name, edit.Email = ifGiven(cmd, "name", name), ifGiven(cmd, "email", email)
		edit.Verified, edit.Roles = ifGiven(cmd, "verified", verified), ifGiven(cmd, "role", append([]string{}, roles...))
		if edit.Attributes, err = pairs("--attribute", "NAME=VALUE", attributes); err != nil {
			return err
		}
		return ask(r, adminrpc.SetUser, adminrpc.UserChange{UserRef: r.user(), UserEdit: edit}, func(user auth.UserSummary) {
			r.Say("Changed %s (%s)", user.Email, user.ID)
		})
	})
	flags := cmd.Flags()
	flags.StringVar(&name, "name", "", "the new `name`")
	flags.StringVar(&email, "email", "", "the new email `address`; the user is not asked to confirm it")
	flags.BoolVar(&verified, "verified", false, "mark the email address as verified; --verified=false marks it as unverified\n"+
		"and signs the user out, and whoever next proves the email address\ntakes over the account (its second factors are kept)")
	flags.StringSliceVar(&roles, "role", nil, "replace all roles with this `role`; repeat it for more, or give '' for none")
	flags.StringSliceVar(&edit.AddRoles, "add-role", nil, "add a `role`")
	flags.StringSliceVar(&edit.RemoveRoles, "remove-role", nil, "remove a `role`")
	flags.StringArrayVar(&attributes, "attribute", nil, "set `NAME=VALUE`; an empty value removes it")
	return cmd
}

func ifGiven[T any](cmd *cobra.Command, flag string, value T) *T {
	if !cmd.Flags().Changed(flag) {
		return nil
	}
	return &value
}

func pairs(flag, form string, given []string) (map[string]string, error) {
	found := map[string]string{}
	for _, pair := range given {
		name, value, ok := strings.Cut(pair, "=")
		if !ok || name == "" {
			return nil, usagef("%s takes %s, not %q", flag, form, pair)
		}
		found[name] = value
	}
	return found, nil
}
