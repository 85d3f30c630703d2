package auth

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
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/session/redisstore"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A folder of testdata is what one format's release wrote. It is never written again.
var newFixtures = flag.String("write-fixtures", "", "write this release's stores into a new `folder`, such as testdata/format2")

// credentials is what the people in a fixture hold.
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

func (r *rig) populate() (held credentials) {
	held.Deployment = must(deployment.Join(r.ctx, r.deps.Accounts, r.deps.Keys))
	ana, org := r.addOwner("ana@example.com")
	r.ok(ana.connect("google", verifiedProfile("ana-at-google", "ana@example.com")))
	totpSecret, recoveryCodes := ana.addTOTP()
	key := must(ana.addPasskey())
	_, credential := r.apiToken(ana.caller(), NewAPIToken{})
	held.Ana, held.Org, held.Session, held.APIToken = ana.caller().ID, org, ana.SessionCookie, credential.Token
	held.TOTP, held.RecoveryCode, held.PasskeyID, held.Passkey = totpSecret, recoveryCodes[0], key.id, must(key.private.Bytes())
	held.Invitation, held.Signup = ana.invite(org, "cy@example.com", account.OrgMember), r.browser().signUp("dee@example.com", goodPassword)

	held.Bob, held.SigningKey = r.addUser("bob@example.com", "editor").ID, must(r.PublicKeys(r.ctx)).Keys[0].KeyID
	bob := r.signedIn("bob@example.com")
	held.EndedSession = bob.SessionCookie
	r.ok(r.SignOut(r.ctx, bob.RequestInfo, bob.caller()))
	r.ok(r.RequestReset(r.ctx, bob.RequestInfo, EmailForm{Email: "bob@example.com"}))
	r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) error {
		return tx.AddEvent(account.Event{At: r.time(), Kind: "AUTH_LOGOUT", User: held.Bob})
	}))
	return held
}

func (r *rig) useEverything(held credentials) {
	expect := func(what string, holds bool) {
		r.t.Helper()
		if !holds {
			r.t.Fatalf("%s is not as it was stored", what)
		}
	}
	r.advance(time.Minute)
	expect("the installation's id", must(deployment.Join(r.ctx, r.deps.Accounts, r.deps.Keys)) == held.Deployment)
	r.ok(r.deps.Accounts.View(r.ctx, accounttest.CheckIndexes))
	expect("the audit log", len(must(account.Read(r.ctx, r.deps.Accounts, func(tx account.Tx) ([]account.Event, error) {
		return tx.Events(account.EventFilter{User: held.Bob, Kind: "AUTH_LOGOUT", Limit: 9})
	}))) == 1)
	expect("the signing key", must(r.PublicKeys(r.ctx)).Keys[0].KeyID == held.SigningKey)
	expect("the API token", must(r.Authenticate(r.ctx, Credential{Token: held.APIToken, Host: "app.example.com"})).ID == held.Ana)
	ana := r.browser()
	ana.SessionCookie = held.EndedSession
	expect("the ended session", ana.caller() == nil)
	ana.SessionCookie = held.Session
	expect("the session", ana.caller().Org.Org == held.Org && ana.caller().SecondFactor && len(must(r.Devices(r.ctx, ana.caller()))) == 1)

	b := r.browser()
	b.reaches(NeedsSecondFactor)(b.signIn("ana@example.com", goodPassword))
	b.reaches(SignedIn)(b.answer(r.totpCode(held.TOTP)))
	b = r.browser()
	b.reaches(NeedsSecondFactor)(b.signInWith("google", verifiedProfile("ana-at-google", "elsewhere@example.com")))
	expect("the linked identity", b.reaches(SignedIn)(b.answer(held.RecoveryCode)).User.ID == held.Ana)
	key := newSoftKey(held.Ana)
	key.id, key.private, key.counter = held.PasskeyID, must(ecdsa.ParseRawPrivateKey(elliptic.P256(), held.Passkey)), 1
	b.reaches(SignedIn)(r.browser().signInWithKey(key))

	b.reaches(SignedIn)(r.browser().verify(Verification{Token: held.Signup, Password: goodPassword}))
	r.ok(errOf(r.browser().signUpInvited(held.Invitation, "cy@example.com")))
	bob := b.reaches(SignedIn)(r.browser().reset(r.mailedToken("bob@example.com", mail.ResetPassword)))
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
		heldIn := func(name string) (held credentials) {
			must(0, json.Unmarshal(read(name), &held))
			return held
		}
		t.Run(folder+"/bbolt", func(t *testing.T) {
			r, dataDir := newRig(t), t.TempDir()
			r.ok(os.WriteFile(filepath.Join(dataDir, boltdb.FileName), must(io.ReadAll(must(gzip.NewReader(bytes.NewReader(read("bbolt.db.gz")))))), 0o600))
			db := must(boltdb.Open(dataDir))
			defer db.Close()
			r.reconfigure(onStores(must(boltaccounts.New(db)), must(embedded.New(db, r.time))))
			r.useEverything(heldIn("bbolt.json"))
		})
		t.Run(folder+"/PostgreSQL and Redis", func(t *testing.T) {
			postgres, redis, held := testserver.Postgres(t), testserver.Redis(t), heldIn("postgres.json")
			postgres.SQL(t, postgres.URL(), string(read("postgres.sql")))
			for command := range strings.Lines(string(read("redis.txt"))) {
				redis.Do(strings.TrimSpace(command))
			}
			n := newNode(t, postgres, redis)
			n.ok(pingAs(held.Deployment, redis, n.rig))
			n.useEverything(held)
		})
	}
}

