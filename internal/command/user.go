package command

import (
	"context"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/errcode"
)

// maxPasswordInput is above the longest password, in any encoding.
const maxPasswordInput = 4096

func (t *Tree) userCommands() *cobra.Command {
	return t.group(&cobra.Command{Use: "user", Short: "Add, change and remove users", Long: "Adds, changes and removes users. USER is an id or an email address.", Example: examples("user list")},
		t.userAdd(), t.userList(), t.userShow(), t.userSet(), t.userResetLink(), t.userPurge(),
		t.userAction("disable", "Sign a user out, and block sign-in until they are enabled", "Disabled", adminrpc.DisableUser),
		t.userAction("enable", "Let a disabled user sign in again", "Enabled", adminrpc.EnableUser),
		t.userAction("delete", "Delete a user, but keep their record so that it can be restored", "Deleted", adminrpc.DeleteUser),
		t.userAction("restore", "Bring a deleted user back", "Restored", adminrpc.RestoreUser),
		t.userAction("logout", "End all of a user's sessions and API tokens", "Signed out", adminrpc.SignOutUser),
		t.userAction("reset-mfa", "Remove a user's authenticator app, passkeys and recovery codes, and sign them out", "Removed the second factors of", adminrpc.ResetFactors),
	)
}

func (r *Run) user() adminrpc.UserRef { return adminrpc.UserRef{User: r.Args[0]} }

func (t *Tree) userAction(name, short, done string, op adminrpc.Op[adminrpc.UserRef, auth.UserSummary]) *cobra.Command {
	return t.Command(Spec{Use: name + " USER", Short: short, Examples: []string{"user " + name + " ada@example.com"}}, func(_ context.Context, r *Run) error {
		return ask(r, op, r.user(), func(user auth.UserSummary) { r.Say("%s %s (%s)", done, user.Email, user.ID) })
	})
}

func (t *Tree) userAdd() *cobra.Command {
	var form auth.NewUser
	var fromStdin bool
	cmd := t.Command(Spec{
		Use: "add EMAIL", Short: "Add a verified user", Long: "Without a password, it prints a link that sets one.", Needs: Needs{Create: true},
		Examples: []string{"user add ada@example.com --name 'Ada Lovelace' --role admin", "user add bot@example.com --password-stdin < password.txt"},
	}, func(_ context.Context, r *Run) (err error) {
		form.Email = r.Args[0]
		r.needs.URL = !fromStdin // without a password, the command prints a link
		if fromStdin {
			if form.Password, err = r.readPassword(); err != nil {
				return err
			}
		}
		return ask(r, adminrpc.AddUser, form, func(user adminrpc.UserWithLink) {
			r.Say("Added %s (%s)", user.Email, user.ID)
			r.sayLink(user)
		})
	})
	cmd.Flags().BoolVar(&fromStdin, "password-stdin", false, "read the password from standard input")
	cmd.Flags().StringVar(&form.Name, "name", "", "the user's `name`")
	cmd.Flags().StringSliceVar(&form.Roles, "role", nil, "a site-wide `role`; repeat it for more")
	return cmd
}

func (r *Run) sayLink(user adminrpc.UserWithLink) {
	if user.Link != "" {
		r.Say("This link signs them in. It works once, within 24 hours:")
		r.Say("%s", user.Link)
	}
}

func (r *Run) readPassword() (_ *string, err error) {
	var typed []byte
	if descriptor, is := terminal(r.stdin); is {
		fmt.Fprint(r.stderr, "Password: ")
		typed, err = term.ReadPassword(descriptor)
		fmt.Fprintln(r.stderr)
	} else {
		typed, err = io.ReadAll(io.LimitReader(r.stdin, maxPasswordInput))
	}
	password := strings.TrimRight(strings.TrimPrefix(string(typed), "\uFEFF"), "\r\n")
	switch {
	case err != nil:
		return nil, err
	case len(typed) == maxPasswordInput:
		return nil, errcode.PasswordTooLong
	case password == "" || !utf8.ValidString(password) || strings.ContainsAny(password, "\r\n\x00"):
		return nil, usagef("standard input must hold the password, as one line of UTF-8")
	}
	return &password, nil
}

