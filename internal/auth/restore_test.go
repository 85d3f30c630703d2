package auth

import (
	"bytes"
	"encoding/json"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/secret"
)

func (r *rig) backUp() (records []transfer.Record) {
	r.ok(r.Backup(r.ctx, RequestInfo{}, func(record transfer.Record) error {
		records = append(records, record)
		return nil
	}))
	return records
}

func (r *rig) restoreAll(records []transfer.Record) (purged int) {
	r.t.Helper()
	restoreID, err := r.BeginRestore(r.ctx, RequestInfo{}, RestorePlan{Replace: true})
	r.ok(err)
	purged, err = r.Restore(r.ctx, RequestInfo{}, RestoreBatch{RestoreID: restoreID, Records: records})
	r.ok(errors.Join(err, r.FinishRestore(r.ctx, RequestInfo{}, restoreID)))
	return purged
}

func TestARestoreRevivesNothingThatWasEnded(t *testing.T) {
	r := newRig(t)
	const ada = "ada@example.com"
	for _, address := range []string{ada, "purged@example.com"} {
		r.addUser(address)
	}
	r.edit(ada, func(user *account.User) {
		user.APITokens = []account.APIToken{{Digest: secret.Hash("token"), ValidAfter: r.time().Add(day), ExpiresAt: r.time().Add(day)}}
	})
	ended := r.signedIn(ada)
	_, link, _ := r.ResetLink(r.ctx, RequestInfo{}, ada)
	leakedKey := must(r.PublicKeys(r.ctx)).Keys[0].KeyID
	backup := r.backUp()

	r.advance(time.Hour)
	must(r.SignOutUser(r.ctx, RequestInfo{}, ada))
	later := r.signedIn(ada)
	later.caller()
	must(r.PurgeUser(r.ctx, RequestInfo{}, "purged@example.com"))
	must(r.RotateSigningKey(r.ctx, RequestInfo{}, true))
	r.addUser("since@example.com")
	r.refused(errcode.StoreNotEmpty, errOf(r.BeginRestore(r.ctx, RequestInfo{}, RestorePlan{})))

	r.advance(-30 * time.Minute) // the machine that restores is behind
	if purged := r.restoreAll(backup); purged != 1 || r.stored("purged@example.com") != nil || r.stored("since@example.com") != nil {
		t.Errorf("%d were left out, and the store holds:\n%s", purged, r.everyRecord())
	}
	ended.isSignedOut()
	later.isSignedOut()
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectReset(r.ctx, tokenIn(link))))
	if keys := must(r.PublicKeys(r.ctx)); len(keys.Key(leakedKey)) > 0 || len(r.stored(ada).APITokens) > 0 {
		t.Error("a discarded key or an API token is back")
	}
	r.signedIn(ada)
}

func TestARestoreLeavesOutTheNetworkAddressOfAPurgedActor(t *testing.T) {
	r := newRig(t)
	r.addUser("purged@example.com")
	actor := must(r.PurgeUser(r.ctx, RequestInfo{}, "purged@example.com"))
	r.restoreAll([]transfer.Record{
		{Event: &account.Event{At: r.time(), Kind: "AUTH_ORG_CREATED", Actor: actor, Address: "192.0.2.71"}},
		{Event: &account.Event{At: r.time(), Kind: "AUTH_ORG_CREATED", Actor: "other", Address: "192.0.2.72"}},
	})
	if stored := string(must(json.Marshal(r.backUp()))); strings.Contains(stored, "192.0.2.71") || !strings.Contains(stored, "192.0.2.72") {
		t.Error(stored)
	}
}

func TestASignInThatBeganBeforeARestoreCannotEndAfterIt(t *testing.T) {
	r := newRig(t)
	r.addUser("ada@example.com")
	totpSecret, _ := r.signedIn("ada@example.com").addTOTP()
	backup, b := r.backUp(), r.browser()
	b.reaches(NeedsSecondFactor)(b.signIn("ada@example.com", goodPassword))
	r.restoreAll(backup)
	r.advance(time.Minute)
	r.refused(errcode.FlowExpired, errOf(b.answer(r.totpCode(totpSecret))))
}

