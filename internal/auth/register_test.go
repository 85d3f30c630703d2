package auth

import (
	"testing"

	"github.com/gatehouse/gatehouse/internal/mail"
)

func TestSignUpThenSignInByEveryMethod(t *testing.T) {
	r := newRig(t)
	b := r.browser()
	b.reaches(NeedsInbox)(r.Register(r.ctx, b.Client, Registration{Email: " Ana@Example.com", Password: goodPassword}))
	first := b.reaches(SignedIn)(r.VerifyEmail(r.ctx, b.Client, Verification{Token: r.mailedToken("ana@example.com", mail.VerifyAddress)}))
	totpSecret, _ := b.addTOTP()
	other := r.browser()
	other.reaches(NeedsSecondFactor)(other.signInWith("google", verifiedProfile("1", "ana@example.com")))
	other.reaches(SignedIn)(other.answer(r.totpCode(totpSecret)))
	if other.caller().ID != first.User.ID {
		t.Fatal("the provider signed in to another account")
	}
}
