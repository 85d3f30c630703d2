package auth

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/site"
)

// anaWithTOTP returns a rig, and the browser in which Ana has just added an authenticator app.
func anaWithTOTP(t *testing.T) (r *rig, b *browser, totpSecret string, recoveryCodes []string) {
	r = newRig(t)
	r.addUser(anaEmail)
	b = r.signedIn(anaEmail)
	totpSecret, recoveryCodes = b.addTOTP()
	return r, b, totpSecret, recoveryCodes
}

// halfway returns a new browser that has given Ana's password.
func (r *rig) halfway() *browser {
	r.t.Helper()
	b := r.browser()
	b.reaches(NeedsSecondFactor)(b.signIn(anaEmail, goodPassword))
	return b
}

func TestEveryWayInAsksForTheSecondFactor(t *testing.T) {
	t.Parallel()
	profile := verifiedProfile("1", anaEmail)
	for name, way := range map[string]func(r *rig, owner, b *browser) (Outcome, error){
		"password":       func(_ *rig, _, b *browser) (Outcome, error) { return b.signIn(anaEmail, goodPassword) },
		"automatic link": func(_ *rig, _, b *browser) (Outcome, error) { return b.signInWith("google", profile) },
		"linked provider": func(r *rig, owner, b *browser) (Outcome, error) {
			r.ok(owner.connect("corp", profile))
			return b.signInWith("corp", profile)
		},
		"link confirmation": func(_ *rig, _, b *browser) (Outcome, error) {
			b.reaches(NeedsLinkConfirmation)(b.signInWith("corp", profile))
			return b.confirmLink(goodPassword)
		},
		"reset": func(r *rig, _, b *browser) (Outcome, error) { return b.reset(r.resetToken(anaEmail)) },
		"invitation, by provider": func(r *rig, _, b *browser) (Outcome, error) {
			start := ProviderStart{Invite: r.invitationToken(NewInvitation{Email: anaEmail, Roles: []string{"editor"}})}
			return b.comeBack("google", must(r.StartProvider(r.ctx, b.RequestInfo, "google", start)), profile)
		},
		"invitation, by password": func(r *rig, _, b *browser) (Outcome, error) {
			token := r.invitationToken(NewInvitation{Email: anaEmail, Roles: []string{"editor"}})
			b.reaches(NeedsSignIn)(r.Register(r.ctx, b.RequestInfo, Registration{Invite: token, Password: otherPassword}))
			return b.signIn(anaEmail, goodPassword)
		},
		"unverified, by verification": func(r *rig, _, b *browser) (Outcome, error) {
			r.ok(r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}))
			return b.verify(Verification{Token: r.mailedToken(anaEmail, mail.VerifyEmail), Password: goodPassword})
		},
		"unverified, by sign-up": func(_ *rig, _, b *browser) (Outcome, error) {
			return b.verify(Verification{Token: b.signUp(anaEmail, otherPassword)})
		},
		"unverified, by reset":    func(r *rig, _, b *browser) (Outcome, error) { return b.reset(r.resetToken(anaEmail)) },
		"unverified, by provider": func(_ *rig, _, b *browser) (Outcome, error) { return b.signInWith("corp", profile) },
	} {
		t.Run(name, func(t *testing.T) {
			r, owner, totpSecret, _ := anaWithTOTP(t)
			b, verified := r.browser(), !strings.HasPrefix(name, "unverified")
			r.ok(errOf(r.SetUser(r.ctx, RequestInfo{}, anaEmail, UserEdit{Verified: &verified})))
			pending := b.reaches(NeedsSecondFactor)(way(r, owner, b))
			for _, token := range []string{pending.Token, site.TokenPrefix + pending.Token} {
				r.refused(errcode.Unauthenticated, errOf(r.AuthenticateSession(r.ctx, token, site.MainScope)))
			}
			r.refused(errcode.InvalidCode, errOf(b.answer("")))
			if user := r.stored(anaEmail); len(user.Roles) > 0 || (len(user.Identities) > 0) != (name == "linked provider") || user.Verified() != verified || pending.KnownCookie != "" {
				t.Errorf("something was recorded before the second factor: %+v", user)
			}
			user := b.reaches(SignedIn)(b.answer(r.totpCode(totpSecret))).User
			if !b.caller().SecondFactor || !b.caller().Verified || (len(user.Roles) > 0) != (name == "invitation, by provider") {
				t.Errorf("signed in as %+v", b.caller())
			}
		})
	}
}

func TestALinkVerifiesOnlyTheAddressThatItWentTo(t *testing.T) {
	t.Parallel()
	r, b, totpSecret, _ := anaWithTOTP(t)
	r.ok(errOf(r.SetUser(r.ctx, RequestInfo{}, anaEmail, UserEdit{Verified: new(false)})))
	b.reaches(NeedsSecondFactor)(b.reset(r.resetToken(anaEmail)))
	r.ok(errOf(r.SetUser(r.ctx, RequestInfo{}, anaEmail, UserEdit{Email: new(benEmail)})))
	r.refused(errcode.FlowExpired, errOf(b.answer(r.totpCode(totpSecret))))
}

