package auth

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A node is a rig on PostgreSQL and Redis. It reads the revocation log only when told to.
type node struct {
	*rig
	toPostgres, toRedis *testserver.Relay
	readLog             func()
}

func newNode(t testing.TB, postgres *testserver.PostgresServer, redis *testserver.RedisServer) node {
	n := node{rig: newRig(t), toPostgres: testserver.NewRelay(t, postgres.Addr()), toRedis: testserver.NewRelay(t, redis.Addr())}
	accounts := must(pgaccounts.Open(n.ctx, strings.Replace(postgres.URL(), postgres.Addr(), n.toPostgres.Addr(), 1)))
	sessions := must(redisstore.Open(redisstore.Config{URL: "redis://" + n.toRedis.Addr()}, n.time))
	t.Cleanup(func() { _, _ = accounts.Close(), sessions.Close() })
	lease, check := new(session.Lease), accounts.Watch(n.deps.Revocations)
	n.readLog = func() { n.ok(lease.Renew(n.ctx, n.time(), check)) }
	n.reconfigure(onStores(accounts, session.WithSignOuts(sessions, accounts, n.time)), func(_ *Config, deps *Dependencies) {
		deps.Leases, deps.PropagationDelay = []*session.Lease{lease}, time.Nanosecond
	})
	n.readLog()
	return n
}

func onStores(accounts account.Store, sessions session.Store) rigOption {
	return func(_ *Config, deps *Dependencies) {
		deps.Accounts, deps.Outbox.Store, deps.Sessions = accounts, accounts, sessions
	}
}

// trips counts the round trips that an act makes to each store.
func (n node) trips(act func()) (postgres, redis int64) {
	postgres, redis = n.toPostgres.Sends(), n.toRedis.Sends()
	act()
	return n.toPostgres.Sends() - postgres, n.toRedis.Sends() - redis
}

// dyingSessions stands for a node that dies between its two stores.
type dyingSessions struct{ session.Store }

func (dyingSessions) Delete(context.Context, account.UserID, ...secret.Digest) error { panic("died") }

func TestAnotherNodeAnswersFromItsCacheUntilTheLogNamesTheUser(t *testing.T) {
	t.Parallel()
	postgres, redis := testserver.Postgres(t), testserver.Redis(t)
	here, there := newNode(t, postgres, redis), newNode(t, postgres, redis)
	for name, change := range map[string]func(*browser){
		"sign-out": func(b *browser) { here.ok(here.SignOut(here.ctx, b.RequestInfo, b.caller())) },
		"disable":  func(b *browser) { here.ok(errOf(here.DisableUser(here.ctx, RequestInfo{}, string(b.caller().ID)))) },
		"switch":   func(b *browser) { here.ok(here.SwitchOrg(here.ctx, b.caller(), b.caller().Memberships[0].Org)) },
		"crash": func(b *browser) {
			defer func() { _ = recover() }()
			dying := session.WithSignOuts(dyingSessions{here.deps.Sessions}, here.deps.Accounts, here.time)
			_ = dying.Delete(here.ctx, b.caller().ID, b.caller().session.ID)
		},
	} {
		b, _ := here.addOwner(name + "@example.com")
		second := must(here.CreateOrg(here.ctx, b.RequestInfo, b.caller(), "Second"))
		here.ok(here.SwitchOrg(here.ctx, b.caller(), second.ID))
		there.readLog()
		elsewhere := &browser{r: there.rig, RequestInfo: b.RequestInfo}
		before := elsewhere.caller()
		change(b)
		if postgres, redis := there.trips(func() { elsewhere.caller() }); postgres+redis > 0 {
			t.Errorf("%s: a cached session cost %d round trips", name, postgres+redis)
		}
		there.readLog()
		if after := elsewhere.caller(); after != nil && after.Org == before.Org {
			t.Errorf("%s: the other node still admits on the old terms", name)
		}
	}
}

func TestOnlyARevocationWaitsForOtherNodes(t *testing.T) {
	t.Parallel()
	settleIn := func(wait time.Duration) rigOption {
		return func(_ *Config, deps *Dependencies) { deps.PropagationDelay = wait }
	}
	r := newRig(t, settleIn(time.Hour))
	r.addUser("ana@example.com")
	b := r.signedIn("ana@example.com")

	const wait = 200 * time.Millisecond
	r.reconfigure(settleIn(wait))
	principal := b.caller()
	for name, revoke := range map[string]func() error{
		"sign-out":    func() error { return r.SignOut(r.ctx, b.RequestInfo, principal) },
		"log out all": func() error { return r.SignOutEverywhere(r.ctx, b.RequestInfo, principal) },
	} {
		began := time.Now()
		if r.ok(revoke()); time.Since(began) < wait {
			t.Errorf("%s was answered before other nodes must know of it", name)
		}
	}
}
