package cluster

import (
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

// A revocation prepares to end the terms on which a person is admitted, and returns the act that does.
type revocation struct {
	name    string
	prepare func(t *testing.T, c *cluster, via *node, p person) (act func())
}

func post(path string) func(*testing.T, *cluster, *node, person) func() {
	return func(_ *testing.T, _ *cluster, _ *node, p person) func() {
		return func() { p.PostJSON(path, nil).Expect(http.StatusNoContent) }
	}
}

var (
	signOut    = revocation{"sign-out", post("/auth/logout")}
	signOutAll = revocation{"log out all", post("/auth/logout-all")}
	disable    = revocation{"disable", func(t *testing.T, _ *cluster, via *node, p person) func() {
		return func() { operate(t, via, adminrpc.DisableUser, p.ref()) }
	}}
	reset = revocation{"reset", func(t *testing.T, c *cluster, via *node, p person) func() {
		token := tokenIn(operate(t, via, adminrpc.ResetLink, p.ref()).Link)
		return func() {
			c.visitor(t, via).PostJSON("/auth/reset-password", harness.Fields{"token": token, "password": password}).Expect(http.StatusOK)
		}
	}}
	signOutDevice = revocation{"sign-out from another device", func(t *testing.T, c *cluster, via *node, p person) func() {
		var listed struct{ Devices []struct{ ID string } }
		p.Get("/auth/account/devices").Expect(http.StatusOK).JSON(&listed)
		other := c.signIn(t, p.email, via)
		return func() { other.Delete("/auth/account/devices/" + listed.Devices[0].ID).Expect(http.StatusNoContent) }
	}}
	removeRole = revocation{"role change", func(t *testing.T, _ *cluster, via *node, p person) func() {
		change := adminrpc.UserChange{UserRef: p.ref()}
		change.Roles = &[]string{"editor"}
		operate(t, via, adminrpc.SetUser, change)
		change.Roles = &[]string{}
		return func() { operate(t, via, adminrpc.SetUser, change) }
	}}
	allRevocations = []revocation{signOut, signOutAll, disable, reset, signOutDevice, removeRole}
)

// onOldTerms reports whether an answer is one that the revocation must end.
func (r revocation) onOldTerms(a answer) bool {
	return a.status == http.StatusOK && (r.name != removeRole.name || strings.Contains(a.body, "roles=editor"))
}

type tally struct {
	requests, afterwards, admitted atomic.Int64
}

// revocations troubles the last node, and revokes through the others.
func (c *cluster) revocations(t *testing.T) {
	troubled := c.nodes[len(c.nodes)-1]
	signal := func(s syscall.Signal) func() { return func() { troubled.Process().Signal(s) } }
	for stream, trouble := range []struct {
		name        string
		begin, mend func()
	}{
		{"all well", func() {}, func() {}},
		{"one node cut off from Redis", troubled.toRedis.Cut, troubled.toRedis.Mend},
		{"one node cut off from PostgreSQL", troubled.toPostgres.Cut, troubled.toPostgres.Mend},
		{"one node paused", signal(syscall.SIGSTOP), signal(syscall.SIGCONT)},
	} {
		t.Run(trouble.name, func(t *testing.T) {
			chance, troubles := random(stream), 0
			stop := repeat(t, 0, func() {
				time.Sleep(time.Duration(200+chance.IntN(600)) * time.Millisecond)
				trouble.begin()
				time.Sleep(time.Duration(600+chance.IntN(2000)) * time.Millisecond)
				trouble.mend()
				troubles++
			})
			rounds := size(len(allRevocations), 1000)
			counts := c.revokeMany(t, rounds)
			stop()
			t.Logf("%d revocations, %d spells of trouble, %d requests; of %d that began after the answer, %d were admitted",
				rounds, troubles, counts.requests.Load(), counts.afterwards.Load(), counts.admitted.Load())
		})
	}
}

func (c *cluster) revokeMany(t *testing.T, rounds int) *tally {
	var (
		counts  tally
		next    atomic.Int64
		workers sync.WaitGroup
	)
	for range size(len(allRevocations), 20) {
		workers.Go(func() {
			for n := int(next.Add(1)); n <= rounds; n = int(next.Add(1)) {
				kind, via := allRevocations[n%len(allRevocations)], c.nodes[(n+n/len(allRevocations))%(len(c.nodes)-1)]
				t.Run(fmt.Sprint(kind.name, " ", n), func(t *testing.T) { c.revokeUnderLoad(t, kind, via, &counts) })
			}
		})
	}
	workers.Wait()
	return &counts
}

func (c *cluster) revokeUnderLoad(t *testing.T, kind revocation, via *node, counts *tally) {
	p := c.newcomer(t, via)
	act := kind.prepare(t, c, via, p)
	var answered atomic.Pointer[time.Time]
	try := func(n *node) {
		a := ask(n.Gateway, "/", p.token)
		counts.requests.Add(1)
		if at := answered.Load(); at != nil && a.began.After(*at) {
			if counts.afterwards.Add(1); kind.onOldTerms(a) {
				counts.admitted.Add(1)
				t.Errorf("%s admitted a request that began %s after the answer", n.URL, a.began.Sub(*at))
			}
		}
	}
	var load []func()
	for _, n := range c.nodes {
		awaitStatus(t, n.Gateway, "/", p.token, http.StatusOK)
		if a := ask(n.Gateway, "/", p.token); a.status == http.StatusOK && !kind.onOldTerms(a) {
			t.Fatalf("the old terms never held: %s", a.body)
		}
		load = append(load, func() { try(n) })
	}
	defer repeat(t, 100*time.Millisecond, load...)()

	act()
	answered.Store(new(time.Now()))
	var asking sync.WaitGroup
	for _, n := range c.nodes {
		asking.Go(func() {
			for range 3 {
				try(n)
			}
		})
	}
	asking.Wait()
}
