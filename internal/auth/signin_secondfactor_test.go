package auth_test

import (
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/site"
)

// anaWithTOTP returns a rig, and the browser in which Ana has just added an authenticator app.
func anaWithTOTP(t *testing.T) (r *authtest.Rig, b *authtest.Browser, totpSecret string, recoveryCodes []string) {
	r = authtest.New(t)
	r.AddUser(anaEmail)
	b = r.SignedIn(anaEmail)
	totpSecret, recoveryCodes = b.AddTOTP()
	return r, b, totpSecret, recoveryCodes
}

// halfway returns a new browser that has given Ana's password.
func halfway(r *authtest.Rig) *authtest.Browser {
	r.T.Helper()
	b := r.Browser()
	b.Reaches(auth.NeedsSecondFactor)(b.SignIn(anaEmail, authtest.GoodPassword))
	return b
}

func TestEveryWayInAsksForTheSecondFactor(t *testing.T) {
	t.Parallel()
	profile := authtest.VerifiedProfile("1", anaEmail)
	for name, way := range map[string]func(r *authtest.Rig, owner, b *authtest.Browser) (auth.Outcome, error){
		"password": func(_ *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.SignIn(anaEmail, authtest.GoodPassword)
		},
		"automatic link": func(_ *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.SignInWith("google", profile)
		},
		"linked provider": func(r *authtest.Rig, owner, b *authtest.Browser) (auth.Outcome, error) {
			r.OK(owner.Connect("corp", profile))
			return b.SignInWith("corp", profile)
		},
		"link confirmation": func(_ *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			b.Reaches(auth.NeedsLinkConfirmation)(b.SignInWith("corp", profile))
			return b.ConfirmLink(authtest.GoodPassword)
		},
		"reset": func(r *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.Reset(r.ResetToken(anaEmail))
		},
		"invitation, by provider": func(r *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			start := auth.OAuthForm{Invite: r.InvitationToken(auth.NewInvitation{Email: anaEmail, Roles: []string{"editor"}})}
			return b.ComeBack("google", must(r.SignIn.BeginOAuth(r.Ctx, b.RequestInfo, "google", start)), profile)
		},
		"invitation, by password": func(r *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			token := r.InvitationToken(auth.NewInvitation{Email: anaEmail, Roles: []string{"editor"}})
			b.Reaches(auth.NeedsSignIn)(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Invite: token, Password: authtest.OtherPassword}))
			return b.SignIn(anaEmail, authtest.GoodPassword)
		},
		"unverified, by verification": func(r *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			r.OK(r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}))
			return b.Verify(auth.Verification{Token: r.MailedToken(anaEmail, mail.VerifyEmail), Password: authtest.GoodPassword})
		},
		"unverified, by sign-up": func(_ *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.Verify(auth.Verification{Token: b.SignUp(anaEmail, authtest.OtherPassword)})
		},
		"unverified, by reset": func(r *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.Reset(r.ResetToken(anaEmail))
		},
		"unverified, by provider": func(_ *authtest.Rig, _, b *authtest.Browser) (auth.Outcome, error) {
			return b.SignInWith("corp", profile)
		},
	} {
		t.Run(name, func(t *testing.T) {
			r, owner, totpSecret, _ := anaWithTOTP(t)
			b, verified := r.Browser(), !strings.HasPrefix(name, "unverified")
			r.OK(errOf(r.Operator.EditUser(r.Ctx, anaEmail, auth.UserEdit{Verified: &verified})))
			pending := b.Reaches(auth.NeedsSecondFactor)(way(r, owner, b))
			for _, token := range []string{pending.FlowToken, site.TokenPrefix + pending.FlowToken} {
				r.Refused(errcode.Unauthenticated, errOf(r.Authenticator.AuthenticateSession(r.Ctx, token, site.MainScope)))
			}
			r.Refused(errcode.InvalidCode, errOf(b.Answer("")))
			if user := r.Stored(anaEmail); len(user.Roles) > 0 || (len(user.Identities) > 0) != (name == "linked provider") || user.Verified() != verified || pending.KnownBrowserCookie != "" {
				t.Errorf("something was recorded before the second factor: %+v", user)
			}
			user := b.Reaches(auth.SignedIn)(b.Answer(r.TOTPCode(totpSecret))).User
			if !b.Principal().SecondFactor || !b.Principal().Verified || (len(user.Roles) > 0) != (name == "invitation, by provider") {
				t.Errorf("signed in as %+v", b.Principal())
			}
		})
	}
}

