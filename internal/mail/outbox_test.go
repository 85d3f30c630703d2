package mail

import (
	"bytes"
	"context"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/text"
)

const secretLink = "https://app.example.com/auth/reset-password?token=very-secret"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// An outboxRig is an outbox on a real store, and its mail service. It runs on synctest's clock.
type outboxRig struct {
	Outbox
	db    *bolt.DB
	logs  *observer.ObservedLogs
	began time.Time

	mu sync.Mutex
	// answers are for the next attempts. After them, mail is taken.
	answers  []error
	attempts []Rendered
	seconds  []int
}

func withOutbox(t *testing.T, test func(t *testing.T, r *outboxRig)) {
	synctest.Test(t, func(t *testing.T) {
		core, logs := observer.New(zap.InfoLevel)
		r := &outboxRig{logs: logs, began: time.Now()}
		r.Outbox = Outbox{
			Composer: must(NewComposer("Acme", "noreply@example.com", must(text.Load()))), Sender: r,
			Keys: must(secret.NewKeyring(strings.Repeat("s", secret.MinLength))), Logger: zap.New(core), Now: time.Now,
		}
		r.open(t.TempDir())
		defer func() { _ = r.db.Close() }()
		test(t, r)
	})
}

func (r *outboxRig) open(folder string) {
	r.db = must(boltdb.OpenAndMigrate(folder))
	r.db.NoSync = true
	r.Store = must(boltaccounts.New(r.db))
}

func (r *outboxRig) Check(context.Context) error { return nil }

func (r *outboxRig) Send(_ context.Context, message Rendered) (err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.attempts, r.seconds = append(r.attempts, message), append(r.seconds, int(time.Since(r.began).Seconds()))
	if len(r.answers) > 0 {
		err, r.answers = r.answers[0], r.answers[1:]
	}
	return err
}

func (r *outboxRig) enqueue(lifetime time.Duration) error {
	return r.Store.Update(context.Background(), func(tx account.Tx) error {
		return r.Enqueue(tx, Message{Kind: ResetPassword, To: "ana@example.com", URL: secretLink, Lifetime: lifetime})
	})
}

func (r *outboxRig) runFor(span time.Duration) {
	ctx, stop := context.WithTimeout(context.Background(), span)
	defer stop()
	r.Run(ctx, nil)
}

func (r *outboxRig) waiting() int {
	return must(account.Read(context.Background(), r.Store, account.Tx.CountMail))
}

func TestTheOutboxTriesAgainAsTheAnswersDeserve(t *testing.T) {
	down := errors.New("connection refused")
	for name, row := range map[string]struct {
		answers  []error
		lifetime time.Duration
		seconds  []int
		lastLog  string
	}{
		"taken":                         {nil, time.Hour, []int{0}, "mail sent"},
		"an outage":                     {slices.Repeat([]error{down}, 11), time.Hour, []int{0, 1, 3, 7, 15, 31, 63, 127, 255, 511, 811, 1111}, "mail sent"},
		"asked to wait":                 {[]error{&Failure{RetryAfter: 90 * time.Second, Err: down}}, time.Hour, []int{0, 90}, "mail sent"},
		"refused for good":              {[]error{&Failure{Permanent: true, Err: down}}, time.Hour, []int{0}, "mail dropped"},
		"expired":                       {slices.Repeat([]error{down}, 9), 10 * time.Second, []int{0, 1, 3, 7}, "mail dropped"},
		"asked to wait past its expiry": {[]error{&Failure{RetryAfter: 24 * time.Hour, Err: down}}, time.Minute, []int{0}, "mail dropped"},
	} {
		t.Run(name, func(t *testing.T) {
			withOutbox(t, func(t *testing.T, r *outboxRig) {
				r.answers = row.answers
				must(0, r.enqueue(row.lifetime))
				r.runFor(20 * time.Minute)
				logs := r.logs.All()
				if !slices.Equal(r.seconds, row.seconds) || r.waiting() > 0 || len(logs) < len(row.seconds) || logs[len(logs)-1].Message != row.lastLog {
					t.Errorf("attempts at %v, %d waiting, and the log has %v", r.seconds, r.waiting(), logs)
				}
				if len(slices.Compact(r.attempts)) != 1 {
					t.Error("the attempts differ, so the service cannot see that they are one message")
				}
			})
		})
	}
}

