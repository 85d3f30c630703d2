package maintenance_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/deployment"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/secret"
)

// restartWith restarts with the secrets that these letters stand for. The rig's own is "s".
func restartWith(r *authtest.Rig, letters ...string) error {
	for i := range letters {
		letters[i] = strings.Repeat(letters[i], secret.MinLength)
	}
	keys := must(secret.NewKeyring(letters[0], letters[1:]...))
	r.Reconfigure(func(_ *auth.Config, deps *auth.Dependencies) { deps.Keys, deps.Outbox.Keys = keys, keys })
	return errOf(deployment.CheckSecretsAndRegister(r.Ctx, r.Deps.Accounts, keys))
}

func TestAfterResealingTheOldSecretCanBeDropped(t *testing.T) {
	t.Parallel()
	const email = "zoe@example.com" // beyond the first page
	r := authtest.New(t)
	r.OK(restartWith(r, "s"))
	r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) (err error) {
		for n := range 250 {
			err = errors.Join(err, tx.PutUser(account.User{ID: account.UserID(fmt.Sprint(n)), Email: account.Email(fmt.Sprint(n, "@example.com"))}))
		}
		return errors.Join(err, tx.PutUser(account.User{ID: "lost", Email: "lost@example.com", TOTP: &account.TOTP{EncryptedSecret: []byte("by no known secret")}}))
	}))
	r.AddUser(email)
	totpSecret, _ := r.SignedIn(email).AddTOTP()
	r.TakeMail(email)
	r.OK(r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: email}))
	keyID := must(r.Authenticator.PublicKeys(r.Ctx)).Keys[0].KeyID

	refused := func(letters ...string) {
		t.Helper()
		if err := restartWith(r, letters...); !errors.Is(err, deployment.ErrWrongSecret) {
			t.Fatalf("a start gave %v", err)
		}
	}
	refused("n")
	r.OK(restartWith(r, "s", "n"))
	r.OK(restartWith(r, "s"))
	r.OK(restartWith(r, "n", "s"))
	refused("s")
	refused("n")
	r.OK(restartWith(r, "n", "s"))
	for _, want := range []maintenance.Resealing{{Resealed: 3, Unreadable: 1}, {Unreadable: 1}} {
		if done := must(r.Maintenance.FinishSecretRotation(r.Ctx)); done != want {
			t.Fatalf("got %+v, want %+v", done, want)
		}
	}
	refused("s")
	r.OK(restartWith(r, "n"))

	r.Mailed(email, mail.ResetPassword)
	b := r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignIn(email, authtest.GoodPassword))
	b.Reaches(auth.SignedIn)(b.Answer(r.TOTPCode(totpSecret)))
	if must(r.Authenticator.PublicKeys(r.Ctx)).Keys[0].KeyID != keyID {
		t.Error("the signing key is gone")
	}
}
