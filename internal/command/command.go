// Package command is the auth command line: it reads flags, asks a gateway
// through package adminrpc, and prints the answer.
package command

import (
	"context"
	"strings"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

// A Target says which installation a command is for.
type Target struct {
	Config, Adapter, Address string
	DataDir, URL             string
	Offline                  bool
}

// Needs says what a command requires when the gateway is stopped and the command opens the stores itself.
type Needs struct {
	// Create lets it create the database.
	Create bool
	// Scratch lets it use an empty, temporary database if there is none.
	Scratch bool
	// URL says that it makes emailed links, and so must know the public URL.
	URL bool
	// TakesOverRedisOf is the id of an installation whose Redis it may take over, if it has no users.
	TakesOverRedisOf string
}

// A Connection reaches a gateway, whether it is running or the command has opened its stores.
type Connection struct {
	adminrpc.Conn
	// Stopped says that the command opened the stores itself.
	Stopped bool
	// Notices are for the operator to read.
	Notices []string
	Close   func() error
}

// A Host is the program that the commands run in.
type Host struct {
	Connect func(context.Context, Target, Needs) (Connection, error)
	// Exit is called with a non-zero status, after everything has been closed.
	Exit func(status int)
}

// Help is the long description of the auth command.
const Help = `Manages users, organisations and data.

A command reaches the running gateway through Caddy's admin API, at --address or
at the listen address in --config, or else on the socket of a gateway that this user
or systemd runs. If it finds none, it opens the stores that --config or --data-dir names.

Exit status: 0 done; 1 failed; 2 wrong usage; 3 no such user or organisation;
4 refused; 5 done, but rows were rejected or checks failed.`

// A Tree is the auth command with all that is under it.
type Tree struct {
	host     Host
	target   Target
	json     bool
	envFiles []string
}

// Mount adds the flags and subcommands to root.
func Mount(root *cobra.Command, host Host) *Tree {
	t := &Tree{host: host}
	flags := root.PersistentFlags()
	flags.StringVarP(&t.target.Config, "config", "c", "", "the gateway's config `file` (default: a Caddyfile in this folder)")
	flags.StringVarP(&t.target.Adapter, "adapter", "a", "", "the config's `adapter`")
	flags.StringVar(&t.target.Address, "address", "", "the admin API's listen `address`, if it is not the config's")
	flags.StringVar(&t.target.DataDir, "data-dir", "", "the data `folder` of a gateway that has no config file")
	flags.StringVar(&t.target.URL, "url", "", "with --data-dir, the site's public `URL`, for emailed links")
	flags.StringSliceVar(&t.envFiles, "envfile", nil, "a `file` of NAME=VALUE lines for the config's placeholders")
	flags.BoolVar(&t.target.Offline, "offline", false, "open the stores, and do not look for a running gateway")
	flags.BoolVar(&t.json, "json", false, "print JSON")
	root.SetFlagErrorFunc(func(cmd *cobra.Command, err error) error { return t.finish(cmd, usageError{err}) })
	root.Example = examples("user add ada@example.com --role admin --config /etc/caddy/Caddyfile", "import users.csv --dry-run", "doctor")
	t.group(root, t.userCommands(), t.inviteCommand(), t.orgCommands(), t.auditCommand(), t.keyCommands(),
		t.importCommand(), t.exportCommand(), t.backupCommand(), t.restoreCommand(), t.doctorCommand())
	return t
}

func (t *Tree) group(parent *cobra.Command, children ...*cobra.Command) *cobra.Command {
	parent.AddCommand(children...)
	parent.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 0 {
			return cmd.Help()
		}
		return t.finish(cmd, usagef("there is no command %q", args[0]))
	}
	return parent
}

func examples(lines ...string) string {
	return "  gatehouse auth " + strings.Join(lines, "\n  gatehouse auth ")
}

// A Spec describes one command.
type Spec struct {
	// Use is its name, then its arguments: NEEDED, [OPTIONAL] and [MANY...].
	Use         string
	Short, Long string
	Examples    []string
	Needs       Needs
}

// Command builds a command that follows the conventions of all the others.
func (t *Tree) Command(spec Spec, run func(context.Context, *Run) error) *cobra.Command {
	return &cobra.Command{
		Use: spec.Use, Short: spec.Short, Long: strings.TrimSpace(spec.Short + ".\n\n" + spec.Long), Example: examples(spec.Examples...),
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkArguments(spec.Use, args); err != nil {
				return t.finish(cmd, err)
			}
			for _, path := range t.envFiles {
				if err := loadEnvFile(path); err != nil {
					return t.finish(cmd, err)
				}
			}
			ctx, cancel := context.WithCancel(cmd.Context())
			defer cancel()
			r := &Run{
				Target: t.target, Args: args, ctx: ctx, cancel: cancel, host: t.host, needs: spec.Needs, json: t.json,
				stdin: cmd.InOrStdin(), stdout: cmd.OutOrStdout(), stderr: cmd.ErrOrStderr(),
			}
			err := run(ctx, r)
			if r.connection.Close != nil {
				if closeErr := r.connection.Close(); err == nil {
					err = closeErr
				}
			}
			return t.finish(cmd, err)
		},
	}
}

func checkArguments(use string, args []string) error {
	names := strings.Fields(use)[1:]
	switch {
	case len(args) < len(names) && !strings.HasPrefix(names[len(args)], "["):
		return usagef("%s is missing", names[len(args)])
	case len(args) > len(names) && !strings.HasSuffix(use, "...]"):
		return usagef("%q is one argument too many", args[len(names)])
	}
	return nil
}
