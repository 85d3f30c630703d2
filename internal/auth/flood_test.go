package auth

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// costliestReturn is the return address that takes the most room in JSON.
var costliestReturn = "/" + strings.Repeat("&", site.MaxReturnAddress-1)

// meteredPending adds up what is held.
type meteredPending struct {
	session.Store
	bytes int
}

func (m *meteredPending) Put(ctx context.Context, key secret.Digest, value []byte, lifetime time.Duration) error {
	m.bytes += len(value)
	return m.Store.Put(ctx, key, value, lifetime)
}

func TestAFloodOfAbandonedSignInsLeavesRoomForOwners(t *testing.T) {
	t.Parallel()
	r, _, totpSecret, _ := anaWithTOTP(t)
	pending := &meteredPending{Store: r.deps.Sessions}
	r.reconfigure(func(_ *Config, deps *Dependencies) { deps.Sessions = pending })
	flood := func(b *browser, rd string, most int) (begun int) {
		t.Helper()
		for ; begun <= most; begun++ {
			if _, err := r.StartProvider(r.ctx, b.RequestInfo, "google", ProviderStart{ReturnTo: rd}); err != nil {
				r.refused(errcode.TooManyRequests, err)
				return begun
			}
		}
		t.Fatalf("one client began more than %d sign-ins", most)
		return begun
	}
	if begun := flood(r.browser(), "/report?year=2030", 600); begun != 600 {
		t.Errorf("one client could begin only %d sign-ins", begun)
	}
	for flood(r.browser(), costliestReturn, 5) > 0 {
		if pending.bytes > 16<<20 {
			t.Fatalf("strangers hold %d bytes", pending.bytes)
		}
	}
	flood(r.browser(), "/", 600)
	r.refused(errcode.TooManyRequests, errOf(r.BeginPasskeySignIn(r.ctx, r.browser().RequestInfo)))
	r.ok(errOf(r.halfway().answer(r.totpCode(totpSecret))))

	r.advance(15 * time.Minute)
	r.ok(errOf(r.browser().signInWith("google", verifiedProfile("1", benEmail))))
}

func TestOneUserCannotFillTheStoreWithUnfinishedSignIns(t *testing.T) {
	t.Parallel()
	r, _, _, _ := anaWithTOTP(t)
	var err error
	for range 5 {
		_, err = r.WithPassword(r.ctx, r.browser().RequestInfo, PasswordForm{Email: anaEmail, Password: goodPassword, ReturnTo: costliestReturn})
	}
	r.refused(errcode.TooManyRequests, err)
}

// occupyHashers gives the service a pool whose one worker is busy until release is called.
func (r *rig) occupyHashers() (release func()) {
	r.reconfigure(func(_ *Config, deps *Dependencies) { deps.Hashers = password.NewPool(cheapHasher, 1) })
	working, done := make(chan struct{}), make(chan struct{})
	go func() {
		_ = r.deps.Hashers.Do(r.ctx, func(password.Hasher) error {
			close(working)
			<-done
			return nil
		})
	}()
	<-working
	release = sync.OnceFunc(func() { close(done) })
	r.t.Cleanup(release)
	return release
}

// shedsLoad makes n calls that block until release, all but the excess, which must be refused without waiting.
func (r *rig) shedsLoad(n, excess int, release func(), call func(i int) error) {
	r.t.Helper()
	answers := make(chan error, n)
	for i := range n {
		go func() { answers <- call(i) }()
	}
	for range excess {
		select {
		case err := <-answers:
			if !IsOverload(err) {
				r.t.Fatalf("got %v, want an overload", err)
			}
		case <-time.After(time.Minute):
			r.t.Fatalf("the excess was kept waiting")
		}
	}
	release()
	for range n - excess {
		if err := <-answers; IsOverload(err) && !errors.Is(err, password.ErrBusy) { // a slow machine may outwait the pool
			r.t.Fatalf("more than the excess was refused: %v", err)
		}
	}
}

func TestAFloodOfWrongPasswordsIsShedAndWritesNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	signedIn, guesser := r.signedIn(anaEmail), r.browser()
	for range 10 {
		r.refused(errcode.InvalidCredentials, errOf(guesser.signIn(benEmail, otherPassword)))
	}
	written := r.db.Stats().TxStats
	release := r.occupyHashers()
	r.refused(errcode.TooManyRequests, errOf(guesser.signIn(benEmail, otherPassword))) // without waiting for a worker
	r.shedsLoad(300, 300-128, func() {
		if signedIn.caller() == nil {
			t.Error("signed-in traffic was refused")
		}
		release()
	}, func(i int) error { return errOf(r.browser().signIn(fmt.Sprintf("u%d@example.com", i), otherPassword)) })
	if now := r.db.Stats().TxStats; now.GetWrite() != written.GetWrite() {
		t.Error("wrong passwords wrote to the store")
	}
}

