package auth_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// These give the figures of docs/performance.md. Run them with -benchtime 1x.

const footprintUsers = 20_000

// typicalUser has a password and a Google identity with a picture.
func typicalUser(r *authtest.Rig) account.User {
	now, email := r.Now().Add(123456000), account.Email(strings.ToLower(rand.Text()[:14])+"@example.com")
	return account.User{
		ID: account.NewID[account.UserID](), Email: email, Name: "Adaeze Okonkwo", Picture: "https://example.com/" + secret.NewToken() + secret.NewToken(),
		State: account.Active, CreatedAt: now, EmailVerifiedAt: now, SessionEpoch: now,
		Password: &account.Password{Hash: "$argon2id$v=19$m=19456,t=2,p=1$" + rand.Text()[:22] + "$" + secret.NewToken(), SetAt: now},
		Identities: []account.Identity{{
			IdentityKey: account.IdentityKey{Provider: "google", Issuer: "https://accounts.google.com", Subject: rand.Text()[:21]}, Email: email, LinkedAt: now,
		}},
	}
}

func typicalSession(user account.User, token string) session.Session {
	now := user.CreatedAt
	return session.Session{
		ID: secret.Hash(token), User: user.ID, Epoch: now, Method: account.PasswordMethod, CredentialCreatedAt: now,
		SignedInAt: now, LastSeen: now, ExpiresAt: now.Add(7 * day), IP: "203.0.113.117", UserAgent: strings.Repeat("x", 120),
	}
}

// measureBytes fills a rig with users, then a session, an event and a sign-out for each, and reports what each kind added.
func measureBytes(b *testing.B, r *authtest.Rig, accountBytes, sessionBytes func() int64) {
	users, tokens := make([]account.User, footprintUsers), make([]string, footprintUsers)
	report := func(unit string, size func() int64, add func(i int)) {
		before := size()
		for i := range users {
			add(i)
		}
		b.ReportMetric(float64((size()-before)/footprintUsers), "B/"+unit)
	}
	const batch = 500
	inBatches := func(put func(tx account.Tx, user *account.User) error) func(int) {
		return func(i int) {
			if i%batch != 0 {
				return
			}
			r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) (err error) {
				for n := i; n < i+batch; n++ {
					err = errors.Join(err, put(tx, &users[n]))
				}
				return err
			}))
		}
	}
	report("user", accountBytes, inBatches(func(tx account.Tx, user *account.User) error {
		*user = typicalUser(r)
		return tx.PutUser(*user)
	}))
	report("session", sessionBytes, func(i int) {
		tokens[i] = site.TokenPrefix + secret.NewToken()
		r.OK(r.Deps.Sessions.Create(r.Ctx, typicalSession(users[i], tokens[i])))
	})
	report("cached", heapBytes, func(i int) { must(r.Authenticator.AuthenticateSession(r.Ctx, tokens[i], site.MainScope)) })
	report("event", accountBytes, inBatches(func(tx account.Tx, user *account.User) error {
		return tx.AddEvent(account.Event{At: user.CreatedAt, Kind: string(audit.LoginSuccess), User: user.ID, Provider: "google", Address: "203.0.113.117"})
	}))
	report("sign-out", accountBytes, inBatches(func(tx account.Tx, user *account.User) error {
		return tx.PutSessionTombstone(account.SessionTombstone{Session: secret.Hash(string(user.ID)), User: user.ID, KeepUntil: user.CreatedAt})
	}))
}

func heapBytes() int64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int64(stats.HeapAlloc)
}

func BenchmarkFootprintInBolt(b *testing.B) {
	r := authtest.New(b)
	inUse := func() (size int64) {
		r.OK(r.DB.Update(func(*bolt.Tx) error { return nil })) // frees the last writer's pages
		r.OK(r.DB.View(func(tx *bolt.Tx) error {
			size = tx.Size() - int64(r.DB.Stats().FreeAlloc)
			return nil
		}))
		return size
	}
	measureBytes(b, r, inUse, inUse)
}

func BenchmarkFootprintInPostgresAndRedis(b *testing.B) {
	postgres, redis := testserver.Postgres(b), testserver.Redis(b)
	measureBytes(b, newNode(b, postgres, redis).Rig, func() int64 {
		const sizes = `select sum(pg_total_relation_size(relid)) from pg_stat_user_tables where relname <> 'gatehouse_revocations'`
		return must(strconv.ParseInt(postgres.SQL(b, postgres.URL(), sizes), 10, 64))
	}, func() (used int64) {
		must(fmt.Sscanf(redis.Do("INFO memory"), "# Memory\nused_memory:%d", &used))
		return used
	})
}

func BenchmarkFootprintInRoundTrips(b *testing.B) {
	n := newNode(b, testserver.Postgres(b), testserver.Redis(b))
	for round := range 2 { // the first prepares the statements
		report := func(name string, act func()) {
			if postgres, redis := n.roundTrips(act); round > 0 {
				b.Logf("%-24s PostgreSQL %d, Redis %d", name, postgres, redis)
			}
		}
		email, visitor := fmt.Sprint(round, "@example.com"), n.Browser()
		n.AddUser(email)
		report("password sign-in", func() { must(visitor.SignIn(email, authtest.GoodPassword)) })
		report("request, not cached", func() { visitor.Principal() })
		report("request, cached", func() { visitor.Principal() })
		report("sign-out", func() { n.OK(n.SelfService.SignOut(n.Ctx, visitor.RequestInfo, visitor.Principal())) })
		report("log out all", func() { must(n.Operator.SignOutUser(n.Ctx, email)) })
		for _, name := range []string{"provider sign-up", "provider sign-in"} {
			report(name, func() { must(n.Browser().SignInWith("google", authtest.VerifiedProfile(email, "g"+email))) })
		}
		report("reading the log", n.readLog)
	}
}
