package maintenance_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/secret"
)

func TestARestoreRevivesNothingThatWasEnded(t *testing.T) {
	r := authtest.New(t)
	const ada = "ada@example.com"
	for _, email := range []string{ada, "purged@example.com"} {
		r.AddUser(email)
	}
	r.Edit(ada, func(user *account.User) {
		user.APITokens = []account.APIToken{{Digest: secret.Hash("token"), Epoch: r.Now().Add(day), ExpiresAt: r.Now().Add(day)}}
	})
	ended := r.SignedIn(ada)
	_, link, _ := r.Operator.ResetLink(r.Ctx, ada)
	leakedKey := must(r.Authenticator.PublicKeys(r.Ctx)).Keys[0].KeyID
	backup := r.BackUp()

	r.Advance(time.Hour)
	must(r.Operator.SignOutUser(r.Ctx, ada))
	later := r.SignedIn(ada)
	later.Principal()
	must(r.Operator.PurgeUser(r.Ctx, "purged@example.com"))
	must(r.Operator.RotateSigningKey(r.Ctx, true))
	r.AddUser("since@example.com")
	r.Refused(errcode.StoreNotEmpty, errOf(r.Maintenance.BeginRestore(r.Ctx, maintenance.RestorePlan{})))

	r.Advance(-30 * time.Minute) // the machine that restores is behind
	if purged := r.RestoreAll(backup); purged != 1 || r.Stored("purged@example.com") != nil || r.Stored("since@example.com") != nil {
		t.Errorf("%d were left out, and the store holds:\n%s", purged, r.EveryRecord())
	}
	ended.IsSignedOut()
	later.IsSignedOut()
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SignIn.InspectReset(r.Ctx, authtest.TokenIn(link))))
	if keys := must(r.Authenticator.PublicKeys(r.Ctx)); len(keys.Key(leakedKey)) > 0 || len(r.Stored(ada).APITokens) > 0 {
		t.Error("a discarded key or an API token is back")
	}
	r.SignedIn(ada)
}

func TestARestoreLeavesOutTheNetworkAddressOfAPurgedActor(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("purged@example.com")
	actor := must(r.Operator.PurgeUser(r.Ctx, "purged@example.com"))
	r.RestoreAll([]transfer.Record{
		{Event: &account.Event{At: r.Now(), Kind: "AUTH_ORG_CREATED", Actor: actor, Address: "192.0.2.71"}},
		{Event: &account.Event{At: r.Now(), Kind: "AUTH_ORG_CREATED", Actor: "other", Address: "192.0.2.72"}},
	})
	if stored := string(must(json.Marshal(r.BackUp()))); strings.Contains(stored, "192.0.2.71") || !strings.Contains(stored, "192.0.2.72") {
		t.Error(stored)
	}
}

func TestASignInThatBeganBeforeARestoreCannotEndAfterIt(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ada@example.com")
	totpSecret, _ := r.SignedIn("ada@example.com").AddTOTP()
	backup, b := r.BackUp(), r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignIn("ada@example.com", authtest.GoodPassword))
	r.RestoreAll(backup)
	r.Advance(time.Minute)
	r.Refused(errcode.FlowInvalid, errOf(b.Answer(r.TOTPCode(totpSecret))))
}

