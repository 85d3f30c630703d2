package cluster

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/accounttest"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/account/pgaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A stage is the last write that a person was told had worked.
type stage int

const (
	registered stage = iota + 1
	verified
	linked
	askedForReset
	hasReset
)

// A journey is one person's way through the stages, cut short when the gateway dies.
type journey struct {
	email   string
	reached stage
	// session is set while no request that would end it has been sent.
	session string

	ctx    context.Context
	client *harness.Client
	// refusal is an answer that should not have come.
	refusal *harness.Response
}

type crashRig struct {
	*harness.Gateway
	google  *harness.Provider
	mailbox *harness.Mailbox
}

func newCrashRig(t *testing.T, store harness.Store) crashRig {
	google, mailbox := harness.NewProvider(t, "google"), harness.NewMailbox(t)
	config := harness.Config{Store: store, Providers: []*harness.Provider{google}, Options: "signup open\n" + mailbox.Options()}
	return crashRig{harness.Start(t, config), google, mailbox}
}

func (j *journey) send(request *http.Request, want ...int) *harness.Response {
	response, err := j.client.Try(request)
	if err != nil {
		return nil
	}
	if !slices.Contains(want, response.Status) {
		j.refusal = response
		return nil
	}
	return response
}

func (j *journey) post(path string, fields harness.Fields) bool {
	body, _ := json.Marshal(fields)
	request := j.client.Request(http.MethodPost, path, bytes.NewReader(body), harness.Header("Content-Type", "application/json"))
	return j.send(request, http.StatusOK, http.StatusAccepted) != nil
}

// follow posts the token of the next mail that has one. That replaces the session.
func (j *journey) follow(mailbox *harness.Mailbox, path, chosen string) bool {
	for {
		message, err := mailbox.Next(j.ctx, j.email)
		if err != nil {
			return false
		}
		if token := tokenIn(message.Text); token != "" {
			j.session = ""
			return j.post(path, harness.Fields{"token": token, "password": chosen})
		}
	}
}

func (j *journey) comeThrough(google *harness.Provider) bool {
	started := j.send(j.client.Request(http.MethodGet, "/auth/google/start", nil), http.StatusFound)
	if started == nil {
		return false
	}
	callback, err := google.Consent(started.Location(), googler(j.email))
	if err != nil {
		return false
	}
	request, _ := callback.Request(j.ctx)
	j.session = ""
	response := j.send(request, http.StatusFound, http.StatusSeeOther)
	if response != nil && response.Location() != "/" {
		j.refusal = response
	}
	return response != nil && j.refusal == nil
}

func (j *journey) travel(r crashRig, acknowledged chan<- struct{}) {
	for _, step := range []func() bool{
		func() bool { return j.post("/auth/register", harness.Fields{"email": j.email, "password": password}) },
		func() bool { return j.follow(r.mailbox, "/auth/verify-email", password) },
		func() bool { return j.comeThrough(r.google) },
		func() bool { return j.post("/auth/forgot-password", harness.Fields{"email": j.email}) },
		func() bool { return j.follow(r.mailbox, "/auth/reset-password", newPassword) },
	} {
		if !step() {
			return
		}
		j.reached, j.session = j.reached+1, j.client.Cookie("gatehouse")
		select {
		case acknowledged <- struct{}{}:
		case <-j.ctx.Done():
		}
	}
}

// check looks for each write that was acknowledged, or for what a later one made of it.
func (j *journey) check(tx account.Tx) error {
	links, linksErr := tx.EmailTokensTo(account.Email(j.email))
	user, userErr := account.Optional(tx.UserByEmail(account.Email(j.email)))
	if err := errors.Join(linksErr, userErr); err != nil {
		return err
	}
	exists := user != nil && user.Verified() && user.Password != nil
	changed := exists && user.Password.SetAt.After(user.CreatedAt) && !user.SessionEpoch.Before(user.Password.SetAt)
	for s, holds := range map[stage]bool{
		registered:    exists || len(links) > 0,
		verified:      exists,
		linked:        exists && user.Identity("google") != nil,
		askedForReset: changed || len(links) > 0,
		hasReset:      changed && len(links) == 0,
	} {
		if j.reached >= s && !holds {
			return fmt.Errorf("%s reached stage %d, and the write of stage %d is gone", j.email, j.reached, s)
		}
	}
	return nil
}

