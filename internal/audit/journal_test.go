package audit

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/flood"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// A rig is a trail on a real store that counts its writes, and can be made to refuse them.
type rig struct {
	*Trail
	account.Store
	t      *testing.T
	log    *observer.ObservedLogs
	ahead  atomic.Int64
	writes atomic.Int64
	down   atomic.Bool

	counted, unrecorded int
}

var (
	signIn  = Event{Kind: LoginSuccess, User: "ana", Provider: "credentials", IP: "192.0.2.1"}
	failure = Event{Kind: LoginFailed, Provider: "credentials", IP: "192.0.2.2", Reason: "InvalidCredentials"}
)

func newRig(t *testing.T) *rig {
	t.Parallel()
	r := &rig{t: t}
	db, err := boltdb.OpenAndMigrate(t.TempDir())
	r.ok(err)
	db.NoSync = true
	t.Cleanup(func() { _ = db.Close() })
	r.Store, err = boltaccounts.New(db)
	r.ok(err)
	r.ok(r.Store.Update(t.Context(), func(tx account.Tx) error { return tx.PutUser(account.User{ID: "ana", Email: "ana@example.com"}) }))
	core, log := observer.New(zap.InfoLevel)
	r.log, r.Trail = log, NewTrail(r, NewJournal(r, zap.New(core), r.now))
	return r
}

func (r *rig) now() time.Time {
	return time.Date(2030, time.May, 1, 0, 0, 0, 0, time.UTC).Add(time.Duration(r.ahead.Load()))
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatal(err)
	}
}

func (r *rig) expect(what string, got, want int) {
	r.t.Helper()
	if got != want {
		r.t.Errorf("%s: got %d, want %d", what, got, want)
	}
}

func (r *rig) Update(ctx context.Context, write func(account.Tx) error) error {
	if r.writes.Add(1); r.down.Load() {
		return errors.New("the disk is full")
	}
	return r.Store.Update(ctx, write)
}

func (r *rig) CountEvent(_ Event, recorded bool) {
	if r.counted++; !recorded {
		r.unrecorded++
	}
}

func (r *rig) stored(kind Kind) []account.Event {
	events, err := account.Read(r.t.Context(), r.Store, func(tx account.Tx) ([]account.Event, error) {
		return tx.Events(account.EventFilter{Kind: string(kind), Limit: 1 << 20})
	})
	r.ok(err)
	return events
}

func TestAnEventIsStoredWithoutItsCause(t *testing.T) {
	r := newRig(t)
	r.Record(Event{Kind: FactorFailed, User: "ana", Actor: "bo", Org: "atlas", Provider: "corp", IP: "::1", Reason: "InvalidCode", Cause: errors.New("detail")})
	r.ok(r.Flush(t.Context()))
	want := account.Event{Seq: 1, At: r.now(), Kind: "AUTH_MFA_FAILED", User: "ana", Actor: "bo", Org: "atlas", Provider: "corp", Address: "::1", Reason: "InvalidCode"}
	if got := r.stored(""); !slices.Equal(got, []account.Event{want}) {
		t.Errorf("stored %+v", got)
	}
	r.expect("log lines with the cause", r.log.FilterFieldKey("cause").Len(), 1)
}

func TestAFloodFromOneClientHidesNothingElse(t *testing.T) {
	r := newRig(t)
	for range 5000 {
		r.Record(failure)
	}
	other := failure
	other.User = "ana"
	r.Record(other)
	r.Record(signIn)
	r.ok(r.Flush(t.Context()))
	r.expect("failures stored", len(r.stored(LoginFailed)), maxRepeats+1)
	r.expect("failures logged", r.log.FilterMessage(string(LoginFailed)).Len(), maxRepeats+1)
	r.expect("warnings", r.log.FilterLevelExact(zap.WarnLevel).Len(), 1)
	r.expect("sign-ins stored", len(r.stored(LoginSuccess)), 1)
	r.expect("events counted", r.counted, 5002)
	r.expect("events only counted", r.unrecorded, 5000-maxRepeats)
	r.expect("writes", int(r.writes.Load()), 1)
}

