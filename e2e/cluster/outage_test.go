package cluster

import (
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A watch keeps asking every node about a live session, a revoked one and none, and about its readiness.
type watch struct {
	stop    func()
	mu      sync.Mutex
	asked   int
	slowest time.Duration
}

// longestAnswer is a cache miss whose every step all but times out.
const longestAnswer = 20 * time.Second

func (c *cluster) watch(t *testing.T, live string, revoked ...string) *watch {
	w := new(watch)
	var calls []func()
	for _, n := range c.nodes {
		check := func(path, token string, mayPass bool) {
			calls = append(calls, func() {
				a := ask(n.Gateway, path, token)
				refused := a.status == http.StatusUnauthorized || (a.status == http.StatusServiceUnavailable && !a.setCookie)
				if !refused && (a.status != http.StatusOK || !mayPass) || a.took > longestAnswer {
					t.Errorf("%s answered %+v", path, a)
				}
				w.mu.Lock()
				defer w.mu.Unlock()
				w.asked, w.slowest = w.asked+1, max(w.slowest, a.took)
			})
		}
		check("/auth/readyz", "", true)
		check("/", live, true)
		for _, token := range append(revoked, "") {
			check("/", token, false)
		}
	}
	w.stop = repeat(t, 50*time.Millisecond, calls...)
	return w
}

func (w *watch) report(t *testing.T, mended time.Time) {
	t.Helper()
	back := time.Since(mended)
	w.stop()
	t.Logf("%d requests, the slowest answered in %s; in service %s later", w.asked, w.slowest.Round(time.Millisecond), back.Round(time.Millisecond))
}

func (c *cluster) awaitAll(t *testing.T, path, token string, want int) {
	t.Helper()
	for _, n := range c.nodes {
		awaitStatus(t, n.Gateway, path, token, want)
	}
}

func TestStoresThatFail(t *testing.T) {
	sideBySide(t)
	c := startCluster(t, size(1, 3))
	each := func(act func(*node)) func() {
		return func() {
			for _, n := range c.nodes {
				act(n)
			}
		}
	}
	redis := func(command string) func() { return func() { c.redis.Do(command) } }
	slowRedis := func(delay time.Duration) func() { return each(func(n *node) { n.toRedis.Slow(delay) }) }
	mendRedis := each(func(n *node) { n.toRedis.Mend() })
	const ok, gone, unavailable = http.StatusOK, http.StatusUnauthorized, http.StatusServiceUnavailable
	for _, outage := range []struct {
		name        string
		begin, mend func()
		// ready is /readyz meanwhile; during and after are the answers to a session from before.
		ready, during, after int
	}{
		{"Redis killed", c.redis.Kill, c.redis.Start, unavailable, unavailable, gone},
		{"Redis flushed", c.redis.Flush, func() {}, ok, gone, gone},
		{"Redis full", redis("CONFIG SET maxmemory 1"), redis("CONFIG SET maxmemory 0"), unavailable, ok, ok},
		{"Redis slow", slowRedis(300 * time.Millisecond), mendRedis, ok, ok, ok},
		{"Redis too slow", slowRedis(3 * time.Second), mendRedis, unavailable, unavailable, ok},
		{"PostgreSQL restarted", c.postgres.Kill, c.postgres.Start, unavailable, unavailable, ok},
		{"PostgreSQL silent", each(func(n *node) { n.toPostgres.Cut() }), each(func(n *node) { n.toPostgres.Mend() }), unavailable, unavailable, ok},
	} {
		t.Run(outage.name, func(t *testing.T) {
			live, revoked := c.newcomer(t, c.nodes...), c.newcomer(t, c.nodes...)
			c.awaitAll(t, "/", live.token, ok)
			c.awaitAll(t, "/", revoked.token, ok)
			revoked.PostJSON("/auth/logout-all", nil).Expect(http.StatusNoContent)
			watch := c.watch(t, live.token, revoked.token)

			outage.begin()
			c.awaitAll(t, "/auth/readyz", "", outage.ready)
			c.awaitAll(t, "/", live.token, outage.during)
			expectOK(t, c.nodes[0].Gateway, "/auth/healthz", "")
			time.Sleep(time.Duration(size(0, 5)) * time.Second)

			outage.mend()
			mended := time.Now()
			c.awaitAll(t, "/auth/readyz", "", ok)
			c.awaitAll(t, "/", live.token, outage.after)
			watch.report(t, mended)
			c.signIn(t, live.email, c.nodes...).Get("/").Expect(ok)
		})
	}
}

func TestAFailOverThatLosesWritesUndoesNoRevocation(t *testing.T) {
	sideBySide(t)
	c, group := newCluster(t), testserver.Sentinel(t)
	for range size(1, 3) {
		c.addNode(t, group.URL())
	}
	onReplica := func(token string) bool {
		return group.Replica.Do("EXISTS gatehouse:session:"+secret.Hash(token).String()) == ":1"
	}
	var acts []func()
	var revoked []string
	for _, kind := range []revocation{signOut, signOutAll, disable, reset, signOutDevice} {
		p := c.newcomer(t, c.nodes...)
		acts, revoked = append(acts, kind.prepare(t, c, c.nodes[0], p)), append(revoked, p.token)
		c.awaitAll(t, "/", p.token, http.StatusOK)
	}
	live := c.newcomer(t, c.nodes...)
	testserver.Eventually(t, "the replica to catch up", func() bool { return onReplica(live.token) })

	group.Primary.Do("ACL SETUSER default -psync -sync")
	group.Primary.Do("CLIENT KILL TYPE replica")
	for _, act := range acts {
		act()
	}
	lost := c.newcomer(t, c.nodes...)
	watch := c.watch(t, live.token, revoked...)
	group.Primary.Kill()
	killed := time.Now()

	group.AwaitPromotion(t)
	c.awaitAll(t, "/auth/readyz", "", http.StatusOK)
	c.awaitAll(t, "/", live.token, http.StatusOK)
	watch.report(t, killed)
	for _, token := range revoked {
		if !onReplica(token) {
			t.Fatal("the fail-over brought no session back, so it shows nothing")
		}
		c.awaitAll(t, "/", token, http.StatusUnauthorized)
	}
	c.awaitAll(t, "/", lost.token, http.StatusUnauthorized)
	c.signIn(t, lost.email, c.nodes...).Get("/").Expect(http.StatusOK)
}
