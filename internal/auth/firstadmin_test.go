package auth

import (
	"context"
	"errors"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/provider"
)

// A journalRig stores its audit events, each at once.
type journalRig struct {
	*rig
	journal *audit.Journal
}

func newJournalRig(t *testing.T) journalRig {
	r := journalRig{rig: newRig(t)}
	r.journal = audit.NewJournal(r.deps.Accounts, zap.NewNop(), r.time)
	r.reconfigure(func(config *Config, deps *Dependencies) {
		config.Provider("google").GroupRoles = map[string][]string{"ops": {account.AdminRole}, "dev": {"deploy"}}
		deps.Audit = r
	})
	return r
}

func (r journalRig) Record(event audit.Event) {
	r.journal.Record(event)
	r.ok(r.journal.Flush(r.ctx))
}

// trimAll deletes every event so far.
func (r journalRig) trimAll() {
	r.advance(2 * day)
	r.ok(r.journal.Trim(r.ctx, day))
}

func (r journalRig) importUser(email string) {
	r.t.Helper()
	row := ImportRow{
		Email: account.Email(email), Verified: new(true), CreatedAt: r.time().Add(-1000 * day),
		Identities: []account.IdentityKey{{Provider: "google", Subject: email}},
	}
	if result := must(r.Import(r.ctx, RequestInfo{}, ImportBatch{Rows: []ImportRow{row}}))[0]; result.Outcome != RowCreated {
		r.t.Fatalf("the import gave %+v", result)
	}
}

func (r journalRig) signInAtGoogle(email string, groups ...string) (Outcome, error) {
	return r.browser().signInWith("google", provider.Profile{Subject: email, Email: email, EmailVerified: true, Groups: groups})
}

// forgetSignIn leaves the store as a release without signedInSetting would have.
func (r journalRig) forgetSignIn() {
	r.ok(r.db.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("settings")).Delete([]byte(signedInSetting)) }))
}

// offersLink starts the service again, and reports whether that gives a first-admin link.
func (r journalRig) offersLink() bool {
	r.t.Helper()
	r.reconfigure()
	link, err := r.FirstAdminLink(r.ctx)
	if (link == "") != errors.Is(err, ErrSiteInUse) {
		r.t.Fatalf("got the link %q and the error %v", link, err)
	}
	return link != ""
}

func (r journalRig) restoredElsewhere(t *testing.T) journalRig {
	other := newJournalRig(t)
	other.clock = r.time().Add(time.Hour)
	other.restoreAll(r.backUp())
	return other
}

func TestTheFirstAdminLinkIsOfferedOnlyUntilSomebodyHasSignedIn(t *testing.T) {
	t.Parallel()
	byProvider := func(r journalRig) { r.ok(errOf(r.signInAtGoogle(anaEmail))) }
	arrivals := map[string]struct{ arrive, signIn func(journalRig) }{
		"added":     {func(r journalRig) { r.addUser(anaEmail) }, func(r journalRig) { r.signedIn(anaEmail) }},
		"imported":  {func(r journalRig) { r.importUser(anaEmail) }, byProvider},
		"signed up": {func(journalRig) {}, byProvider},
	}
	sequels := map[string]func(*testing.T, journalRig) journalRig{
		"nothing": func(_ *testing.T, r journalRig) journalRig { return r },
		"a purge": func(_ *testing.T, r journalRig) journalRig {
			if r.stored(anaEmail) != nil {
				must(r.PurgeUser(r.ctx, RequestInfo{}, anaEmail))
			}
			return r
		},
		"a restore": func(t *testing.T, r journalRig) journalRig { return r.restoredElsewhere(t) },
	}
	for who, ana := range arrivals {
		for what, sequel := range sequels {
			t.Run(who+", then "+what, func(t *testing.T) {
				r := newJournalRig(t)
				ana.arrive(r)
				r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, otherPassword)))
				if !sequel(t, r).offersLink() {
					t.Error("there is no link, though nobody has signed in")
				}
				for _, c := range []struct{ earlierRelease, trimmed bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
					r := newJournalRig(t)
					ana.arrive(r)
					ana.signIn(r)
					if c.earlierRelease {
						r.forgetSignIn()
					}
					if c.trimmed {
						r.trimAll()
						r.importUser(benEmail) // so that the log is not empty
					}
					if sequel(t, r).offersLink() {
						t.Errorf("%+v: there is a link after a sign-in", c)
					}
				}
			})
		}
	}
}

