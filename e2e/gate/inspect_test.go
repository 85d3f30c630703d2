package gate_test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

const inspectedSite = `
	handle /hooks/* {
		reverse_proxy 127.0.0.1:1
	}
	handle_path /app/* {
		gatehouse {
			public /app/assets/*
			public /healthz
			require /app/admin/* {
				role admin
				mfa
			}
			require /auth/admin/* {
				network 10.0.0.0/8
			}
			@writes method POST
			require @writes {
				domain example.org
			}
		}
		reverse_proxy 127.0.0.1:2
	}
	handle {
		gatehouse # for the rest
		respond ok
	}
	handle_errors {
		reverse_proxy 127.0.0.1:3
	}`

func inspected() harness.Config {
	const matcher = "@writes method POST"
	// The provider's secret is not set, which stops a start and must not stop these commands.
	return harness.Config{Site: matcher + strings.Replace(inspectedSite, matcher, "", 1), Options: "provider github {\nclient_id id\nclient_secret {env.SECRET}\n}"}
}

// lineWith returns where a text is in the Caddyfile, or nothing for JSON.
func lineWith(t *testing.T, path, text string) string {
	content, err := os.ReadFile(path)
	check(t, err)
	if strings.HasSuffix(path, ".json") {
		return ""
	}
	return fmt.Sprintf("%s:%d", path, 1+slices.IndexFunc(strings.Split(string(content), "\n"), func(line string) bool { return strings.Contains(line, text) }))
}

func TestRoutesListsWhatGuardsEachRoute(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g, path := f.prepare(t, inspected())
		type entry struct {
			Host, Route, Handler, Line string
			Open                       bool
		}
		var entries []entry
		check(t, json.Unmarshal([]byte(g.Run("auth", "routes", "--json", "--config", path).OK().Stdout), &entries))
		harness.Equal(t, slices.DeleteFunc(slices.Clone(entries), func(e entry) bool { return !e.Open }), []entry{
			{"localhost", "/hooks/*", "reverse_proxy 127.0.0.1:1", lineWith(t, path, "127.0.0.1:1"), true},
			{"localhost", "/app/* > /app/assets/*", "reverse_proxy 127.0.0.1:2", lineWith(t, path, "/app/assets/*"), true},
			{"localhost", "/app/* > /healthz", "reverse_proxy 127.0.0.1:2", lineWith(t, path, "/healthz"), true},
		})
		for _, gated := range []entry{
			{"localhost", "/app/* > /app/admin/*", "reverse_proxy 127.0.0.1:2", lineWith(t, path, "require /app/admin/*"), false},
			{"localhost", "*", "respond", lineWith(t, path, "for the rest"), false},
			{"localhost", "on error: *", "reverse_proxy 127.0.0.1:3", lineWith(t, path, "127.0.0.1:3"), false},
		} {
			if !slices.Contains(entries, gated) {
				t.Errorf("no %+v in %+v", gated, entries)
			}
		}
		result := g.Run("auth", "routes", "--config", path).OK()
		if !strings.Contains(result.Stdout, "{ role admin; mfa }") || !strings.Contains(result.Stderr, "/hooks/* is open") {
			t.Error(result.Stdout, result.Stderr)
		}
		if _, err := os.Stat(g.DataDir); err == nil {
			t.Error("the command made the data folder")
		}
	})
}

func TestExplainGivesTheAnswerAndItsLine(t *testing.T) {
	eachFormat(t, func(t *testing.T, f format) {
		g, path := f.prepare(t, inspected())
		explain := func(want, decides, target string, flags ...string) {
			t.Helper()
			said := g.Run(append([]string{"auth", "explain", g.URL + target, "--config", path}, flags...)...).OK().Stdout
			if line := lineWith(t, path, decides); !strings.Contains(said, want) || line != "" && !strings.Contains(said, line+" ") {
				t.Errorf("want %q and %s in:\n%s", want, line, said)
			}
		}
		explain("open: reverse_proxy 127.0.0.1:1", "127.0.0.1:1", "/hooks/a")
		explain("allowed without a session", "/app/assets/*", "/app/assets/a")
		explain("allowed without a session", "/healthz", "/app/healthz")
		explain("401", "require @writes", "/app/assets/a", "--method", "post")
		explain("401", "for the rest", "/app/assets/../../x")
		explain("own pages", "for the rest", "/auth/login")

		g.Config.Env = []string{"SECRET=set"}
		g.AddUser(ana, password)
		g.AddUser(admin, password, "--role", "admin")
		explain("403 Forbidden", "role admin", "/app/admin/x", "--user", ana)
		g.Start()
		explain("403 StepUpRequired", "mfa", "/app/admin/x", "--user", admin)
		explain("403 Forbidden", "network", "/auth/admin/users", "--user", admin)
		explain("allowed", "require /auth/admin/*", "/auth/admin/users", "--user", admin, "--ip", "10.1.2.3")
		explain("need the role admin", "for the rest", "/auth/admin/users", "--user", ana, "--ip", "10.1.2.3")
		enrol(t, signedIn(t, g, admin))
		explain("allowed: reverse_proxy 127.0.0.1:2", "require /app/admin/*", "/app/admin/x", "--user", admin)
		g.Auth("user", "disable", admin).OK()
		explain("401", "require /app/admin/*", "/app/admin/x", "--user", admin)

		harness.Equal(t, g.Run("auth", "explain", g.URL, "--user", "nobody@example.com", "--config", path).ExitCode, 3)
		harness.Equal(t, g.Run("auth", "explain", "ftp://localhost", "--config", path).ExitCode, 2)
		if running := g.Run("auth", "routes", "--address", g.AdminAddr).OK().Stdout; !strings.Contains(running, "/hooks/*") {
			t.Error(running)
		}
	})
}