func TestCodeGuessesCountPerAccountHoweverOftenTheSignInIsBegun(t *testing.T) {
	t.Parallel()
	r, _, totpSecret, _ := anaWithTOTP(t)
	for range 5 {
		checked := 0
		for _, err := range atOnce(15, func(int) error {
			b := r.browser()
			_, err := b.signInWith("google", verifiedProfile("1", anaEmail))
			return errors.Join(err, errOf(b.answer("wrong")))
		}) {
			if errors.Is(err, errcode.InvalidCode) {
				checked++
			}
		}
		if checked != 10 {
			t.Fatalf("%d guesses were checked, want 10", checked)
		}
		r.refused(errcode.TooManyRequests, errOf(r.halfway().answer(r.totpCode(totpSecret))))
		r.advance(15 * time.Minute)
	}
	r.refused(errcode.TooManyRequests, errOf(r.halfway().answer(r.totpCode(totpSecret))))
	r.advance(day)
	r.ok(errOf(r.halfway().answer(r.totpCode(totpSecret))))
}

func TestAThiefsGuessesDoNotBlockRecoveryCodesForADay(t *testing.T) {
	t.Parallel()
	r, _, _, recoveryCodes := anaWithTOTP(t)
	for range codesPerDay.max / codesPerAccount.max {
		r.advance(codesPerAccount.window)
		for range codesPerAccount.max {
			r.refused(errcode.InvalidCode, errOf(r.halfway().answer("12345")))
		}
	}
	r.refused(errcode.TooManyRequests, errOf(r.halfway().answer(recoveryCodes[0])))
	r.advance(codesPerAccount.window)
	r.refused(errcode.TooManyRequests, errOf(r.halfway().answer("123456")))
	r.ok(errOf(r.halfway().answer(recoveryCodes[0])))
}

func TestNoCodeIsAcceptedTwice(t *testing.T) {
	t.Parallel()
	r, b, totpSecret, recoveryCodes := anaWithTOTP(t)
	r.advance(-30 * time.Second)
	r.refused(errcode.InvalidCode, errOf(r.halfway().answer(r.totpCode(totpSecret)))) // it confirmed the enrolment
	r.advance(30 * time.Second)

	for _, code := range []string{r.totpCode(totpSecret), " " + strings.ToUpper(recoveryCodes[3])} {
		browsers := []*browser{r.halfway(), r.halfway(), r.halfway(), r.halfway()}
		if errs := r.race(len(browsers), func(i int) error { return errOf(browsers[i].answer(code)) }); countNil(errs) != 1 {
			t.Errorf("want one success: %v", errs)
		}
	}
	if notice := r.mailed(anaEmail, mail.RecoveryCodeUsed); len(recoveryCodes) != 10 || !strings.Contains(notice.Text, "9") {
		t.Errorf("%d codes, and the notice says %s", len(recoveryCodes), notice.Text)
	}
	renewed := must(r.RenewRecoveryCodes(r.ctx, b.RequestInfo, b.caller()))
	r.refused(errcode.InvalidCode, errOf(r.halfway().answer(recoveryCodes[0])))
	r.ok(errOf(r.halfway().answer(renewed[0])))
}

func TestAnUnfinishedSignInServesOnceForTenMinutes(t *testing.T) {
	t.Parallel()
	r, _, _, recoveryCodes := anaWithTOTP(t)
	b, slow := r.halfway(), r.halfway()
	copied := *b
	b.reaches(SignedIn)(b.answer(recoveryCodes[0]))
	r.refused(errcode.FlowExpired, errOf(copied.answer(recoveryCodes[1])))
	r.advance(10 * time.Minute)
	r.refused(errcode.FlowExpired, errOf(slow.answer(recoveryCodes[1])))
}

func TestAnOlderSessionStepsUpWithoutGettingYounger(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	older, enrolling := r.signedIn(anaEmail), r.signedIn(anaEmail)
	totpSecret, _ := enrolling.addTOTP()
	r.mailed(anaEmail, mail.FactorsChanged)
	if older.caller().SecondFactor || !enrolling.caller().SecondFactor || !must(r.InspectChallenge(r.ctx, older.RequestInfo, older.caller())).StepUp {
		t.Fatal("only the session that enrolled has passed a second factor")
	}
	r.refused(errcode.SignInAgain, r.RemoveTOTP(r.ctx, older.RequestInfo, older.caller()))

	r.advance(time.Hour)
	replaced := *older
	older.reaches(SignedIn)(older.answer(r.totpCode(totpSecret)))
	if !older.caller().SecondFactor || replaced.caller() != nil {
		t.Error("the step-up did not replace the session")
	}
	r.refused(errcode.SignInAgain, r.RemoveTOTP(r.ctx, older.RequestInfo, older.caller()))
}

func TestAddingAndRemovingAnAuthenticatorApp(t *testing.T) {
	t.Parallel()
	r, b, first, _ := anaWithTOTP(t)
	r.refused(errcode.FactorExists, errOf(r.BeginTOTP(r.ctx, b.caller())))
	r.takeMail(anaEmail)
	r.ok(r.RemoveTOTP(r.ctx, b.RequestInfo, b.caller()))
	r.mailed(anaEmail, mail.FactorsChanged)
	if b.caller().SecondFactor || len(r.stored(anaEmail).RecoveryCodes) > 0 {
		t.Error("something of the factor is left")
	}
	second := must(r.BeginTOTP(r.ctx, b.caller()))
	if second.Secret == first || must(r.BeginTOTP(r.ctx, b.caller())) != second {
		t.Error("an enrolment must have a new secret, and keep it")
	}
	r.refused(errcode.InvalidCode, errOf(r.ConfirmTOTP(r.ctx, b.RequestInfo, b.caller(), "wrong")))
	other := r.signedIn(anaEmail)
	r.refused(errcode.FlowExpired, errOf(r.ConfirmTOTP(r.ctx, other.RequestInfo, other.caller(), r.totpCode(second.Secret))))
}
