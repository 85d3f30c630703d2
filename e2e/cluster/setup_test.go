package cluster

import (
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

func expectFailure(t *testing.T, result harness.Result, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if result.ExitCode == 0 || !strings.Contains(result.Stderr, part) || strings.Contains(result.Stderr, "goroutine ") {
			t.Fatalf("want a failure with %q; got status %d: %s", part, result.ExitCode, result.Stderr)
		}
	}
}

// refuses expects a gateway that is stopped not to start with these options.
func refuses(t *testing.T, g *harness.Gateway, options string, parts ...string) {
	t.Helper()
	configure(g, options)
	expectFailure(t, g.Run("run", "--config", g.ConfigFile), parts...)
}

func configure(g *harness.Gateway, options string) {
	g.Config.Options = options
	g.TryReload() // writes the file; a gateway that is stopped loads nothing
}

func TestSetUpsThatCannotBeRightAreRefusedWithTheRemedy(t *testing.T) {
	sideBySide(t)
	server, g := testserver.Postgres(t), harness.New(t, harness.Config{})
	redis, secret := "redis "+testserver.Redis(t).URL()+"\n", "secret "+harness.Secret+"\n"
	postgres, separate := "postgres "+server.URL()+"\n", "postgres "+server.NewURL(t)+"\n"
	refuses(t, g, postgres+secret, "add: redis")
	refuses(t, g, postgres+redis, "add: secret")

	g.Config.Options = postgres + redis + secret
	g.Start()
	g.Stop()
	refuses(t, g, postgres+redis+"secret another-"+harness.Secret, "does not match the data", "previous_secret")
	refuses(t, g, separate+redis+secret, "another installation", "redis_prefix")
	g.Config.Options += "redis_prefix second:"
	g.Start()
	g.Stop()
	refuses(t, g, redis, "another installation", "the same postgres")

	must(t, os.Truncate(filepath.Join(g.DataDir, boltdb.FileName), 3*int64(os.Getpagesize())))
	refuses(t, g, "", "damaged", "restore a backup")
}

func TestAnInstallationMovesToPostgresWholeAndChangesItsSecret(t *testing.T) {
	sideBySide(t)
	const email = "ada@example.com"
	g := harness.Start(t, harness.Config{})
	g.AddUser(email, password, "--role", "admin")
	ada := g.Client(t)
	ada.SignIn(email, password)
	totpSecret, keys := enrolTOTP(t, ada), ada.Get("/auth/jwks.json").Expect(http.StatusOK).Body
	before := ada.Me()

	server := testserver.Postgres(t)
	stores := "postgres " + server.URL() + "\nredis " + testserver.Redis(t).URL() + "\n"
	generated := "{file." + filepath.Join(g.DataDir, "secret") + "}"
	expectFailure(t, g.Auth("move-to-postgres"), "add postgres")
	g.Config.Options = stores + "secret " + generated
	expectFailure(t, g.TryReload(), "move-to-postgres")
	expectFailure(t, g.Auth("move-to-postgres"), "another process has it open")
	g.Stop()
	configure(g, stores+"secret "+harness.Secret)
	expectFailure(t, g.Auth("move-to-postgres"), "does not match the data")

	configure(g, stores+"secret "+generated)
	if said := auth(t, g, "move-to-postgres"); !strings.Contains(said, " 1 user") || !strings.Contains(said, " 1 session") {
		t.Fatal(said)
	}
	auth(t, g, "move-to-postgres") // again, as after a cut
	g.Config.Options = stores + "secret " + harness.Secret + "\nprevious_secret " + generated
	g.Start()
	harness.Equal(t, ada.Me(), before)
	expectFailure(t, g.Auth("move-to-postgres"), "already holds other records")

	g.Config.Options = stores + "secret " + harness.Secret
	expectFailure(t, g.TryReload(), "auth reseal")
	if said := g.Run("auth", "reseal", "--address", g.AdminAddr).OK().Stdout; !strings.Contains(said, "sealed again: 2.") {
		t.Fatal(said)
	}
	g.Stop()
	must(t, os.RemoveAll(g.DataDir))
	g.Start()
	again := g.Client(t)
	again.PostJSON("/auth/login", harness.Fields{"email": email, "password": password})
	passTOTP(t, again, totpSecret)
	harness.Equal(t, again.Me(), before)
	harness.Equal(t, again.Get("/auth/jwks.json").Body, keys)
}

func TestAMoveRevivesNoSessionFromBeforeRedis(t *testing.T) {
	sideBySide(t)
	google, options := harness.NewProvider(t, "google"), "signup open\nsecret "+harness.Secret
	g := harness.Start(t, harness.Config{Providers: []*harness.Provider{google}, Options: options})
	early, late := g.Client(t), g.Client(t)
	early.SignInWith(google, googler("ada@example.com"))
	early.Me()
	g.Config.Options += "\nredis " + testserver.Redis(t).URL()
	g.Restart()
	late.SignInWith(google, googler("ada@example.com"))
	g.Stop()

	configure(g, g.Config.Options+"\npostgres "+testserver.Postgres(t).URL())
	auth(t, g, "move-to-postgres")
	g.Start()
	early.Get("/").Expect(http.StatusUnauthorized)
	late.Get("/").Expect(http.StatusOK)
}

func TestALostSecretCostsOnlyWhatItSealed(t *testing.T) {
	sideBySide(t)
	g := harness.Start(t, harness.Config{})
	g.AddUser("ada@example.com", password)
	token := g.Client(t).SignIn("ada@example.com", password)
	expectOK(t, g, "/auth/jwks.json", "")
	g.Stop()
	expectFailure(t, g.Auth("forget-secret"), "no secret is lost")

	must(t, os.Remove(filepath.Join(g.DataDir, "secret")))
	refuses(t, g, "", "forget-secret")
	auth(t, g, "forget-secret")
	g.Start()
	expectOK(t, g, "/", token)
	auth(t, g, "keys", "rotate", "--discard")
	expectOK(t, g, "/auth/jwks.json", "")
}
