package auth

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/mail"
)

func TestSensitiveChangesNeedASignInWithinTenMinutes(t *testing.T) {
	t.Parallel()
	r, b, _, _ := anaWithTOTP(t)
	key := must(b.addPasskey())
	r.ok(b.connect("google", verifiedProfile("1", anaEmail)))
	r.advance(9*time.Minute + 30*time.Second)
	r.ok(errOf(r.RenewRecoveryCodes(r.ctx, b.Client, b.caller())))
	r.advance(time.Second)
	client, caller := b.Client, b.caller()
	for name, err := range map[string]error{
		"change password": errOf(r.ChangePassword(r.ctx, client, caller, PasswordChange{Current: goodPassword, New: otherPassword})),
		"change address":  r.RequestEmailChange(r.ctx, client, caller, benEmail),
		"connect":         errOf(r.StartConnect(r.ctx, client, caller, "corp")),
		"disconnect":      r.Disconnect(r.ctx, client, caller, "google"),
		"add an app":      errOf(r.BeginTOTP(r.ctx, caller)),
		"remove the app":  r.RemoveTOTP(r.ctx, client, caller),
		"renew codes":     errOf(r.RenewRecoveryCodes(r.ctx, client, caller)),
		"add a passkey":   errOf(b.addPasskey()),
		"remove passkey":  r.RemovePasskey(r.ctx, client, caller, key.name()),
		"delete":          r.DeleteAccount(r.ctx, client, caller, anaEmail),
	} {
		if CodeOf(err) != ErrSignInAgain {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if r.ok(r.Rename(r.ctx, client, caller, " Zoë ")); b.caller().Encoded(FieldName) != "Zo%C3%AB" {
		t.Errorf("the name is %q", b.caller().Encoded(FieldName))
	}
}

func TestAnAddressChangesOnlyForWhoeverAskedAndReadsTheMail(t *testing.T) {
	t.Parallel()
	const moved = "ana@example.org"
	r := newRig(t)
	r.addUser(anaEmail)
	r.addUser(benEmail)
	b, ben, oldReset := r.signedIn(anaEmail), r.signedIn(benEmail), r.resetToken(anaEmail)
	ask := func(b *browser) string {
		r.ok(r.RequestEmailChange(r.ctx, b.Client, b.caller(), moved))
		return r.mailedToken(moved, mail.ConfirmAddress)
	}
	confirm := func(b *browser, token string) error {
		return errOf(r.ConfirmEmailChange(r.ctx, b.Client, b.caller(), token))
	}
	earlier, token, bens := ask(b), ask(b), ask(ben)
	r.refused(ErrLinkExpired, confirm(b, earlier))
	r.refused(ErrWrongAccount, confirm(b, bens))
	r.refused(ErrUnauthenticated, errOf(r.InspectEmailChange(r.ctx, nil, token)))

	r.ok(confirm(b, token))
	if notice := r.mailed(anaEmail, mail.AddressChanged); !strings.Contains(notice.Text, moved) || b.caller().Email != moved {
		t.Errorf("the address is %s, and the notice says %s", b.caller().Email, notice.Text)
	}
	r.refused(ErrLinkExpired, confirm(b, token))
	r.refused(ErrLinkExpired, confirm(ben, bens))
	r.refused(ErrLinkExpired, errOf(r.InspectReset(r.ctx, oldReset)))
	r.refused(ErrInvalidCredentials, errOf(r.browser().signIn(anaEmail, goodPassword)))
	r.signedIn(moved)

	r.ok(r.RequestEmailChange(r.ctx, ben.Client, ben.caller(), moved))
	r.mailed(moved, mail.AccountExists)
}

func TestDeletingAnAccountKeepsItsAddressFromEveryone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail, account.AdminRole)
	b := r.signedIn(anaEmail)
	r.refused(ErrConfirmation, r.DeleteAccount(r.ctx, b.Client, b.caller(), ""))
	r.refused(ErrLastAdmin, r.DeleteAccount(r.ctx, b.Client, b.caller(), anaEmail))
	r.addUser(benEmail, account.AdminRole)
	r.ok(r.DeleteAccount(r.ctx, b.Client, b.caller(), "Ana@example.com "))

	b.reaches(NeedsInbox)(r.Register(r.ctx, b.Client, Registration{Email: anaEmail, Password: otherPassword}))
	_, err := b.signInWith("google", verifiedProfile("1", anaEmail))
	if messages := r.takeMail(anaEmail); len(messages) != 1 || !isKind(messages[0], mail.AccountClosed) || tokenIn(messages[0].Text) != "" {
		t.Errorf("the sign-up was answered with %+v", messages)
	}
	if b.caller() != nil || err == nil || r.stored(anaEmail).State != account.Deleted {
		t.Errorf("the session is %v, a provider gets %v, and the user is %+v", b.caller(), err, r.stored(anaEmail))
	}
}

func TestAnImportUndoesNoRemovedPasswordOrMovedAddress(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ada := ImportRow{ID: "7", Email: "ada@example.com", PasswordHash: cheapHasher.Hash(goodPassword), Links: importLink("google", "g7")}
	r.imports(RowCreated, ada)
	b := r.signedIn("ada@example.com")
	r.ok(r.Disconnect(r.ctx, b.Client, b.caller(), account.PasswordMethod))
	r.imports(RowRejected, ada, updating)

	r.imports(RowCreated, ImportRow{ID: "8", Email: "bo@example.com"})
	must(r.SetUser(r.ctx, Client{}, "8", UserEdit{Email: new("cy@example.com")}))
	r.imports(RowRejected, ImportRow{Email: "cy@example.com", Links: importLink("google", "the first cy")})
}
