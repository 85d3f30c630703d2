package auth_test

import (
	"bytes"
	"compress/gzip"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/redis/go-redis/v9"
	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/accounttest"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// Each folder in testdata holds the stores as one release wrote them. It is never written again.
var newFixtures = flag.String("write-fixtures", "", "write this release's stores into a new `folder`, such as testdata/format2")

// credentials holds the secrets and ids of the people in a fixture.
type credentials struct {
	Ana, Bob               account.UserID
	Org                    account.OrgID
	Session, EndedSession  string
	APIToken               string
	TOTP, RecoveryCode     string
	PasskeyID, Passkey     []byte
	Invitation, Signup     string
	SigningKey, Deployment string
}

func populate(r *authtest.Rig) (fixture credentials) {
	fixture.Deployment = must(deployment.CheckSecretsAndRegister(r.Ctx, r.Deps.Accounts, r.Deps.Keys))
	ana, org := r.AddOwner("ana@example.com")
	r.OK(ana.Connect("google", authtest.VerifiedProfile("ana-at-google", "ana@example.com")))
	totpSecret, recoveryCodes := ana.AddTOTP()
	key := must(ana.AddPasskey())
	_, credential := r.APIToken(ana.Principal(), auth.NewAPIToken{})
	fixture.Ana, fixture.Org, fixture.Session, fixture.APIToken = ana.Principal().UserID, org, ana.SessionCookie, credential.Token
	fixture.TOTP, fixture.RecoveryCode, fixture.PasskeyID, fixture.Passkey = totpSecret, recoveryCodes[0], key.ID, must(key.Private.Bytes())
	fixture.Invitation, fixture.Signup = ana.Invite(org, "cy@example.com", account.OrgMember), r.Browser().SignUp("dee@example.com", authtest.GoodPassword)

	fixture.Bob, fixture.SigningKey = r.AddUser("bob@example.com", "editor").ID, must(r.Authenticator.PublicKeys(r.Ctx)).Keys[0].KeyID
	bob := r.SignedIn("bob@example.com")
	fixture.EndedSession = bob.SessionCookie
	r.OK(r.SelfService.SignOut(r.Ctx, bob.RequestInfo, bob.Principal()))
	r.OK(r.SignIn.RequestReset(r.Ctx, bob.RequestInfo, auth.EmailForm{Email: "bob@example.com"}))
	r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error {
		return tx.AddEvent(account.Event{At: r.Now(), Kind: "AUTH_LOGOUT", User: fixture.Bob})
	}))
	return fixture
}

func useEverything(r *authtest.Rig, fixture credentials) {
	expect := func(what string, ok bool) {
		r.T.Helper()
		if !ok {
			r.T.Fatalf("%s is not as it was stored", what)
		}
	}
	r.Advance(time.Minute)
	expect("the installation's id", must(deployment.CheckSecretsAndRegister(r.Ctx, r.Deps.Accounts, r.Deps.Keys)) == fixture.Deployment)
	r.OK(r.Deps.Accounts.View(r.Ctx, accounttest.CheckIndexes))
	expect("the audit log", len(must(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) ([]account.Event, error) {
		return tx.Events(account.EventFilter{User: fixture.Bob, Kind: "AUTH_LOGOUT", Limit: 9})
	}))) == 1)
	expect("the signing key", must(r.Authenticator.PublicKeys(r.Ctx)).Keys[0].KeyID == fixture.SigningKey)
	expect("the API token", must(r.Authenticator.Authenticate(r.Ctx, auth.Credential{Token: fixture.APIToken, Host: "app.example.com"})).UserID == fixture.Ana)
	ana := r.Browser()
	ana.SessionCookie = fixture.EndedSession
	expect("the ended session", ana.Principal() == nil)
	ana.SessionCookie = fixture.Session
	expect("the session", ana.Principal().Org.Org == fixture.Org && ana.Principal().SecondFactor && len(must(r.SelfService.Sessions(r.Ctx, ana.Principal()))) == 1)

	b := r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignIn("ana@example.com", authtest.GoodPassword))
	b.Reaches(auth.SignedIn)(b.Answer(r.TOTPCode(fixture.TOTP)))
	b = r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignInWith("google", authtest.VerifiedProfile("ana-at-google", "elsewhere@example.com")))
	expect("the linked identity", b.Reaches(auth.SignedIn)(b.Answer(fixture.RecoveryCode)).User.ID == fixture.Ana)
	key := authtest.NewSoftKey(fixture.Ana)
	key.ID, key.Private, key.Counter = fixture.PasskeyID, must(ecdsa.ParseRawPrivateKey(elliptic.P256(), fixture.Passkey)), 1
	b.Reaches(auth.SignedIn)(r.Browser().SignInWithKey(key))

	b.Reaches(auth.SignedIn)(r.Browser().Verify(auth.Verification{Token: fixture.Signup, Password: authtest.GoodPassword}))
	r.OK(errOf(r.Browser().SignUpInvited(fixture.Invitation, "cy@example.com")))
	bob := b.Reaches(auth.SignedIn)(r.Browser().Reset(r.MailedToken("bob@example.com", mail.ResetPassword)))
	expect("the role", slices.Equal(bob.Roles, []string{"editor"}))
}