func TestAFloodFromManyClientsIsCappedEachMinute(t *testing.T) {
	r := newRig(t)
	for i := range 2 * maxFailures {
		r.Record(Event{Kind: LoginFailed, IP: fmt.Sprintf("2001:db8::%x", i), Reason: "TooManyRequests"})
	}
	r.Record(signIn)
	r.ahead.Add(int64(flood.Window))
	r.Record(failure)
	r.ok(r.Flush(t.Context()))
	r.expect("failures stored", len(r.stored(LoginFailed)), maxFailures+1)
	r.expect("sign-ins stored", len(r.stored(LoginSuccess)), 1)
}

func TestFailuresDoNotHurryTheWriter(t *testing.T) {
	r := newRig(t)
	r.Record(failure)
	r.expect("wake-ups after a failure", len(r.Journal.urgent), 0)
	r.Record(signIn)
	r.expect("wake-ups after a sign-in", len(r.Journal.urgent), 1)
}

func TestEventsWaitForAStoreThatIsDown(t *testing.T) {
	r := newRig(t)
	r.down.Store(true)
	for range maxQueued + 7 {
		r.Journal.Record(failure)
	}
	r.Record(signIn)
	if r.Flush(t.Context()) == nil {
		t.Fatal("a refused write was reported as done")
	}
	r.down.Store(false)
	r.ok(r.Flush(t.Context()))
	r.ok(r.Flush(t.Context()))
	r.expect("failures stored", len(r.stored(LoginFailed)), maxQueued)
	r.expect("sign-ins stored", len(r.stored(LoginSuccess)), 1)
	r.expect("reports of the loss", r.log.FilterField(zap.Int("count", 7)).Len(), 1)
}

func TestNothingIsStoredAboutAPurgedUserOrAMereRequestToSignUp(t *testing.T) {
	r := newRig(t)
	r.Record(signIn)
	r.Record(Event{Kind: RegistrationRequested, IP: "192.0.2.9"})
	r.ok(r.Store.Update(t.Context(), func(tx account.Tx) error { return tx.DeleteUser("ana") }))
	r.Record(Event{Kind: UserPurged, User: "ana"})
	r.ok(r.Flush(t.Context()))
	if got := r.stored(""); len(got) != 1 || got[0].Kind != string(UserPurged) {
		t.Errorf("stored %+v", got)
	}
}

func TestTrimmingFailuresLeavesOtherEvents(t *testing.T) {
	r := newRig(t)
	r.Record(signIn)
	for range account.DrainBatch + 20 {
		r.Journal.Record(failure)
	}
	r.ok(r.Flush(t.Context()))
	r.ok(r.Journal.trim(t.Context(), true, time.Time{}, 5))
	r.expect("failures", len(r.stored(LoginFailed)), 5)
	r.expect("sign-ins", len(r.stored(LoginSuccess)), 1)
}

func TestARunningJournalWritesAndForgets(t *testing.T) {
	r := newRig(t)
	r.Record(signIn)
	r.Record(failure)
	r.ahead.Add(int64(2 * time.Hour))
	r.Record(Event{Kind: Logout, User: "ana"})
	r.ok(r.Flush(t.Context()))
	r.ahead.Add(int64(23 * time.Hour))

	ctx, stop := context.WithCancel(t.Context())
	stopped := make(chan struct{})
	go func() { r.Journal.Run(ctx, 24*time.Hour); close(stopped) }()
	defer func() { stop(); <-stopped }()
	testserver.Eventually(t, "the old events to go", func() bool { return len(r.stored("")) == 1 })
	r.expect("sign-outs", len(r.stored(Logout)), 1)
	r.Record(failure)
	testserver.Eventually(t, "a failure to be stored unasked", func() bool { return len(r.stored(LoginFailed)) == 1 })
}

func TestClosingStoresWhatWaitsAndWhatComesLate(t *testing.T) {
	r := newRig(t)
	r.Record(failure)
	r.ok(r.Journal.Close())
	r.expect("failures", len(r.stored(LoginFailed)), 1)
	r.Record(signIn)
	testserver.Eventually(t, "the late event", func() bool { return len(r.stored(LoginSuccess)) == 1 })
}
