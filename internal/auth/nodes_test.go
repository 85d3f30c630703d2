package auth_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A node is a rig on PostgreSQL and Redis. It reads the revocation log only when told to.
type node struct {
	*authtest.Rig
	toPostgres, toRedis *testserver.Relay
	readLog             func()
}

func newNode(t testing.TB, postgres *testserver.PostgresServer, redis *testserver.RedisServer) node {
	n := node{Rig: authtest.New(t), toPostgres: testserver.NewRelay(t, postgres.Addr()), toRedis: testserver.NewRelay(t, redis.Addr())}
	accounts := must(pgaccounts.OpenAndMigrate(n.Ctx, strings.Replace(postgres.URL(), postgres.Addr(), n.toPostgres.Addr(), 1)))
	sessions := must(redisstore.Open(redisstore.Config{URL: "redis://" + n.toRedis.Addr()}, n.Now))
	t.Cleanup(func() { _, _ = accounts.Close(), sessions.Close() })
	lease, check := new(session.Lease), accounts.NewPoller(n.Deps.Invalidations)
	n.readLog = func() { n.OK(lease.Renew(n.Ctx, n.Now(), check)) }
	n.Reconfigure(onStores(accounts, session.WithTombstones(sessions, accounts, n.Now)), func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Leases, deps.PropagationDelay = []*session.Lease{lease}, time.Nanosecond
	})
	n.readLog()
	return n
}

func onStores(accounts account.Store, sessions session.Store) authtest.Option {
	return func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Accounts, deps.Outbox.Store, deps.Sessions = accounts, accounts, sessions
	}
}

// roundTrips counts the round trips that act makes to each store.
func (n node) roundTrips(act func()) (postgres, redis int64) {
	postgres, redis = n.toPostgres.Sends(), n.toRedis.Sends()
	act()
	return n.toPostgres.Sends() - postgres, n.toRedis.Sends() - redis
}

// dyingSessions simulates a node that crashes between writing to its two stores.
type dyingSessions struct{ session.Store }

func (dyingSessions) Delete(context.Context, account.UserID, ...secret.Digest) error { panic("died") }

func TestAnotherNodeAnswersFromItsCacheUntilTheLogNamesTheUser(t *testing.T) {
	t.Parallel()
	postgres, redis := testserver.Postgres(t), testserver.Redis(t)
	here, there := newNode(t, postgres, redis), newNode(t, postgres, redis)
	for name, change := range map[string]func(*authtest.Browser){
		"sign-out": func(b *authtest.Browser) { here.OK(here.SelfService.SignOut(here.Ctx, b.RequestInfo, b.Principal())) },
		"disable": func(b *authtest.Browser) {
			here.OK(errOf(here.Operator.DisableUser(here.Ctx, string(b.Principal().UserID))))
		},
		"switch": func(b *authtest.Browser) {
			here.OK(here.Orgs.SwitchOrg(here.Ctx, b.Principal(), b.Principal().Memberships[0].Org))
		},
		"crash": func(b *authtest.Browser) {
			defer func() { _ = recover() }()
			dying := session.WithTombstones(dyingSessions{here.Deps.Sessions}, here.Deps.Accounts, here.Now)
			_ = dying.Delete(here.Ctx, b.Principal().UserID, secret.Hash(b.SessionCookie))
		},
	} {
		b, _ := here.AddOwner(name + "@example.com")
		second := must(here.Orgs.CreateOrg(here.Ctx, b.RequestInfo, b.Principal(), "Second"))
		here.OK(here.Orgs.SwitchOrg(here.Ctx, b.Principal(), second.ID))
		there.readLog()
		elsewhere := &authtest.Browser{Rig: there.Rig, RequestInfo: b.RequestInfo}
		before := elsewhere.Principal()
		change(b)
		if postgres, redis := there.roundTrips(func() { elsewhere.Principal() }); postgres+redis > 0 {
			t.Errorf("%s: a cached session cost %d round trips", name, postgres+redis)
		}
		there.readLog()
		if after := elsewhere.Principal(); after != nil && after.Org == before.Org {
			t.Errorf("%s: the other node still returns the old principal", name)
		}
	}
}

func TestOnlyARevocationWaitsForOtherNodes(t *testing.T) {
	t.Parallel()
	withPropagationDelay := func(wait time.Duration) authtest.Option {
		return func(_ *auth.Config, deps *auth.Dependencies) { deps.PropagationDelay = wait }
	}
	r := authtest.New(t, withPropagationDelay(time.Hour))
	r.AddUser("ana@example.com")
	b := r.SignedIn("ana@example.com")

	const wait = 200 * time.Millisecond
	r.Reconfigure(withPropagationDelay(wait))
	principal := b.Principal()
	for name, revoke := range map[string]func() error{
		"sign-out":    func() error { return r.SelfService.SignOut(r.Ctx, b.RequestInfo, principal) },
		"log out all": func() error { return r.SelfService.SignOutEverywhere(r.Ctx, b.RequestInfo, principal) },
	} {
		began := time.Now()
		r.OK(revoke())
		if time.Since(began) < wait {
			t.Errorf("%s was answered before other nodes must know of it", name)
		}
	}
}