func TestEveryReleasedFormatStillSignsIn(t *testing.T) {
	t.Parallel()
	if *newFixtures != "" {
		writeFixtures(t, *newFixtures)
	}
	folders := must(filepath.Glob("testdata/format*"))
	if len(folders) == 0 {
		t.Fatal("there are no fixtures")
	}
	for _, folder := range folders {
		read := func(name string) []byte { return must(os.ReadFile(filepath.Join(folder, name))) }
		credentialsIn := func(name string) (fixture credentials) {
			must(0, json.Unmarshal(read(name), &fixture))
			return fixture
		}
		t.Run(folder+"/bbolt", func(t *testing.T) {
			r, dataDir := authtest.New(t), t.TempDir()
			r.OK(os.WriteFile(filepath.Join(dataDir, boltdb.FileName), must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(read("bbolt.db.gz")))))), 0o600))
			db := must(boltdb.OpenAndMigrate(dataDir))
			defer db.Close()
			r.Reconfigure(onStores(must(boltaccounts.New(db)), must(embedded.New(db, r.Now))))
			useEverything(r, credentialsIn("bbolt.json"))
		})
		t.Run(folder+"/PostgreSQL and Redis", func(t *testing.T) {
			postgres, redis, fixture := testserver.Postgres(t), testserver.Redis(t), credentialsIn("postgres.json")
			postgres.SQL(t, postgres.URL(), string(read("postgres.sql")))
			for command := range strings.Lines(string(read("redis.txt"))) {
				redis.Do(strings.TrimSpace(command))
			}
			n := newNode(t, postgres, redis)
			n.OK(pingAs(fixture.Deployment, redis, n.Rig))
			useEverything(n.Rig, fixture)
		})
	}
}

func pingAs(installation string, server *testserver.RedisServer, r *authtest.Rig) error {
	store := must(redisstore.Open(redisstore.Config{URL: server.URL(), Installation: installation}, r.Now))
	return errors.Join(store.Ping(r.Ctx), store.Close())
}

func writeFixtures(t *testing.T, folder string) {
	r := authtest.New(t)
	r.OK(errors.Join(os.MkdirAll(filepath.Dir(folder), 0o755), os.Mkdir(folder, 0o755)))
	write := func(name string, content []byte) { r.OK(os.WriteFile(filepath.Join(folder, name), content, 0o644)) }
	writeCredentials := func(name string, fixture credentials) {
		write(name, append(must(json.MarshalIndent(fixture, "", "\t")), '\n'))
	}

	writeCredentials("bbolt.json", populate(r))
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	r.OK(errors.Join(r.DB.View(func(tx *bolt.Tx) error { return errOf(tx.WriteTo(packer)) }), packer.Close()))
	write("bbolt.db.gz", packed.Bytes())

	postgres, redis := testserver.Postgres(t), testserver.Redis(t)
	fixture := populate(newNode(t, postgres, redis).Rig)
	r.OK(pingAs(fixture.Deployment, redis, r))
	writeCredentials("postgres.json", fixture)
	notSQLOrNotData := regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|)\n`)
	write("postgres.sql", []byte(notSQLOrNotData.ReplaceAllString(postgres.Dump(), "")))
	write("redis.txt", dumpRedis(r, redis))
}

// dumpRedis returns the commands that rebuild a server's keys, without their expiry.
func dumpRedis(r *authtest.Rig, server *testserver.RedisServer) (commands []byte) {
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer client.Close()
	for _, key := range slices.Sorted(slices.Values(must(client.Keys(r.Ctx, "*").Result()))) {
		if client.Type(r.Ctx, key).Val() == "string" {
			commands = fmt.Appendf(commands, "SET %s %q\n", key, must(client.Get(r.Ctx, key).Result()))
			continue
		}
		for _, member := range must(client.ZRangeWithScores(r.Ctx, key, 0, -1).Result()) {
			commands = fmt.Appendf(commands, "ZADD %s %.0f %s\n", key, member.Score, member.Member)
		}
	}
	return commands
}
