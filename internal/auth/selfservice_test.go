package auth_test

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

func TestSensitiveChangesNeedASignInWithinTenMinutes(t *testing.T) {
	t.Parallel()
	r, b, _, _ := anaWithTOTP(t)
	key := must(b.AddPasskey())
	r.OK(b.Connect("google", authtest.VerifiedProfile("1", anaEmail)))
	r.Advance(9*time.Minute + 30*time.Second)
	r.OK(errOf(r.SelfService.RenewRecoveryCodes(r.Ctx, b.RequestInfo, b.Principal())))
	r.Advance(time.Second)
	request, principal := b.RequestInfo, b.Principal()
	for name, err := range map[string]error{
		"change password": errOf(r.SelfService.ChangePassword(r.Ctx, request, principal, auth.PasswordChange{Current: authtest.GoodPassword, New: authtest.OtherPassword})),
		"change address":  r.SelfService.RequestEmailChange(r.Ctx, request, principal, benEmail),
		"connect":         errOf(r.SignIn.BeginLinking(r.Ctx, request, principal, "corp")),
		"disconnect":      r.SelfService.Disconnect(r.Ctx, request, principal, "google"),
		"add an app":      errOf(r.SelfService.BeginTOTP(r.Ctx, principal)),
		"remove the app":  r.SelfService.RemoveTOTP(r.Ctx, request, principal),
		"renew codes":     errOf(r.SelfService.RenewRecoveryCodes(r.Ctx, request, principal)),
		"add a passkey":   errOf(b.AddPasskey()),
		"remove passkey":  r.SelfService.RemovePasskey(r.Ctx, request, principal, key.Name()),
		"delete":          r.SelfService.DeleteAccount(r.Ctx, request, principal, anaEmail),
	} {
		if errcode.Of(err) != errcode.SignInAgain {
			t.Errorf("%s: got %v", name, err)
		}
	}
	r.OK(r.SelfService.Rename(r.Ctx, request, principal, " Zoë "))
	if b.Principal().Encoded(auth.FieldName) != "Zo%C3%AB" {
		t.Errorf("the name is %q", b.Principal().Encoded(auth.FieldName))
	}
}

func TestAnAddressChangesOnlyForWhoeverAskedAndReadsTheMail(t *testing.T) {
	t.Parallel()
	const moved = "ana@example.org"
	r := authtest.New(t)
	r.AddUser(anaEmail)
	r.AddUser(benEmail)
	b, ben, oldReset := r.SignedIn(anaEmail), r.SignedIn(benEmail), r.ResetToken(anaEmail)
	ask := func(b *authtest.Browser) string {
		r.OK(r.SelfService.RequestEmailChange(r.Ctx, b.RequestInfo, b.Principal(), moved))
		return r.MailedToken(moved, mail.ConfirmEmailChange)
	}
	confirm := func(b *authtest.Browser, token string) error {
		return errOf(r.SelfService.ConfirmEmailChange(r.Ctx, b.RequestInfo, b.Principal(), token))
	}
	earlier, token, bens := ask(b), ask(b), ask(ben)
	r.Refused(errcode.EmailTokenInvalid, confirm(b, earlier))
	r.Refused(errcode.WrongAccount, confirm(b, bens))
	r.Refused(errcode.Unauthenticated, errOf(r.SelfService.InspectEmailChange(r.Ctx, nil, token)))

	r.OK(confirm(b, token))
	if notice := r.Mailed(anaEmail, mail.EmailChanged); !strings.Contains(notice.Text, moved) || b.Principal().Email != moved {
		t.Errorf("the address is %s, and the notice says %s", b.Principal().Email, notice.Text)
	}
	r.Refused(errcode.EmailTokenInvalid, confirm(b, token))
	r.Refused(errcode.EmailTokenInvalid, confirm(ben, bens))
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SignIn.InspectReset(r.Ctx, oldReset)))
	r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.GoodPassword)))
	r.SignedIn(moved)

	r.OK(r.SelfService.RequestEmailChange(r.Ctx, ben.RequestInfo, ben.Principal(), moved))
	r.Mailed(moved, mail.AccountExists)
}

func TestDeletingAnAccountKeepsItsAddressFromEveryone(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail, account.AdminRole)
	b := r.SignedIn(anaEmail)
	r.Refused(errcode.ConfirmationRequired, r.SelfService.DeleteAccount(r.Ctx, b.RequestInfo, b.Principal(), ""))
	r.Refused(errcode.LastAdmin, r.SelfService.DeleteAccount(r.Ctx, b.RequestInfo, b.Principal(), anaEmail))
	r.AddUser(benEmail, account.AdminRole)
	r.OK(r.SelfService.DeleteAccount(r.Ctx, b.RequestInfo, b.Principal(), "Ana@example.com "))

	b.Reaches(auth.NeedsEmailVerification)(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: anaEmail, Password: authtest.OtherPassword}))
	_, err := b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))
	if messages := r.TakeMail(anaEmail); len(messages) != 1 || !authtest.IsKind(messages[0], mail.AccountClosed) || authtest.TokenIn(messages[0].Text) != "" {
		t.Errorf("the sign-up was answered with %+v", messages)
	}
	if b.Principal() != nil || err == nil || r.Stored(anaEmail).State != account.Deleted {
		t.Errorf("the session is %v, a provider gets %v, and the user is %+v", b.Principal(), err, r.Stored(anaEmail))
	}
}

func TestAnImportUndoesNoRemovedPasswordOrMovedAddress(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	ada := maintenance.ImportRow{ID: "7", Email: "ada@example.com", PasswordHash: authtest.CheapHasher.Hash(authtest.GoodPassword), Identities: authtest.Identities("google", "g7")}
	r.Imports(maintenance.RowCreated, ada)
	b := r.SignedIn("ada@example.com")
	r.OK(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), account.PasswordMethod))
	r.Imports(maintenance.RowRejected, ada, authtest.Updating)

	r.Imports(maintenance.RowCreated, maintenance.ImportRow{ID: "8", Email: "bo@example.com"})
	must(r.Operator.EditUser(r.Ctx, "8", auth.UserEdit{Email: new("cy@example.com")}))
	r.Imports(maintenance.RowRejected, maintenance.ImportRow{Email: "cy@example.com", Identities: authtest.Identities("google", "the first cy")})
}
