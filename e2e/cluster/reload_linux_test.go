package cluster

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

type usage struct{ goroutines, files int }

func usageOf(t *testing.T, g *harness.Gateway) (u usage) {
	keptAlive.CloseIdleConnections()
	profile := harness.NewClient(t, "http://"+g.AdminAddr).Get("/debug/pprof/goroutine?debug=1").Expect(http.StatusOK)
	_, err := fmt.Sscanf(profile.Body, "goroutine profile: total %d", &u.goroutines)
	must(t, err)
	files, err := os.ReadDir(fmt.Sprintf("/proc/%d/fd", g.Process().ID()))
	must(t, err)
	u.files = len(files)
	return u
}

func TestReloadsUnderLoadLoseAndLeakNothing(t *testing.T) {
	sideBySide(t)
	for _, store := range []harness.Store{harness.Embedded, harness.Postgres} {
		t.Run(string(store), func(t *testing.T) { reloadUnderLoad(t, store) })
	}
}

func reloadUnderLoad(t *testing.T, store harness.Store) {
	google, stores := harness.NewProvider(t, "google"), "secret {$SECRET}\n"
	if store == harness.Postgres {
		// Small pools fill at once, so that any growth is a leak.
		stores += "redis " + testserver.Redis(t).URL() + "?pool_size=2\npostgres " + testserver.Postgres(t).URL() + "&pool_max_conns=2\n"
	}
	good := harness.Config{
		Providers: []*harness.Provider{google}, Site: "gatehouse\nrespond {header.X-User-Email}",
		Options: "signup open\n" + stores + harness.NewMailbox(t).Options(), Env: []string{"SECRET=" + harness.Secret},
	}
	g := harness.Start(t, good)
	signIn := func(email string) *harness.Client {
		client := g.Client(t)
		client.SignInWith(google, googler(email)).ExpectRedirect("/")
		return client
	}
	leaver := signIn("bob@example.com")
	live, ended := signIn("ada@example.com").Cookie("gatehouse"), leaver.Cookie("gatehouse")
	leaver.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)

	var answered, broken atomic.Int64
	expect := func(client *http.Client, token string, status int, part string) func() {
		return func() {
			a := askBy(client, g, "/", token)
			if a.status == 0 { // no answer of the gate's: a new connection can be reset as Caddy swaps listeners
				broken.Add(1)
			} else if answered.Add(1); a.status != status || !strings.Contains(a.body, part) {
				t.Errorf("got %d %q; want %d", a.status, a.body, status)
			}
		}
	}
	reload := func(rounds int) {
		defer repeat(t, 2*time.Millisecond,
			expect(keptAlive, live, http.StatusOK, "ada@"), expect(newEveryTime, live, http.StatusOK, "ada@"),
			expect(newEveryTime, ended, http.StatusUnauthorized, ""), expect(keptAlive, "", http.StatusUnauthorized, ""))()
		for n := range rounds {
			g.Config = good
			refusal := ""
			switch n % 5 {
			case 1: // found when the config is checked
				g.Config.Options, refusal = good.Options+"linking sideways", "sideways"
			case 3: // found only when the stores are opened
				g.Config.Env, refusal = []string{"SECRET=another-" + harness.Secret}, "does not match"
			}
			if result := g.TryReload(); (result.ExitCode != 0) != (refusal != "") || !strings.Contains(result.Stderr, refusal) {
				t.Fatalf("reload %d ended with status %d: %s", n, result.ExitCode, result.Stderr)
			}
		}
	}
	reload(1)
	before, rounds := usageOf(t, g), size(10, 100)
	reload(rounds)

	// A leak of one a reload would be at least six.
	const slack = 3
	var after usage
	testserver.Eventually(t, fmt.Sprintf("goroutines and files to come back to %+v", before), func() bool {
		after = usageOf(t, g)
		return after.goroutines <= before.goroutines+slack && after.files <= before.files+slack
	})
	expectOK(t, g, "/", live)
	if broken.Load() > int64(2*rounds) {
		t.Errorf("%d connections broke", broken.Load())
	}
	t.Logf("%d reloads, %d answers, %d connections broken; before %+v, after %+v", rounds, answered.Load(), broken.Load(), before, after)
}