func TestALinkVerifiesOnlyTheAddressThatItWentTo(t *testing.T) {
	t.Parallel()
	r, b, totpSecret, _ := anaWithTOTP(t)
	r.OK(errOf(r.Operator.EditUser(r.Ctx, anaEmail, auth.UserEdit{Verified: new(false)})))
	b.Reaches(auth.NeedsSecondFactor)(b.Reset(r.ResetToken(anaEmail)))
	r.OK(errOf(r.Operator.EditUser(r.Ctx, anaEmail, auth.UserEdit{Email: new(benEmail)})))
	r.Refused(errcode.FlowInvalid, errOf(b.Answer(r.TOTPCode(totpSecret))))
}

func TestCodeGuessesCountPerAccountHoweverOftenTheSignInIsBegun(t *testing.T) {
	t.Parallel()
	r, _, totpSecret, _ := anaWithTOTP(t)
	for range 5 {
		checked := 0
		for _, err := range authtest.AtOnce(15, func(int) error {
			b := r.Browser()
			_, err := b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))
			return errors.Join(err, errOf(b.Answer("wrong")))
		}) {
			if errors.Is(err, errcode.InvalidCode) {
				checked++
			}
		}
		if checked != 10 {
			t.Fatalf("%d guesses were checked, want 10", checked)
		}
		r.Refused(errcode.TooManyRequests, errOf(halfway(r).Answer(r.TOTPCode(totpSecret))))
		r.Advance(15 * time.Minute)
	}
	r.Refused(errcode.TooManyRequests, errOf(halfway(r).Answer(r.TOTPCode(totpSecret))))
	r.Advance(day)
	r.OK(errOf(halfway(r).Answer(r.TOTPCode(totpSecret))))
}

func TestAThiefsGuessesDoNotBlockRecoveryCodesForADay(t *testing.T) {
	t.Parallel()
	r, _, _, recoveryCodes := anaWithTOTP(t)
	for range auth.MFAAttemptsPerDay.Max / auth.MFAAttemptsPerAccount.Max {
		r.Advance(auth.MFAAttemptsPerAccount.Window)
		for range auth.MFAAttemptsPerAccount.Max {
			r.Refused(errcode.InvalidCode, errOf(halfway(r).Answer("12345")))
		}
	}
	r.Refused(errcode.TooManyRequests, errOf(halfway(r).Answer(recoveryCodes[0])))
	r.Advance(auth.MFAAttemptsPerAccount.Window)
	r.Refused(errcode.TooManyRequests, errOf(halfway(r).Answer("123456")))
	r.OK(errOf(halfway(r).Answer(recoveryCodes[0])))
}