func TestRestoringAnEarlierBackupBringsNoFirstAdminLinkBack(t *testing.T) {
	t.Parallel()
	for _, earlierRelease := range []bool{false, true} {
		r := newJournalRig(t)
		r.addUser(anaEmail)
		backup := r.backUp()
		r.signedIn(anaEmail)
		if earlierRelease {
			r.forgetSignIn()
			r.offersLink()
		}
		if r.restoreAll(backup); r.offersLink() {
			t.Errorf("there is a link; the sign-in was under an earlier release: %t", earlierRelease)
		}
	}
}

func TestWhatVoidsAFirstAdminLinkThatWasLogged(t *testing.T) {
	t.Parallel()
	for name, void := range map[string]func(journalRig){
		"an admin by group": func(r journalRig) { r.ok(errOf(r.signInAtGoogle(benEmail, "ops"))) },
		"a start":           func(r journalRig) { r.offersLink() },
		"an upgrade": func(r journalRig) {
			r.forgetSignIn()
			r.offersLink()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newJournalRig(t)
			tokens := []string{tokenIn(must(r.FirstAdminLink(r.ctx))), tokenIn(must(r.FirstAdminLink(r.ctx)))}
			r.ok(errOf(r.signInAtGoogle(anaEmail, "dev")))
			r.ok(r.InspectFirstAdminLink(r.ctx, tokens[0]))
			void(r)
			for _, token := range tokens {
				r.refused(errcode.EmailTokenInvalid, errOf(r.CreateFirstAdmin(r.ctx, RequestInfo{}, FirstAdmin{Token: token, Email: "eve@example.com", Password: goodPassword})))
			}
		})
	}
}

// A hookedStore calls a function before each Update, and gives that a changed transaction.
type hookedStore struct {
	account.Store
	before func()
	wrap   func(account.Tx) account.Tx
}

func (s hookedStore) Update(ctx context.Context, write func(account.Tx) error) error {
	s.before()
	return s.Store.Update(ctx, func(tx account.Tx) error { return write(s.wrap(tx)) })
}

var errWriteFailed = errors.New("the write failed")

type txWithoutSettings struct{ account.Tx }

func (txWithoutSettings) PutSetting(string, []byte) error { return errWriteFailed }

func TestASignInOutlivesAFailureToRecordIt(t *testing.T) {
	t.Parallel()
	r, failing := newRig(t), true
	r.addUser(anaEmail)
	r.reconfigure(func(_ *Config, deps *Dependencies) {
		deps.Accounts = hookedStore{deps.Accounts, func() {}, func(tx account.Tx) account.Tx {
			if failing {
				return txWithoutSettings{tx}
			}
			return tx
		}}
	})
	for _, failing = range []bool{true, false} {
		r.signedIn(anaEmail)
		if recorded := must(account.Read(r.ctx, r.deps.Accounts, isSignInRecorded)); recorded == failing {
			t.Fatalf("it is recorded: %t", recorded)
		}
	}
}

func TestASignInOnAnotherNodeDuringAStartLeavesNoFirstAdminLink(t *testing.T) {
	t.Parallel()
	r := newJournalRig(t)
	deps := r.deps
	deps.Accounts = hookedStore{deps.Accounts, func() { r.ok(errOf(r.signInAtGoogle(anaEmail, "ops"))) }, func(tx account.Tx) account.Tx { return tx }}
	if link, err := must(New(r.config, deps)).FirstAdminLink(r.ctx); !errors.Is(err, ErrSiteInUse) || r.countLinks() > 0 {
		t.Fatalf("got the link %q and the error %v", link, err)
	}
}
