package command

import (
	"context"
	"io"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/auth"
)

const ada = "ada@example.com"

func TestUserCommands(t *testing.T) {
	s := newShell(t)
	if s.run("user", "list", "--json").stdout != "[]\n" {
		t.Error("an empty list is not an empty array")
	}
	s.run("user", "add", "Ada@Example.com", "--name", "Ada", "--role", "admin", "--role", "editor").says("https://app.example.com/auth/reset-password?token=")
	s.stdin = "a long walk along the harbour wall at dusk\r\n"
	if bo := decoded[adminrpc.UserWithLink](s.run("user", "add", "bo@example.com", "--password-stdin", "--json")); !bo.HasPassword || bo.Link != "" {
		t.Errorf("%+v", bo)
	}
	s.run("user", "set", ada, "--remove-role", "editor", "--attribute", "plan=a=b,c")
	user := decoded[auth.UserDetails](s.run("user", "show", ada, "--json"))
	if user.Name != "Ada" || !user.EmailVerified || !slices.Equal(user.Roles, []string{"admin"}) || user.Attributes["plan"] != "a=b,c" {
		t.Errorf("%+v", user)
	}
	for _, step := range [][2]string{{"disable", "disabled"}, {"enable", "active"}, {"delete", "deleted"}, {"restore", "active"}, {"logout", "active"}, {"reset-mfa", "active"}} {
		s.run("user", step[0], string(user.ID)).says(ada)
		if found := s.users("--state", step[1], "--role", "admin"); len(found) != 1 {
			t.Errorf("after %s, %d admins are %s", step[0], len(found), step[1])
		}
	}
	if len(s.users("BO")) != 1 || len(s.users("--limit", "1")) != 1 || len(s.users()) != 2 {
		t.Error("the prefix or the limit is not applied")
	}
	if s.run("user", "set", ada, "--role", ""); len(s.users("--role", "admin")) != 0 {
		t.Error("an empty --role left the roles")
	}
	s.run("user", "reset-link", ada).says("/auth/reset-password?token=")

	events := decoded[[]account.Event](s.run("audit", "--user", ada, "--kind", "user_changed", "--since", "1h", "--limit", "0", "--json"))
	if len(events) != 2 || len(decoded[[]account.Event](s.run("audit", "--until", "7d", "--json"))) != 0 || len(decoded[[]account.Event](s.run("audit", "--limit", "3", "--json"))) != 3 {
		t.Errorf("the filters let through %+v", events)
	}
	s.run("user", "purge", ada)
	s.exits(exitNotFound, "user", "show", ada)
}

func TestOrganisationCommands(t *testing.T) {
	s := newShell(t)
	s.run("user", "add", ada)
	s.run("user", "add", "bo@example.com")
	id := string(decoded[adminrpc.Org](s.run("org", "create", "Acme", "--owner", ada, "--json")).ID)
	s.run("org", "add-member", "Acme", "bo@example.com")
	s.exits(exitRefused, "org", "remove-member", id, ada).says("last owner")
	s.run("org", "set-member", id, "bo@example.com", "--role", "owner")
	s.run("org", "remove-member", id, ada)
	s.run("org", "rename", id, "Acme Ltd")
	s.run("invite", "cy@example.com", "--org", "Acme Ltd", "--role", "admin").says("/auth/invitation?token=")
	org := decoded[adminrpc.Org](s.run("org", "show", id, "--json"))
	if len(org.Members) != 1 || org.Members[0].Role != account.OrgOwner || len(org.Invitations) != 1 || org.Invitations[0].Role != account.OrgAdmin {
		t.Errorf("%+v", org)
	}
	s.run("org", "list").says(id, "Acme Ltd")
	s.run("org", "delete", id)
	s.exits(exitNotFound, "org", "show", id)
}