func TestMailWaitsEncryptedAndSurvivesADeathInMidAttempt(t *testing.T) {
	withOutbox(t, func(t *testing.T, r *outboxRig) {
		must(0, errors.Join(r.enqueue(time.Hour), r.enqueue(time.Hour)))
		claimed := must(r.claim(t.Context()))
		if attempted, _ := r.Deliver(t.Context()); attempted > 0 {
			t.Error("another worker took mail that was being sent")
		}
		path := r.db.Path()
		must(0, r.db.Close())
		for _, readable := range [][]byte{must(os.ReadFile(path)), claimed[0].Sealed} {
			if bytes.Contains(readable, []byte("very-secret")) || bytes.Contains(readable, []byte("ana@")) {
				t.Error("waiting mail can be read")
			}
		}

		r.open(strings.TrimSuffix(path, boltdb.FileName))
		r.runFor(time.Minute)
		if len(r.attempts) != 2 || r.attempts[0].ID == r.attempts[1].ID || !strings.Contains(r.attempts[0].Text, secretLink) || r.waiting() > 0 {
			t.Errorf("sent %+v, and %d wait", r.attempts, r.waiting())
		}
	})
}

func TestMailSealedWithAMissingSecretWaitsForIt(t *testing.T) {
	withOutbox(t, func(t *testing.T, r *outboxRig) {
		must(0, r.enqueue(time.Hour))
		right := r.Keys
		r.Keys = must(secret.NewKeyring(strings.Repeat("x", secret.MinLength)))
		r.runFor(time.Minute)
		r.Keys = right
		if r.runFor(2 * time.Minute); len(r.attempts) != 1 || r.seconds[0] < 60 {
			t.Errorf("attempts at %v", r.seconds)
		}
	})
}

func TestAFailedAttemptKeepsMailUnderTheCurrentSecret(t *testing.T) {
	withOutbox(t, func(t *testing.T, r *outboxRig) {
		previous, current := strings.Repeat("s", secret.MinLength), strings.Repeat("x", secret.MinLength)
		must(0, r.enqueue(time.Hour))
		r.Keys, r.answers = must(secret.NewKeyring(current, previous)), []error{errors.New("connection refused")}
		r.Deliver(t.Context())
		r.Keys = must(secret.NewKeyring(current))
		if r.runFor(time.Minute); len(r.attempts) != 2 || r.waiting() != 0 {
			t.Errorf("attempts at %v, and %d waiting", r.seconds, r.waiting())
		}
	})
}

func TestNewMailWakesTheOutbox(t *testing.T) {
	withOutbox(t, func(t *testing.T, r *outboxRig) {
		wake := make(chan struct{})
		go r.Run(t.Context(), wake)
		synctest.Wait()
		must(0, r.enqueue(time.Hour))
		wake <- struct{}{}
		if synctest.Wait(); !slices.Equal(r.seconds, []int{0}) {
			t.Errorf("attempts at %v", r.seconds)
		}
	})
}

// countedOutbox holds so many messages.
type countedOutbox struct {
	account.Outbox
	count int
}

func (c countedOutbox) CountMail() (int, error)        { return c.count, nil }
func (countedOutbox) PutMail(account.QueuedMail) error { return nil }

func TestAFullOutboxRefusesRequestsBeforeNotices(t *testing.T) {
	withOutbox(t, func(t *testing.T, r *outboxRig) {
		for count, want := range map[int][2]error{9_999: {}, 10_000: {ErrOutboxFull, nil}, 19_999: {ErrOutboxFull, nil}, 20_000: {ErrOutboxFull, ErrOutboxFull}} {
			tx := countedOutbox{count: count}
			if got := [2]error{CheckRoom(tx), r.Enqueue(tx, Message{Kind: PasswordChanged})}; got != want {
				t.Errorf("with %d waiting: got %v, want %v", count, got, want)
			}
		}
	})
}
