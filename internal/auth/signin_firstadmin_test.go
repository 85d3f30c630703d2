package auth_test

import (
	"context"
	"errors"
	"testing"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/provider"
)

// A journalRig stores its audit events, each at once.
type journalRig struct {
	*authtest.Rig
	journal *audit.Journal
}

func newJournalRig(t *testing.T) journalRig {
	r := journalRig{Rig: authtest.New(t)}
	r.journal = audit.NewJournal(r.Deps.Accounts, zap.NewNop(), r.Now)
	r.Reconfigure(func(config *auth.Config, deps *auth.Dependencies) {
		config.Provider("google").GroupRoles = map[string][]string{"ops": {account.AdminRole}, "dev": {"deploy"}}
		deps.Audit = r
	})
	return r
}

func (r journalRig) Record(event audit.Event) {
	r.journal.Record(event)
	r.OK(r.journal.Flush(r.Ctx))
}

// trimAll deletes every event so far.
func (r journalRig) trimAll() {
	r.Advance(2 * day)
	r.OK(r.journal.Trim(r.Ctx, day))
}

func (r journalRig) importUser(email string) {
	r.T.Helper()
	row := maintenance.ImportRow{
		Email: account.Email(email), Verified: new(true), CreatedAt: r.Now().Add(-1000 * day),
		Identities: []account.IdentityKey{{Provider: "google", Subject: email}},
	}
	if result := must(r.Maintenance.Import(r.Ctx, maintenance.ImportBatch{Rows: []maintenance.ImportRow{row}}))[0]; result.Outcome != maintenance.RowCreated {
		r.T.Fatalf("the import gave %+v", result)
	}
}

func (r journalRig) signInAtGoogle(email string, groups ...string) (auth.Outcome, error) {
	return r.Browser().SignInWith("google", provider.Profile{Subject: email, Email: email, EmailVerified: true, Groups: groups})
}

// forgetSignIn leaves the store as a release without auth.SignedInSetting would have.
func (r journalRig) forgetSignIn() {
	r.OK(r.DB.Update(func(tx *bolt.Tx) error { return tx.Bucket([]byte("settings")).Delete([]byte(auth.SignedInSetting)) }))
}

// offersLink starts the service again, and reports whether that gives a first-admin link.
func (r journalRig) offersLink() bool {
	r.T.Helper()
	r.Reconfigure()
	link, err := r.Operator.FirstAdminLink(r.Ctx)
	if (link == "") != errors.Is(err, auth.ErrSiteInUse) {
		r.T.Fatalf("got the link %q and the error %v", link, err)
	}
	return link != ""
}

func (r journalRig) restoredElsewhere(t *testing.T) journalRig {
	other := newJournalRig(t)
	other.Advance(r.Now().Add(time.Hour).Sub(other.Now()))
	other.RestoreAll(r.BackUp())
	return other
}

func TestTheFirstAdminLinkIsOfferedOnlyUntilSomebodyHasSignedIn(t *testing.T) {
	t.Parallel()
	byProvider := func(r journalRig) { r.OK(errOf(r.signInAtGoogle(anaEmail))) }
	origins := map[string]struct{ create, signIn func(journalRig) }{
		"added":     {func(r journalRig) { r.AddUser(anaEmail) }, func(r journalRig) { r.SignedIn(anaEmail) }},
		"imported":  {func(r journalRig) { r.importUser(anaEmail) }, byProvider},
		"signed up": {func(journalRig) {}, byProvider},
	}
	sequels := map[string]func(*testing.T, journalRig) journalRig{
		"nothing": func(_ *testing.T, r journalRig) journalRig { return r },
		"a purge": func(_ *testing.T, r journalRig) journalRig {
			if r.Stored(anaEmail) != nil {
				must(r.Operator.PurgeUser(r.Ctx, anaEmail))
			}
			return r
		},
		"a restore": func(t *testing.T, r journalRig) journalRig { return r.restoredElsewhere(t) },
	}
	for who, ana := range origins {
		for what, sequel := range sequels {
			t.Run(who+", then "+what, func(t *testing.T) {
				r := newJournalRig(t)
				ana.create(r)
				r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.OtherPassword)))
				if !sequel(t, r).offersLink() {
					t.Error("there is no link, though nobody has signed in")
				}
				for _, c := range []struct{ earlierRelease, trimmed bool }{{false, false}, {false, true}, {true, false}, {true, true}} {
					r := newJournalRig(t)
					ana.create(r)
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
		r.AddUser(anaEmail)
		backup := r.BackUp()
		r.SignedIn(anaEmail)
		if earlierRelease {
			r.forgetSignIn()
			r.offersLink()
		}
		r.RestoreAll(backup)
		if r.offersLink() {
			t.Errorf("there is a link; the sign-in was under an earlier release: %t", earlierRelease)
		}
	}
}

func TestWhatVoidsAFirstAdminLinkThatWasLogged(t *testing.T) {
	t.Parallel()
	for name, invalidate := range map[string]func(journalRig){
		"an admin by group": func(r journalRig) { r.OK(errOf(r.signInAtGoogle(benEmail, "ops"))) },
		"a start":           func(r journalRig) { r.offersLink() },
		"an upgrade": func(r journalRig) {
			r.forgetSignIn()
			r.offersLink()
		},
	} {
		t.Run(name, func(t *testing.T) {
			r := newJournalRig(t)
			tokens := []string{authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx))), authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx)))}
			r.OK(errOf(r.signInAtGoogle(anaEmail, "dev")))
			r.OK(r.SignUp.InspectFirstAdminLink(r.Ctx, tokens[0]))
			invalidate(r)
			for _, token := range tokens {
				r.Refused(errcode.EmailTokenInvalid, errOf(r.SignUp.CreateFirstAdmin(r.Ctx, auth.RequestInfo{}, auth.FirstAdmin{Token: token, Email: "eve@example.com", Password: authtest.GoodPassword})))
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
	r, failing := authtest.New(t), true
	r.AddUser(anaEmail)
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Accounts = hookedStore{deps.Accounts, func() {}, func(tx account.Tx) account.Tx {
			if failing {
				return txWithoutSettings{tx}
			}
			return tx
		}}
	})
	for _, failing = range []bool{true, false} {
		r.SignedIn(anaEmail)
		if recorded := must(account.Read(r.Ctx, r.Deps.Accounts, auth.IsSignInRecorded)); recorded == failing {
			t.Fatalf("it is recorded: %t", recorded)
		}
	}
}

func TestASignInOnAnotherNodeDuringAStartLeavesNoFirstAdminLink(t *testing.T) {
	t.Parallel()
	r := newJournalRig(t)
	deps := r.Deps
	deps.Accounts = hookedStore{deps.Accounts, func() { r.OK(errOf(r.signInAtGoogle(anaEmail, "ops"))) }, func(tx account.Tx) account.Tx { return tx }}
	if link, err := must(auth.New(r.Config, deps)).AsOperator().FirstAdminLink(r.Ctx); !errors.Is(err, auth.ErrSiteInUse) || countEmailTokens(r.Rig) > 0 {
		t.Fatalf("got the link %q and the error %v", link, err)
	}
}