func TestExitStatuses(t *testing.T) {
	s := newShell(t)
	s.run("user", "add", ada)
	for _, usage := range []string{
		"user frobnicate", "user add", "user show a b", "user list --colour", "user list --state asleep", "user set " + ada, "user set " + ada + " --attribute plan",
		"user add bo@example.com --password-stdin", "audit --since yesterday", "export --format xml", "import", "import - --map email",
	} {
		s.exits(exitUsage, strings.Fields(usage)...).says("--help")
	}
	s.exits(exitNotFound, "user", "disable", "nobody@example.com").says("no such user")
	s.exits(exitRefused, "user", "add", ada, "--json").says(`{"error":"EmailTaken","message":"a user already has`)
	s.exits(exitRefused, "audit", "--kind", "sneeze").says("no such kind")
	s.exits(exitFailed, "import", s.path("missing.csv")).says("missing.csv")
	s.stdin = "short\n"
	s.exits(exitRefused, "user", "add", "bo@example.com", "--password-stdin").says("too short")
	s.stdin = strings.Repeat("long ", 1000)
	s.exits(exitRefused, "user", "add", "bo@example.com", "--password-stdin").says("too long")
}

func TestUsersTextStaysTextOnATerminal(t *testing.T) {
	s := newShell(t)
	const name, acts = "A\x1b[2J\nforged\trow\u009b\u202e\x7fda", "\x1b\u009b\u202e\x7f\t"
	s.run("user", "add", ada, "--name", name)
	header := s.file("users.csv", "email,\x1b[2J\nbo@example.com,x\n")
	for _, args := range [][]string{{"user", "list"}, {"user", "show", ada}, {"user", "list", "--json"}, {"import", header, "--dry-run"}} {
		if out := s.run(args...).stdout; strings.ContainsAny(out, acts) || strings.Contains(out, "\nforged") {
			t.Errorf("%q printed %q", args, out)
		}
	}
	if got := s.users()[0].Name; got != name {
		t.Errorf("JSON gives the name as %q", got)
	}
}

func TestEveryCommandHasExamplesThatParse(t *testing.T) {
	root := &cobra.Command{Use: "auth"}
	Mount(root, Host{})
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		for example := range strings.Lines(cmd.Example + "\n") {
			words := strings.Fields(strings.TrimPrefix(example, "  gatehouse auth "))
			found, rest, err := root.Find(words)
			if err != nil || found == root || (!cmd.HasSubCommands() && found != cmd) {
				t.Errorf("%s has the example %q", cmd.CommandPath(), example)
				continue
			}
			for _, word := range rest {
				if flag, is := strings.CutPrefix(word, "--"); is && found.Flag(flag) == nil {
					t.Errorf("%s has no flag %s", found.CommandPath(), word)
				}
			}
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(root)
}

// cutShort loses the end of each answer.
type cutShort struct{ adminrpc.Conn }

func (c cutShort) Post(ctx context.Context, operation string, request []byte) (io.ReadCloser, error) {
	answer := must(c.Conn.Post(ctx, operation, request))
	defer answer.Close()
	return io.NopCloser(strings.NewReader(strings.TrimSuffix(string(must(io.ReadAll(answer))), "{\"end\":true}\n"))), nil
}

func TestAnAnswerThatBreaksOffLeavesNothingThatLooksWhole(t *testing.T) {
	s := newShell(t)
	s.run("user", "add", ada)
	s.conn = cutShort{s.conn}
	if out := s.exits(exitFailed, "user", "list", "--json").says("broke off").stdout; strings.HasSuffix(out, "]\n") {
		t.Error("the list was closed")
	}
	for _, command := range []string{"export", "backup"} {
		s.exits(exitFailed, command, s.path("out"))
		s.exits(exitFailed, "import", s.path("out")).says("no such file")
	}
}

func TestEnvFilesAreReadAsCaddyReadsThem(t *testing.T) {
	got, err := parseEnv("# a comment\r\nexport A=one # two\r\nB=\"three four\"\nC=\nKEY='five\nit\\'s six'\nD=a=b\n")
	if want := map[string]string{"A": "one", "B": "three four", "C": "", "KEY": "five\nit's six", "D": "a=b"}; err != nil || !maps.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := parseEnv("A=1\nB = hunter2"); err == nil || !strings.Contains(err.Error(), "line 2") || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("got %v", err)
	}
}