// inspect opens the accounts of a gateway that is not running, and checks their structure too.
func inspect(t *testing.T, g *harness.Gateway, check func(account.Tx) error) {
	t.Helper()
	var store account.Store
	if g.Postgres != nil {
		postgres, err := pgaccounts.OpenAndMigrate(t.Context(), g.Postgres.URL())
		must(t, err)
		defer postgres.Close()
		store = postgres
	} else {
		db, err := boltdb.OpenAndMigrate(g.DataDir)
		must(t, err)
		defer db.Close()
		must(t, db.View(func(tx *bolt.Tx) (err error) {
			for fault := range tx.Check() {
				err = errors.Join(err, fault)
			}
			return err
		}))
		store, err = boltaccounts.New(db)
		must(t, err)
	}
	must(t, store.View(t.Context(), func(tx account.Tx) error { return errors.Join(check(tx), accounttest.CheckIndexes(tx)) }))
}

func TestKillDuringWritesLosesNothingAcknowledged(t *testing.T) {
	sideBySide(t)
	for _, store := range []harness.Store{harness.Embedded, harness.Postgres} {
		t.Run(string(store), func(t *testing.T) {
			r, chance, rounds := newCrashRig(t, store), random(0), size(2, 100)
			var all []*journey
			for round := range rounds {
				acks := 1 + chance.IntN(travellers*int(hasReset))
				if round == 0 { // far enough for someone to have reset
					acks = travellers*int(askedForReset) + 1
				}
				journeys := r.crash(t, round, acks, time.Duration(chance.IntN(20_000))*time.Microsecond)
				all = append(all, journeys...)
				inspect(t, r.Gateway, func(tx account.Tx) (err error) {
					for _, j := range all {
						err = errors.Join(err, j.check(tx))
					}
					return err
				})
				r.Start()
				for _, j := range journeys {
					if j.session != "" {
						expectOK(t, r.Gateway, "/", j.session)
					}
				}
			}
			writes := 0
			for _, j := range all {
				writes += int(j.reached)
			}
			t.Logf("%d kills; all %d acknowledged writes of %d people are there", rounds, writes, len(all))
		})
	}
}

const travellers = 3

// crash kills the gateway a moment after so many writes have been acknowledged.
func (r crashRig) crash(t *testing.T, round, acks int, moment time.Duration) (journeys []*journey) {
	ctx, cancel := context.WithTimeout(t.Context(), testserver.Patience)
	defer cancel()
	acknowledged := make(chan struct{})
	var travelling sync.WaitGroup
	for n := range travellers {
		j := &journey{email: fmt.Sprintf("round%d-%d@example.com", round, n), ctx: ctx, client: r.Client(t)}
		journeys = append(journeys, j)
		travelling.Go(func() { j.travel(r, acknowledged) })
	}
	for ; acks > 0 && ctx.Err() == nil; acks-- {
		select {
		case <-acknowledged:
		case <-ctx.Done():
			t.Error("the writes stopped before the kill")
		}
	}
	go func() { // the others go on
		for ctx.Err() == nil {
			select {
			case <-acknowledged:
			case <-ctx.Done():
			}
		}
	}()
	time.Sleep(moment)
	r.Kill()
	cancel()
	travelling.Wait()
	for _, j := range journeys {
		if j.refusal != nil {
			t.Fatalf("%s was refused: %s", j.email, j.refusal)
		}
	}
	return journeys
}