func pingAs(installation string, server *testserver.RedisServer, r *rig) error {
	store := must(redisstore.Open(redisstore.Config{URL: server.URL(), Installation: installation}, r.time))
	return errors.Join(store.Ping(r.ctx), store.Close())
}

func writeFixtures(t *testing.T, folder string) {
	r := newRig(t)
	r.ok(errors.Join(os.MkdirAll(filepath.Dir(folder), 0o755), os.Mkdir(folder, 0o755)))
	write := func(name string, content []byte) { r.ok(os.WriteFile(filepath.Join(folder, name), content, 0o644)) }
	writeHeld := func(name string, held credentials) {
		write(name, append(must(json.MarshalIndent(held, "", "\t")), '\n'))
	}

	writeHeld("bbolt.json", r.populate())
	var packed bytes.Buffer
	packer := gzip.NewWriter(&packed)
	r.ok(errors.Join(r.db.View(func(tx *bolt.Tx) error { return errOf(tx.WriteTo(packer)) }), packer.Close()))
	write("bbolt.db.gz", packed.Bytes())

	postgres, redis := testserver.Postgres(t), testserver.Redis(t)
	held := newNode(t, postgres, redis).populate()
	r.ok(pingAs(held.Deployment, redis, r))
	writeHeld("postgres.json", held)
	notSQLOrNotData := regexp.MustCompile(`(?m)^(--.*|\\.*|SET .*|)\n`)
	write("postgres.sql", []byte(notSQLOrNotData.ReplaceAllString(postgres.Dump(), "")))
	write("redis.txt", dumpRedis(r, redis))
}

// dumpRedis returns the commands that rebuild a server's keys, without their expiry.
func dumpRedis(r *rig, server *testserver.RedisServer) (commands []byte) {
	client := redis.NewClient(&redis.Options{Addr: server.Addr()})
	defer client.Close()
	for _, key := range slices.Sorted(slices.Values(must(client.Keys(r.ctx, "*").Result()))) {
		if client.Type(r.ctx, key).Val() == "string" {
			commands = fmt.Appendf(commands, "SET %s %q\n", key, must(client.Get(r.ctx, key).Result()))
			continue
		}
		for _, member := range must(client.ZRangeWithScores(r.ctx, key, 0, -1).Result()) {
			commands = fmt.Appendf(commands, "ZADD %s %.0f %s\n", key, member.Score, member.Member)
		}
	}
	return commands
}
