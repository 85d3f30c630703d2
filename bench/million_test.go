package bench_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/site"
)

func userID(n int) string { return fmt.Sprintf("u%025d", n) }

func BenchmarkMillion(b *testing.B) {
	accounts := setting("BENCH_ACCOUNTS", 1_000_000)
	for name, store := range map[string]harness.Store{"bbolt": harness.Redis, "PostgreSQL": harness.Postgres} {
		b.Run(name, func(b *testing.B) {
			s := newSubject(b, harness.Config{Store: store}, proxying(b))
			importUsers(b, s.Gateway, accounts)
			fmt.Printf("from the start of the process to ready, with %d accounts, in ms: %s\n", accounts, spread("%.0f", startUpTimes(s.Gateway)))
			s.Start()
			visitors := createSessions(b, s.Gateway, accounts, min(accounts, setting("BENCH_SESSIONS", 100_000)))
			compare(b, s.contenders(b, visitors)...)
			printFootprint(b, s.Gateway, "after")
		})
	}
}

func startUpTimes(g *harness.Gateway) (milliseconds []float64) {
	for range 5 {
		began := time.Now()
		g.Start()
		milliseconds = append(milliseconds, time.Since(began).Seconds()*1000)
		g.Stop()
	}
	return milliseconds
}

func importUsers(b *testing.B, g *harness.Gateway, count int) {
	rows := bytes.NewBufferString("id,email,name,roles\n")
	for n := range count {
		fmt.Fprintf(rows, "%s,user%07d@example.com,Ana Lima,staff\n", userID(n), n)
	}
	file := filepath.Join(g.Dir, "users.csv")
	check(b, os.WriteFile(file, rows.Bytes(), 0o600))
	began := time.Now()
	if output, err := g.Command("auth", "import", file, "--config", g.ConfigFile).CombinedOutput(); err != nil {
		b.Fatalf("%v\n%s", err, output)
	}
	fmt.Printf("imported in %.0f s\n", time.Since(began).Seconds())
	if g.Postgres != nil { // or the server would do this during the rounds
		g.Postgres.SQL(b, g.Postgres.URL(), "vacuum analyze")
		g.Postgres.SQL(b, g.Postgres.URL(), "checkpoint")
	}
}

// createSessions writes them to the store, because so many sign-ins would take an hour of hashing.
func createSessions(b *testing.B, g *harness.Gateway, accounts, count int) []visitor {
	store, err := redisstore.Open(redisstore.Config{URL: g.Redis.URL()}, time.Now)
	check(b, err)
	defer store.Close()

	visitors, now := make([]visitor, count), time.Now()
	for n := range visitors {
		token, id := site.TokenPrefix+secret.NewToken(), userID(n*(accounts/count))
		visitors[n] = visitor{cookie: "gatehouse=" + token, id: id}
		check(b, store.Create(b.Context(), session.Session{
			ID: secret.Hash(token), User: account.UserID(id), Epoch: now, Method: account.EmailLinkMethod,
			SignedInAt: now, LastSeen: now, ExpiresAt: now.Add(time.Hour),
		}))
	}
	return visitors
}
