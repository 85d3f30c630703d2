package auth

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

func TestSensitiveChangesNeedASignInWithinTenMinutes(t *testing.T) {
	t.Parallel()
	r, b, _, _ := anaWithTOTP(t)
	key := must(b.addPasskey())
	r.ok(b.connect("google", verifiedProfile("1", anaEmail)))
	r.advance(9*time.Minute + 30*time.Second)
	r.ok(errOf(r.RenewRecoveryCodes(r.ctx, b.RequestInfo, b.caller())))
	r.advance(time.Second)
	request, principal := b.RequestInfo, b.caller()
	for name, err := range map[string]error{
		"change password": errOf(r.ChangePassword(r.ctx, request, principal, PasswordChange{Current: goodPassword, New: otherPassword})),
		"change address":  r.RequestEmailChange(r.ctx, request, principal, benEmail),
		"connect":         errOf(r.StartConnect(r.ctx, request, principal, "corp")),
		"disconnect":      r.Disconnect(r.ctx, request, principal, "google"),
		"add an app":      errOf(r.BeginTOTP(r.ctx, principal)),
		"remove the app":  r.RemoveTOTP(r.ctx, request, principal),
		"renew codes":     errOf(r.RenewRecoveryCodes(r.ctx, request, principal)),
		"add a passkey":   errOf(b.addPasskey()),
		"remove passkey":  r.RemovePasskey(r.ctx, request, principal, key.name()),
		"delete":          r.DeleteAccount(r.ctx, request, principal, anaEmail),
	} {
		if errcode.Of(err) != errcode.SignInAgain {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if r.ok(r.Rename(r.ctx, request, principal, " Zoë ")); b.caller().Encoded(FieldName) != "Zo%C3%AB" {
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
		r.ok(r.RequestEmailChange(r.ctx, b.RequestInfo, b.caller(), moved))
		return r.mailedToken(moved, mail.ConfirmEmailChange)
	}
	confirm := func(b *browser, token string) error {
		return errOf(r.ConfirmEmailChange(r.ctx, b.RequestInfo, b.caller(), token))
	}
	earlier, token, bens := ask(b), ask(b), ask(ben)
	r.refused(errcode.EmailTokenInvalid, confirm(b, earlier))
	r.refused(errcode.WrongAccount, confirm(b, bens))
	r.refused(errcode.Unauthenticated, errOf(r.InspectEmailChange(r.ctx, nil, token)))

	r.ok(confirm(b, token))
	if notice := r.mailed(anaEmail, mail.EmailChanged); !strings.Contains(notice.Text, moved) || b.caller().Email != moved {
		t.Errorf("the address is %s, and the notice says %s", b.caller().Email, notice.Text)
	}
	r.refused(errcode.EmailTokenInvalid, confirm(b, token))
	r.refused(errcode.EmailTokenInvalid, confirm(ben, bens))
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectReset(r.ctx, oldReset)))
	r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, goodPassword)))
	r.signedIn(moved)

	r.ok(r.RequestEmailChange(r.ctx, ben.RequestInfo, ben.caller(), moved))
	r.mailed(moved, mail.AccountExists)
}

func TestDeletingAnAccountKeepsItsAddressFromEveryone(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail, account.AdminRole)
	b := r.signedIn(anaEmail)
	r.refused(errcode.Confirmation, r.DeleteAccount(r.ctx, b.RequestInfo, b.caller(), ""))
	r.refused(errcode.LastAdmin, r.DeleteAccount(r.ctx, b.RequestInfo, b.caller(), anaEmail))
	r.addUser(benEmail, account.AdminRole)
	r.ok(r.DeleteAccount(r.ctx, b.RequestInfo, b.caller(), "Ana@example.com "))

	b.reaches(NeedsEmailVerification)(r.Register(r.ctx, b.RequestInfo, Registration{Email: anaEmail, Password: otherPassword}))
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
	ada := ImportRow{ID: "7", Email: "ada@example.com", PasswordHash: cheapHasher.Hash(goodPassword), Identities: importLink("google", "g7")}
	r.imports(RowCreated, ada)
	b := r.signedIn("ada@example.com")
	r.ok(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), account.PasswordMethod))
	r.imports(RowRejected, ada, updating)

	r.imports(RowCreated, ImportRow{ID: "8", Email: "bo@example.com"})
	must(r.SetUser(r.ctx, RequestInfo{}, "8", UserEdit{Email: new("cy@example.com")}))
	r.imports(RowRejected, ImportRow{Email: "cy@example.com", Identities: importLink("google", "the first cy")})
}