func TestNoCodeIsAcceptedTwice(t *testing.T) {
	t.Parallel()
	r, b, totpSecret, recoveryCodes := anaWithTOTP(t)
	r.Advance(-30 * time.Second)
	r.Refused(errcode.InvalidCode, errOf(halfway(r).Answer(r.TOTPCode(totpSecret)))) // it confirmed the enrolment
	r.Advance(30 * time.Second)

	for _, code := range []string{r.TOTPCode(totpSecret), " " + strings.ToUpper(recoveryCodes[3])} {
		browsers := []*authtest.Browser{halfway(r), halfway(r), halfway(r), halfway(r)}
		if errs := r.Race(len(browsers), func(i int) error { return errOf(browsers[i].Answer(code)) }); authtest.CountNil(errs) != 1 {
			t.Errorf("want one success: %v", errs)
		}
	}
	if notice := r.Mailed(anaEmail, mail.RecoveryCodeUsed); len(recoveryCodes) != 10 || !strings.Contains(notice.Text, "9") {
		t.Errorf("%d codes, and the notice says %s", len(recoveryCodes), notice.Text)
	}
	renewed := must(r.SelfService.RenewRecoveryCodes(r.Ctx, b.RequestInfo, b.Principal()))
	r.Refused(errcode.InvalidCode, errOf(halfway(r).Answer(recoveryCodes[0])))
	r.OK(errOf(halfway(r).Answer(renewed[0])))
}

func TestAnUnfinishedSignInServesOnceForTenMinutes(t *testing.T) {
	t.Parallel()
	r, _, _, recoveryCodes := anaWithTOTP(t)
	b, slow := halfway(r), halfway(r)
	copied := *b
	b.Reaches(auth.SignedIn)(b.Answer(recoveryCodes[0]))
	r.Refused(errcode.FlowInvalid, errOf(copied.Answer(recoveryCodes[1])))
	r.Advance(10 * time.Minute)
	r.Refused(errcode.FlowInvalid, errOf(slow.Answer(recoveryCodes[1])))
}

func TestAnOlderSessionStepsUpWithoutGettingYounger(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	older, enrolling := r.SignedIn(anaEmail), r.SignedIn(anaEmail)
	totpSecret, _ := enrolling.AddTOTP()
	r.Mailed(anaEmail, mail.FactorsChanged)
	if older.Principal().SecondFactor || !enrolling.Principal().SecondFactor || !must(r.SignIn.InspectFactorOptions(r.Ctx, older.RequestInfo, older.Principal())).StepUp {
		t.Fatal("only the session that enrolled has passed a second factor")
	}
	r.Refused(errcode.SignInAgain, r.SelfService.RemoveTOTP(r.Ctx, older.RequestInfo, older.Principal()))

	r.Advance(time.Hour)
	replaced := *older
	older.Reaches(auth.SignedIn)(older.Answer(r.TOTPCode(totpSecret)))
	if !older.Principal().SecondFactor || replaced.Principal() != nil {
		t.Error("the step-up did not replace the session")
	}
	r.Refused(errcode.SignInAgain, r.SelfService.RemoveTOTP(r.Ctx, older.RequestInfo, older.Principal()))
}

func TestAddingAndRemovingAnAuthenticatorApp(t *testing.T) {
	t.Parallel()
	r, b, first, _ := anaWithTOTP(t)
	r.Refused(errcode.FactorExists, errOf(r.SelfService.BeginTOTP(r.Ctx, b.Principal())))
	r.TakeMail(anaEmail)
	r.OK(r.SelfService.RemoveTOTP(r.Ctx, b.RequestInfo, b.Principal()))
	r.Mailed(anaEmail, mail.FactorsChanged)
	if b.Principal().SecondFactor || len(r.Stored(anaEmail).RecoveryCodes) > 0 {
		t.Error("something of the factor is left")
	}
	second := must(r.SelfService.BeginTOTP(r.Ctx, b.Principal()))
	if second.Secret == first || must(r.SelfService.BeginTOTP(r.Ctx, b.Principal())) != second {
		t.Error("an enrolment must have a new secret, and keep it")
	}
	r.Refused(errcode.InvalidCode, errOf(r.SelfService.ConfirmTOTP(r.Ctx, b.RequestInfo, b.Principal(), "wrong")))
	other := r.SignedIn(anaEmail)
	r.Refused(errcode.FlowInvalid, errOf(r.SelfService.ConfirmTOTP(r.Ctx, other.RequestInfo, other.Principal(), r.TOTPCode(second.Secret))))
}