func TestARestoreElsewhereNeedsTheSecret(t *testing.T) {
	from := authtest.New(t)
	user := from.AddUser("ada@example.com")
	totpSecret, _ := from.SignedIn("ada@example.com").AddTOTP()
	keyID := must(from.Authenticator.PublicKeys(from.Ctx)).Keys[0].KeyID
	withSecrets := func(current string, previous ...string) authtest.Option {
		return func(_ *auth.Config, deps *auth.Dependencies) {
			deps.Keys = must(secret.NewKeyring(current, previous...))
		}
	}
	old, fresh := strings.Repeat("s", secret.MinLength), strings.Repeat("n", secret.MinLength)
	plan := maintenance.RestorePlan{Sealed: map[account.UserID][]byte{user.ID: from.Stored("ada@example.com").TOTP.EncryptedSecret}}

	without := authtest.New(t, withSecrets(fresh))
	without.Refused(errcode.BackupNeedsSecret, without.Maintenance.CheckRestore(without.Ctx, plan))
	without.RestoreAll(from.BackUp())
	without.OK(errOf(without.Authenticator.PublicKeys(without.Ctx))) // it creates new keys, rather than restoring ones that it cannot decrypt

	to := authtest.New(t, withSecrets(fresh, old))
	to.OK(to.Maintenance.CheckRestore(to.Ctx, plan))
	to.RestoreAll(from.BackUp())
	to.Reconfigure(withSecrets(fresh))
	to.Advance(time.Minute)
	b := to.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignIn("ada@example.com", authtest.GoodPassword))
	b.Reaches(auth.SignedIn)(b.Answer(to.TOTPCode(totpSecret)))
	if keys := must(to.Authenticator.PublicKeys(to.Ctx)); len(keys.Key(keyID)) == 0 {
		t.Error("the signing key did not come along")
	}
}

func TestNoAccountIsMadeDuringARestore(t *testing.T) {
	r := authtest.New(t)
	r.AddUser("ada@example.com", account.AdminRole)
	backup := r.BackUp()
	interrupted := must(r.Maintenance.BeginRestore(r.Ctx, maintenance.RestorePlan{Replace: true}))

	_, setUp := r.SignUp.CreateFirstAdmin(r.Ctx, auth.RequestInfo{}, auth.FirstAdmin{Token: authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx))), Email: "eve@example.com", Password: authtest.GoodPassword})
	_, imported := r.Maintenance.Import(r.Ctx, maintenance.ImportBatch{Rows: []maintenance.ImportRow{{Email: "eve@example.com"}}})
	for _, err := range []error{setUp, imported, r.Maintenance.Backup(r.Ctx, func(transfer.Record) error { return nil })} {
		if !errors.Is(err, account.ErrRestoring) {
			t.Errorf("got %v, want %v", err, account.ErrRestoring)
		}
	}
	if check := r.Maintenance.Diagnose(r.Ctx)[0]; check.Health != maintenance.Failing {
		t.Errorf("doctor says %+v", check)
	}

	must(r.Maintenance.BeginRestore(r.Ctx, maintenance.RestorePlan{}))
	if _, err := r.Maintenance.Restore(r.Ctx, maintenance.RestoreBatch{RestoreID: interrupted, Records: backup}); err == nil {
		t.Error("two restores wrote at once")
	}
	r.RestoreAll(backup)
	r.AddUser("bo@example.com")
}

func TestABackupIsOneSnapshot(t *testing.T) {
	r := authtest.New(t)
	var rows []maintenance.ImportRow
	for i := range 600 { // more than a page
		rows = append(rows, maintenance.ImportRow{Email: account.Email("u" + strings.Repeat("x", i%50) + "@" + string(rune('a'+i/50)) + ".example")})
	}
	must(r.Maintenance.Import(r.Ctx, maintenance.ImportBatch{Rows: rows}))
	for _, size := range []int{1 << 20, 1} { // bbolt cannot grow under a snapshot, so make room first
		r.OK(r.Deps.Accounts.Update(r.Ctx, func(tx account.Tx) error { return tx.PutSetting("room", make([]byte, size)) }))
	}
	want := must(json.Marshal(r.BackUp()))

	var got []transfer.Record
	r.OK(r.Maintenance.Backup(r.Ctx, func(record transfer.Record) error {
		if got = append(got, record); len(got) == 1 {
			return errors.Join(authtest.AtOnce(1, func(int) error {
				return errOf(r.Operator.EditUser(r.Ctx, string(rows[599].Email), auth.UserEdit{Name: new("Changed")}))
			})...)
		}
		return nil
	}))
	if !bytes.Equal(must(json.Marshal(got)), want) {
		t.Error("a change made during the backup is in it")
	}
}
