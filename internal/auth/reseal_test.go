package auth

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// restartWith starts on the secrets that these letters stand for. The rig's own is "s".
func (r *rig) restartWith(letters ...string) error {
	for i := range letters {
		letters[i] = strings.Repeat(letters[i], secret.MinLength)
	}
	keys := must(secret.NewKeyring(letters[0], letters[1:]...))
	r.reconfigure(func(_ *Config, deps *Dependencies) { deps.Keys, deps.Outbox.Keys = keys, keys })
	return errOf(deployment.Join(r.ctx, r.deps.Accounts, keys))
}

func TestAfterResealingTheOldSecretCanBeDropped(t *testing.T) {
	t.Parallel()
	const email = "zoe@example.com" // beyond the first page
	r := newRig(t)
	r.ok(r.restartWith("s"))
	r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) (err error) {
		for n := range 250 {
			err = errors.Join(err, tx.PutUser(account.User{ID: account.UserID(fmt.Sprint(n)), Email: account.Email(fmt.Sprint(n, "@example.com"))}))
		}
		return errors.Join(err, tx.PutUser(account.User{ID: "lost", Email: "lost@example.com", TOTP: &account.TOTP{Sealed: []byte("by no known secret")}}))
	}))
	r.addUser(email)
	totpSecret, _ := r.signedIn(email).addTOTP()
	r.takeMail(email)
	r.ok(r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: email}))
	keyID := must(r.PublicKeys(r.ctx)).Keys[0].KeyID

	refused := func(letters ...string) {
		t.Helper()
		if err := r.restartWith(letters...); !errors.Is(err, deployment.ErrWrongSecret) {
			t.Fatalf("a start gave %v", err)
		}
	}
	refused("n")
	r.ok(r.restartWith("s", "n"))
	r.ok(r.restartWith("s"))
	r.ok(r.restartWith("n", "s"))
	refused("s")
	refused("n")
	r.ok(r.restartWith("n", "s"))
	for _, want := range []Resealing{{Resealed: 3, Unreadable: 1}, {Unreadable: 1}} {
		if done := must(r.FinishSecretRotation(r.ctx, RequestInfo{})); done != want {
			t.Fatalf("got %+v, want %+v", done, want)
		}
	}
	refused("s")
	r.ok(r.restartWith("n"))

	r.mailed(email, mail.ResetPassword)
	b := r.browser()
	b.reaches(NeedsSecondFactor)(b.signIn(email, goodPassword))
	b.reaches(SignedIn)(b.answer(r.totpCode(totpSecret)))
	if must(r.PublicKeys(r.ctx)).Keys[0].KeyID != keyID {
		t.Error("the signing key is gone")
	}
}
