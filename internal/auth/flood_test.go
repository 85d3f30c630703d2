package auth_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/site"
)

// costliestReturn is the return URL that takes the most room in JSON.
var costliestReturn = "/" + strings.Repeat("&", site.MaxReturnURL-1)

// meteredPending adds up the bytes that are put into the flow store.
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
	pending := &meteredPending{Store: r.Deps.Sessions}
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) { deps.Sessions = pending })
	flood := func(b *authtest.Browser, rd string, most int) (begun int) {
		t.Helper()
		for ; begun <= most; begun++ {
			if _, err := r.SignIn.BeginOAuth(r.Ctx, b.RequestInfo, "google", auth.OAuthForm{ReturnTo: rd}); err != nil {
				r.Refused(errcode.TooManyRequests, err)
				return begun
			}
		}
		t.Fatalf("one client began more than %d sign-ins", most)
		return begun
	}
	if begun := flood(r.Browser(), "/report?year=2030", 600); begun != 600 {
		t.Errorf("one client could begin only %d sign-ins", begun)
	}
	for flood(r.Browser(), costliestReturn, 5) > 0 {
		if pending.bytes > 16<<20 {
			t.Fatalf("strangers hold %d bytes", pending.bytes)
		}
	}
	flood(r.Browser(), "/", 600)
	r.Refused(errcode.TooManyRequests, errOf(r.SignIn.BeginPasskeySignIn(r.Ctx, r.Browser().RequestInfo)))
	r.OK(errOf(halfway(r).Answer(r.TOTPCode(totpSecret))))

	r.Advance(15 * time.Minute)
	r.OK(errOf(r.Browser().SignInWith("google", authtest.VerifiedProfile("1", benEmail))))
}

func TestOneUserCannotFillTheStoreWithUnfinishedSignIns(t *testing.T) {
	t.Parallel()
	r, _, _, _ := anaWithTOTP(t)
	var err error
	for range 5 {
		_, err = r.SignIn.WithPassword(r.Ctx, r.Browser().RequestInfo, auth.PasswordForm{Email: anaEmail, Password: authtest.GoodPassword, ReturnTo: costliestReturn})
	}
	r.Refused(errcode.TooManyRequests, err)
}

// occupyHashers gives the service a pool whose one worker is busy until release is called.
func occupyHashers(r *authtest.Rig) (release func()) {
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) {
		deps.Hashers = password.NewPool(authtest.CheapHasher, 1)
	})
	working, done := make(chan struct{}), make(chan struct{})
	go func() {
		_ = r.Deps.Hashers.Do(r.Ctx, func(password.Hasher) error {
			close(working)
			<-done
			return nil
		})
	}()
	<-working
	release = sync.OnceFunc(func() { close(done) })
	r.T.Cleanup(release)
	return release
}

// shedsLoad makes n calls that block until release, all but the excess, which must be refused without waiting.
func shedsLoad(r *authtest.Rig, n, excess int, release func(), call func(i int) error) {
	r.T.Helper()
	answers := make(chan error, n)
	for i := range n {
		go func() { answers <- call(i) }()
	}
	for range excess {
		select {
		case err := <-answers:
			if !auth.IsOverload(err) {
				r.T.Fatalf("got %v, want an overload", err)
			}
		case <-time.After(time.Minute):
			r.T.Fatalf("the excess was kept waiting")
		}
	}
	release()
	for range n - excess {
		if err := <-answers; auth.IsOverload(err) && !errors.Is(err, password.ErrBusy) { // a slow machine may outwait the pool
			r.T.Fatalf("more than the excess was refused: %v", err)
		}
	}
}

func TestAFloodOfWrongPasswordsIsShedAndWritesNothing(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	signedIn, guesser := r.SignedIn(anaEmail), r.Browser()
	for range 10 {
		r.Refused(errcode.InvalidCredentials, errOf(guesser.SignIn(benEmail, authtest.OtherPassword)))
	}
	written := r.DB.Stats().TxStats
	release := occupyHashers(r)
	r.Refused(errcode.TooManyRequests, errOf(guesser.SignIn(benEmail, authtest.OtherPassword))) // without waiting for a worker
	shedsLoad(r, 300, 300-128, func() {
		if signedIn.Principal() == nil {
			t.Error("signed-in traffic was refused")
		}
		release()
	}, func(i int) error {
		return errOf(r.Browser().SignIn(fmt.Sprintf("u%d@example.com", i), authtest.OtherPassword))
	})
	if now := r.DB.Stats().TxStats; now.GetWrite() != written.GetWrite() {
		t.Error("wrong passwords wrote to the store")
	}
}

