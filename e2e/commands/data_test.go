package commands

import (
	"bufio"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

var bcryptHash = string(must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)))

func TestImportedUsersSignInAsTheyDid(t *testing.T) {
	t.Parallel()
	google := harness.NewProvider(t, "google", "linking manual")
	g := harness.Start(t, harness.Config{Providers: []*harness.Provider{google}})
	users := write(t, g, "users.csv", strings.ReplaceAll("id;email;password;confirmed_at;deleted_at\r\n"+
		"41;Ada@Example.com;HASH;2024-01-01;NULL\r\n42;bo@example.com;;2024-01-01;\r\n43;cy@example.com;HASH;;\r\n44;di@example.com;HASH;2024-01-01;2024-02-01\r\n",
		"HASH", strings.Replace(bcryptHash, "$2a$", "$2y$", 1)))
	links := write(t, g, "accounts.jsonl", `{"userId":42,"provider":"google","providerAccountId":103847562910384756291}`)
	expect(t, g.Auth("import", users, links), 0, "4 created, 1 linked")

	client := g.Client(t)
	client.SignIn(ada, password)
	harness.Equal(t, client.Me().ID, "41")
	bo := g.Client(t)
	bo.SignInWith(google, idp.Person{Subject: "103847562910384756291", Email: "bo@example.org"})
	harness.Equal(t, bo.Me().ID, "42")
	g.Client(t).PostJSON("/auth/login", map[string]string{"email": "cy@example.com", "password": password}).ExpectError(http.StatusForbidden, "EmailNotVerified")
	g.Client(t).PostJSON("/auth/login", map[string]string{"email": "di@example.com", "password": password}).ExpectError(http.StatusUnauthorized, "InvalidCredentials")

	expect(t, g.Auth("import", users, links), 0, "0 created, 0 linked, 0 updated", "0 rejected")
	harness.Equal(t, client.Me().ID, "41")
	harness.Equal(t, strings.Count(g.Auth("export").OK().Stdout, "$argon2id$"), 1) // the hash that was used
}

func TestARestoreRevivesNoSession(t *testing.T) {
	t.Parallel()
	for _, store := range []harness.Store{harness.Embedded, harness.Redis, harness.Postgres} {
		t.Run(string(store), func(t *testing.T) {
			t.Parallel()
			g := harness.Start(t, harness.Config{Store: store})
			g.Auth("import", write(t, g, "users.csv", "id,email,password\n41,"+ada+","+bcryptHash)).OK()
			stolen := g.Client(t)
			tokens := []string{stolen.SignIn(ada, password)}
			var made struct{ Token string }
			stolen.PostJSON("/auth/account/tokens", map[string]string{"name": "script"}).JSON(&made)
			tokens = append(tokens, made.Token)
			g.Client(t).Get("/", harness.Bearer(made.Token)).Expect(http.StatusOK)
			expect(t, g.Auth("backup", "backup.gz"), 0, "1 users")
			g.Auth("user", "logout", ada).OK()

			signInAfresh := func() {
				t.Helper()
				for _, token := range tokens {
					g.Client(t).Get("/", harness.Bearer(token)).Expect(http.StatusUnauthorized)
				}
				client := g.Client(t)
				tokens = append(tokens, client.SignIn(ada, password))
				harness.Equal(t, client.Me().ID, "41")
			}
			signInAfresh()
			expect(t, g.Auth("restore", "backup.gz", "--replace"), 0, "Restored 1 users")
			signInAfresh()

			// The accounts are lost, and Redis is not.
			g.Kill()
			if store == harness.Postgres {
				g.Postgres.SQL(t, g.Postgres.URL(), "drop schema public cascade; create schema public")
			}
			harness.Equal(t, os.RemoveAll(g.DataDir), nil)
			expect(t, g.Auth("restore", "backup.gz"), 0, "Restored 1 users")
			g.Start()
			signInAfresh()
		})
	}
}

// BenchmarkImport imports through a running gateway, while a signed-in visitor keeps asking for a page.
func BenchmarkImport(b *testing.B) {
	for _, store := range []harness.Store{harness.Embedded, harness.Postgres} {
		for _, users := range []int{100_000, 1_000_000} {
			b.Run(string(store)+"/"+strconv.Itoa(users), func(b *testing.B) {
				for range b.N {
					importWhileServing(b, store, users)
				}
			})
		}
	}
}

func importWhileServing(b *testing.B, store harness.Store, users int) {
	b.StopTimer()
	g := harness.Start(b, harness.Config{Store: store})
	defer g.Stop()
	g.AddUser(ada, password)
	client := g.Client(b)
	client.SignIn(ada, password)
	command := testserver.Command(harness.Binary(b), "auth", "import", writeUsers(b, g, users), "--address", g.AdminAddr)
	var printed testserver.Output
	command.Stdout, command.Stderr = &printed, &printed

	b.StartTimer()
	var slowest time.Duration
	for process := testserver.Start(b, command); !process.Exited(); time.Sleep(20 * time.Millisecond) {
		began := time.Now()
		client.Get("/").Expect(http.StatusOK)
		slowest = max(slowest, time.Since(began))
	}
	b.StopTimer()
	if !strings.Contains(printed.String(), fmt.Sprintf("%d created", users)) {
		b.Fatal(printed.String())
	}
	b.ReportMetric(float64(slowest.Milliseconds()), "slowest-request-ms")
}

// writeUsers gives ids and addresses in no order, which is the hard case for an index.
func writeUsers(b *testing.B, g *harness.Gateway, users int) string {
	file := must(os.Create(filepath.Join(g.Dir, "users.csv")))
	defer file.Close()
	out, random := bufio.NewWriter(file), rand.New(rand.NewPCG(1, 2))
	fmt.Fprintln(out, "id,email,name,password_hash,google_id,plan,created_at")
	for i := range users {
		hash, subject := bcryptHash, ""
		if i%4 == 0 {
			hash, subject = "", fmt.Sprintf("1%019d7", random.Uint64()>>1)
		}
		fmt.Fprintf(out, "%016x-%016x,%x@example.com,Person %d,%s,%s,free,2024-03-14 09:30:00+00\n", random.Uint64(), random.Uint64(), random.Uint64(), i, hash, subject)
	}
	if err := out.Flush(); err != nil {
		b.Fatal(err)
	}
	return file.Name()
}