func (t *Tree) userList() *cobra.Command {
	var query adminrpc.UserQuery
	cmd := t.Command(Spec{
		Use: "list [PREFIX]", Short: "List users, sorted by email address", Long: "PREFIX is the start of an email address.",
		Examples: []string{"user list", "user list ada", "user list --role admin --json"},
	}, func(_ context.Context, r *Run) error {
		if !slices.Contains([]account.State{"", account.Active, account.Disabled, account.Deleted}, query.State) || query.Limit < 0 {
			return usagef("--state is active, disabled or deleted, and --limit is not negative")
		}
		query.Prefix = strings.Join(r.Args, "")
		return list(r, adminrpc.ListUsers, query, []string{"ID", "EMAIL", "STATE", "VERIFIED", "ROLES", "NAME"}, func(user auth.UserSummary) []string {
			return []string{string(user.ID), string(user.Email), string(user.State), yesNo(user.EmailVerified), strings.Join(user.Roles, ","), user.Name}
		})
	})
	cmd.Flags().StringVar(&query.Role, "role", "", "only those with this `role`")
	cmd.Flags().StringVar((*string)(&query.State), "state", "", "only those in this `state`: active, disabled or deleted")
	cmd.Flags().IntVar(&query.Limit, "limit", 0, "list at most this `number` (default: all)")
	return cmd
}

func (t *Tree) userShow() *cobra.Command {
	spec := Spec{Use: "show USER", Short: "Show a user with their sign-in methods, devices and organisations", Examples: []string{"user show ada@example.com --json"}}
	return t.Command(spec, func(_ context.Context, r *Run) error { return ask(r, adminrpc.ShowUser, r.user(), r.sayUser) })
}

func (r *Run) sayUser(user auth.UserDetails) {
	rows := newTable(r.stdout)
	defer rows.flush()
	rows.row("ID", string(user.ID))
	rows.row("Email", string(user.Email))
	rows.row("Verified", yesNo(user.EmailVerified))
	rows.row("Name", user.Name)
	rows.row("State", string(user.State))
	rows.row("Created", formatTime(user.CreatedAt))
	rows.row("Roles", strings.Join(user.Roles, ","))
	for _, name := range slices.Sorted(maps.Keys(user.Attributes)) {
		rows.row("Attribute", name+"="+user.Attributes[name])
	}
	for _, method := range user.Methods {
		state := ""
		if !method.Usable {
			state = " (not usable with this config)"
		}
		rows.row("Method", method.Provider+", since "+formatTime(method.LinkedAt)+state)
	}
	rows.row("Authenticator app", yesNo(user.TOTP))
	rows.row("Recovery codes", strconv.Itoa(user.RecoveryCodes))
	for _, key := range user.Passkeys {
		rows.row("Passkey", key.Name+", since "+formatTime(key.AddedAt))
	}
	for _, token := range user.APITokens {
		rows.row("API token", token.Name+", since "+formatTime(token.AddedAt))
	}
	for _, org := range user.Orgs {
		rows.row("Organisation", fmt.Sprintf("%s of %s (%s)", org.Role, org.ID, org.Name))
	}
	for _, device := range user.Devices {
		rows.row("Device", fmt.Sprintf("%s by %s, seen %s (%s)", device.Address, device.Provider, formatTime(device.LastSeen), device.UserAgent))
	}
}

func (t *Tree) userResetLink() *cobra.Command {
	return t.Command(Spec{
		Use: "reset-link USER", Short: "Print a link that sets a user's password", Needs: Needs{URL: true},
		Long: "Their earlier emailed links stop working. A second factor is still asked for.", Examples: []string{"user reset-link ada@example.com"},
	}, func(_ context.Context, r *Run) error { return ask(r, adminrpc.ResetLink, r.user(), r.sayLink) })
}

func (t *Tree) userPurge() *cobra.Command {
	return t.Command(Spec{
		Use: "purge USER", Short: "Erase a user for good", Examples: []string{"user purge ada@example.com"},
		Long: "It erases their record, events, emailed links, queued mail and sessions. This cannot be undone.\nThe email address can be used again; the id is never given out again.",
	}, func(_ context.Context, r *Run) error {
		return ask(r, adminrpc.PurgeUser, r.user(), func(user adminrpc.Purged) {
			r.Say("Purged %s", user.ID)
			for _, path := range user.KeptCopies {
				r.Say("%s, a copy from before an upgrade, may still hold this user. Delete it to erase them there too.", path)
			}
		})
	})
}