func TestAFloodOfRequestsForMailDoesNotPileUpBehindTheWriter(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	writer := must(r.db.Begin(true))
	release := sync.OnceFunc(func() { _ = writer.Rollback() })
	t.Cleanup(release)
	r.shedsLoad(300, 300-maxMailRequests, release, func(i int) error {
		return r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: fmt.Sprintf("u%d@example.com", i)})
	})
	r.ok(r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: anaEmail}))
}

// A crowdedStore counts links and mail that it does not hold, to save making them.
type crowdedStore struct {
	account.Store
	links, mail int
}

type crowdedTx struct {
	account.Tx
	links, mail int
}

func (s crowdedStore) View(ctx context.Context, read func(account.Tx) error) error {
	return s.Store.View(ctx, func(tx account.Tx) error { return read(crowdedTx{tx, s.links, s.mail}) })
}

func (s crowdedStore) Update(ctx context.Context, write func(account.Tx) error) error {
	return s.Store.Update(ctx, func(tx account.Tx) error { return write(crowdedTx{tx, s.links, s.mail}) })
}

func (tx crowdedTx) CountEmailTokens() (int, error) {
	count, err := tx.Tx.CountEmailTokens()
	return count + tx.links, err
}

func (tx crowdedTx) CountMail() (int, error) {
	count, err := tx.Tx.CountMail()
	return count + tx.mail, err
}

func TestAFloodOfSignUpsStopsAtTheLimitBeforeAnyHashing(t *testing.T) {
	t.Parallel()
	for want, crowd := range map[error]crowdedStore{errTooManyEmailTokens: {links: maxEmailTokens - 5}, mail.ErrOutboxFull: {mail: mail.MaxQueued - 5}} {
		r := newRig(t, func(_ *Config, deps *Dependencies) { crowd.Store, deps.Accounts = deps.Accounts, &crowd })
		r.addUser(anaEmail)
		signUp := func(email string) error {
			return errOf(r.Register(r.ctx, r.browser().RequestInfo, Registration{Email: email, Password: goodPassword}))
		}
		if errs := r.race(30, func(i int) error { return signUp(fmt.Sprintf("u%d@example.com", i)) }); countNil(errs) != 5 {
			t.Errorf("there was room for 5: %v", errs)
		}
		release := r.occupyHashers()
		for _, email := range []string{anaEmail, benEmail} {
			if err := signUp(email); !errors.Is(err, want) || !IsOverload(err) {
				t.Errorf("%s: got %v, want %v", email, err, want)
			}
		}
		release()

		b := r.signedIn(anaEmail)
		r.ok(b.connect("google", verifiedProfile("1", anaEmail)))
		r.mailed(anaEmail, mail.ProviderLinked)
	}
}

func TestSignUpsTakeBoundedRoomPerAddressAndPerClient(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	for range 6 {
		for range 7 {
			r.ok(errOf(r.Register(r.ctx, r.browser().RequestInfo, Registration{Email: anaEmail, Password: goodPassword, ReturnTo: costliestReturn})))
		}
		if mails := len(r.takeMail(anaEmail)); mails != 5 {
			t.Fatalf("one address got %d mails in an hour, want 5", mails)
		}
		r.advance(time.Hour)
	}
	b := r.browser()
	token := b.signUp(anaEmail, goodPassword)
	links := must(account.Read(r.ctx, r.deps.Accounts, func(tx account.Tx) ([]account.EmailToken, error) { return tx.EmailTokensTo(anaEmail) }))
	if size := len(fmt.Sprint(links)); len(links) != maxSignupsPerEmail || size > 20<<10 {
		t.Errorf("one address holds %d links in %d bytes", len(links), size)
	}
	r.ok(errOf(b.verify(Verification{Token: token})))

	for range 99 {
		r.refused(errcode.InvalidEmail, errOf(r.Register(r.ctx, b.RequestInfo, Registration{})))
	}
	r.refused(errcode.TooManyRequests, errOf(r.Register(r.ctx, b.RequestInfo, Registration{Email: benEmail, Password: goodPassword})))
}