func TestARestoreElsewhereNeedsTheSecret(t *testing.T) {
	from := newRig(t)
	user := from.addUser("ada@example.com")
	totpSecret, _ := from.signedIn("ada@example.com").addTOTP()
	keyID := must(from.PublicKeys(from.ctx)).Keys[0].KeyID
	withSecrets := func(current string, previous ...string) rigOption {
		return func(_ *Config, deps *Dependencies) { deps.Keys = must(secret.NewKeyring(current, previous...)) }
	}
	old, fresh := strings.Repeat("s", secret.MinLength), strings.Repeat("n", secret.MinLength)
	plan := RestorePlan{Sealed: map[account.UserID][]byte{user.ID: from.stored("ada@example.com").TOTP.Sealed}}

	without := newRig(t, withSecrets(fresh))
	without.refused(errcode.BackupNeedsSecret, without.CheckRestore(without.ctx, plan))
	without.restoreAll(from.backUp())
	without.ok(errOf(without.PublicKeys(without.ctx))) // new ones, rather than ones that it cannot open

	to := newRig(t, withSecrets(fresh, old))
	to.ok(to.CheckRestore(to.ctx, plan))
	to.restoreAll(from.backUp())
	to.reconfigure(withSecrets(fresh))
	to.advance(time.Minute)
	b := to.browser()
	b.reaches(NeedsSecondFactor)(b.signIn("ada@example.com", goodPassword))
	b.reaches(SignedIn)(b.answer(to.totpCode(totpSecret)))
	if keys := must(to.PublicKeys(to.ctx)); len(keys.Key(keyID)) == 0 {
		t.Error("the signing key did not come along")
	}
}

func TestNoAccountIsMadeDuringARestore(t *testing.T) {
	r := newRig(t)
	r.addUser("ada@example.com", account.AdminRole)
	backup := r.backUp()
	interrupted := must(r.BeginRestore(r.ctx, RequestInfo{}, RestorePlan{Replace: true}))

	_, setUp := r.CreateFirstAdmin(r.ctx, RequestInfo{}, FirstAdmin{Token: tokenIn(must(r.FirstAdminLink(r.ctx))), Email: "eve@example.com", Password: goodPassword})
	_, imported := r.Import(r.ctx, RequestInfo{}, ImportBatch{Rows: []ImportRow{{Email: "eve@example.com"}}})
	for _, err := range []error{setUp, imported, r.Backup(r.ctx, RequestInfo{}, func(transfer.Record) error { return nil })} {
		if !errors.Is(err, errRestoring) {
			t.Errorf("got %v, want %v", err, errRestoring)
		}
	}
	if check := r.Diagnose(r.ctx)[0]; check.Health != Failing {
		t.Errorf("doctor says %+v", check)
	}

	must(r.BeginRestore(r.ctx, RequestInfo{}, RestorePlan{}))
	if _, err := r.Restore(r.ctx, RequestInfo{}, RestoreBatch{RestoreID: interrupted, Records: backup}); err == nil {
		t.Error("two restores wrote at once")
	}
	r.restoreAll(backup)
	r.addUser("bo@example.com")
}

func TestABackupIsOneSnapshot(t *testing.T) {
	r := newRig(t)
	var rows []ImportRow
	for i := range 600 { // more than a page
		rows = append(rows, ImportRow{Email: account.Email("u" + strings.Repeat("x", i%50) + "@" + string(rune('a'+i/50)) + ".example")})
	}
	must(r.Import(r.ctx, RequestInfo{}, ImportBatch{Rows: rows}))
	for _, size := range []int{1 << 20, 1} { // bbolt cannot grow under a snapshot, so make room first
		r.ok(r.deps.Accounts.Update(r.ctx, func(tx account.Tx) error { return tx.PutSetting("room", make([]byte, size)) }))
	}
	want := must(json.Marshal(r.backUp()))

	var got []transfer.Record
	r.ok(r.Backup(r.ctx, RequestInfo{}, func(record transfer.Record) error {
		if got = append(got, record); len(got) == 1 {
			return errors.Join(atOnce(1, func(int) error {
				return errOf(r.SetUser(r.ctx, RequestInfo{}, string(rows[599].Email), UserEdit{Name: new("Changed")}))
			})...)
		}
		return nil
	}))
	if !bytes.Equal(must(json.Marshal(got)), want) {
		t.Error("a change made during the backup is in it")
	}
}