func TestAFloodOfRequestsForMailDoesNotPileUpBehindTheWriter(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	writer := must(r.DB.Begin(true))
	release := sync.OnceFunc(func() { _ = writer.Rollback() })
	t.Cleanup(release)
	shedsLoad(r, 300, 300-auth.MaxMailRequests, release, func(i int) error {
		return r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: fmt.Sprintf("u%d@example.com", i)})
	})
	r.OK(r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: anaEmail}))
}

// A crowdedStore counts email tokens and mail that it does not hold, to save creating them.
type crowdedStore struct {
	account.Store
	emailTokens, mail int
}

type crowdedTx struct {
	account.Tx
	emailTokens, mail int
}

func (s crowdedStore) View(ctx context.Context, read func(account.Tx) error) error {
	return s.Store.View(ctx, func(tx account.Tx) error { return read(crowdedTx{tx, s.emailTokens, s.mail}) })
}

func (s crowdedStore) Update(ctx context.Context, write func(account.Tx) error) error {
	return s.Store.Update(ctx, func(tx account.Tx) error { return write(crowdedTx{tx, s.emailTokens, s.mail}) })
}

func (tx crowdedTx) CountEmailTokens() (int, error) {
	count, err := tx.Tx.CountEmailTokens()
	return count + tx.emailTokens, err
}

func (tx crowdedTx) CountMail() (int, error) {
	count, err := tx.Tx.CountMail()
	return count + tx.mail, err
}

func TestAFloodOfSignUpsStopsAtTheLimitBeforeAnyHashing(t *testing.T) {
	t.Parallel()
	for want, crowd := range map[error]crowdedStore{auth.ErrTooManyEmailTokens: {emailTokens: auth.MaxEmailTokens - 5}, mail.ErrOutboxFull: {mail: mail.MaxQueued - 5}} {
		r := authtest.New(t, func(_ *auth.Config, deps *auth.Dependencies) { crowd.Store, deps.Accounts = deps.Accounts, &crowd })
		r.AddUser(anaEmail)
		signUp := func(email string) error {
			return errOf(r.SignUp.Register(r.Ctx, r.Browser().RequestInfo, auth.Registration{Email: email, Password: authtest.GoodPassword}))
		}
		if errs := r.Race(30, func(i int) error { return signUp(fmt.Sprintf("u%d@example.com", i)) }); authtest.CountNil(errs) != 5 {
			t.Errorf("there was room for 5: %v", errs)
		}
		release := occupyHashers(r)
		for _, email := range []string{anaEmail, benEmail} {
			if err := signUp(email); !errors.Is(err, want) || !auth.IsOverload(err) {
				t.Errorf("%s: got %v, want %v", email, err, want)
			}
		}
		release()

		b := r.SignedIn(anaEmail)
		r.OK(b.Connect("google", authtest.VerifiedProfile("1", anaEmail)))
		r.Mailed(anaEmail, mail.ProviderLinked)
	}
}

func TestSignUpsTakeBoundedRoomPerAddressAndPerClient(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	for range 6 {
		for range 7 {
			r.OK(errOf(r.SignUp.Register(r.Ctx, r.Browser().RequestInfo, auth.Registration{Email: anaEmail, Password: authtest.GoodPassword, ReturnTo: costliestReturn})))
		}
		if mails := len(r.TakeMail(anaEmail)); mails != 5 {
			t.Fatalf("one address got %d mails in an hour, want 5", mails)
		}
		r.Advance(time.Hour)
	}
	b := r.Browser()
	token := b.SignUp(anaEmail, authtest.GoodPassword)
	emailTokens := must(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) ([]account.EmailToken, error) { return tx.EmailTokensTo(anaEmail) }))
	if size := len(fmt.Sprint(emailTokens)); len(emailTokens) != auth.MaxSignupsPerEmail || size > 20<<10 {
		t.Errorf("one email address has %d email tokens in %d bytes", len(emailTokens), size)
	}
	r.OK(errOf(b.Verify(auth.Verification{Token: token})))

	for range 99 {
		r.Refused(errcode.InvalidEmail, errOf(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{})))
	}
	r.Refused(errcode.TooManyRequests, errOf(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: benEmail, Password: authtest.GoodPassword})))
}
