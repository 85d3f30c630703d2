package auth_test

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/session"
)

func TestAResetEndsSessionsVoidsLinksAndForgivesGuesses(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	byProvider, b := r.Browser(), r.Browser()
	byProvider.Reaches(auth.SignedIn)(byProvider.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	r.OK(r.SelfService.RequestEmailChange(r.Ctx, byProvider.RequestInfo, byProvider.Principal(), benEmail))
	earlier, token := r.ResetToken(anaEmail), r.ResetToken(anaEmail)
	for range 10 {
		r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, "guess")))
	}

	r.Refused(errcode.PasswordCommon, errOf(r.SignIn.ResetPassword(r.Ctx, b.RequestInfo, auth.ResetForm{Token: token, Password: "password1234"})))
	if outcome := b.Reaches(auth.SignedIn)(b.Reset(token)); outcome.ReturnTo != "/report" || byProvider.Principal() != nil {
		t.Fatalf("it leads to %s, and the other session is %v", outcome.ReturnTo, byProvider.Principal())
	}
	r.Mailed(anaEmail, mail.PasswordChanged)
	r.Refused(errcode.EmailTokenInvalid, errOf(b.Reset(earlier)))
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SelfService.InspectEmailChange(r.Ctx, b.Principal(), r.MailedToken(benEmail, mail.ConfirmEmailChange))))
	r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.GoodPassword)))
	r.OK(errOf(r.Browser().SignIn(anaEmail, authtest.OtherPassword)))
}

func TestAResetLinkWorksOnceEvenWhenUsedAtOnce(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	token := r.ResetToken(anaEmail)
	chosen := func(i int) string { return fmt.Sprint(authtest.OtherPassword, i) }
	errs := r.Race(20, func(i int) error {
		return errOf(r.SignIn.ResetPassword(r.Ctx, r.Browser().RequestInfo, auth.ResetForm{Token: token, Password: chosen(i)}))
	})
	if authtest.CountNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	for i, err := range errs {
		if err == nil {
			r.OK(errOf(r.Browser().SignIn(anaEmail, chosen(i))))
		} else {
			r.Refused(errcode.EmailTokenInvalid, err)
		}
	}
}

// interruptedSessions runs a function just before the next session is stored.
type interruptedSessions struct {
	session.Store
	before func()
}

func (s *interruptedSessions) Create(ctx context.Context, created session.Session) error {
	if before := s.before; before != nil {
		s.before = nil
		before()
	}
	return s.Store.Create(ctx, created)
}

func TestASignInRacingAResetLeavesNoSession(t *testing.T) {
	t.Parallel()
	for name, signIn := range map[string]func(*authtest.Browser) (auth.Outcome, error){
		"password": func(b *authtest.Browser) (auth.Outcome, error) { return b.SignIn(anaEmail, authtest.GoodPassword) },
		"provider": func(b *authtest.Browser) (auth.Outcome, error) {
			return b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))
		},
	} {
		for _, skew := range []time.Duration{0, -time.Hour, time.Minute} {
			sessions := &interruptedSessions{}
			r := authtest.New(t, func(_ *auth.Config, deps *auth.Dependencies) { sessions.Store, deps.Sessions = deps.Sessions, sessions })
			r.AddUser(anaEmail)
			token, racer, owner := r.ResetToken(anaEmail), r.Browser(), r.Browser()
			sessions.before = func() {
				r.Advance(skew)
				owner.Reaches(auth.SignedIn)(owner.Reset(token))
			}
			racer.Reaches(auth.SignedIn)(signIn(racer))
			if racer.Principal() != nil || owner.Principal() == nil {
				t.Errorf("%s, clock off by %v: the racer has %v, and the owner %v", name, skew, racer.Principal(), owner.Principal())
			}
		}
	}
}

func TestNothingBegunBeforeAResetCanBeFinishedAfterIt(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	thief, halfway := r.SignedIn(anaEmail), r.Browser()
	totpSecret, _ := thief.AddTOTP()
	stale := thief.Principal()
	halfway.Reaches(auth.NeedsSecondFactor)(halfway.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	authURL := must(r.SignIn.BeginLinking(r.Ctx, thief.RequestInfo, stale, "corp"))

	r.OK(errOf(r.Browser().Reset(r.ResetToken(anaEmail))))
	r.Refused(errcode.FlowInvalid, errOf(halfway.Answer(r.TOTPCode(totpSecret))))
	r.Refused(errcode.Unauthenticated, r.SelfService.RemoveTOTP(r.Ctx, thief.RequestInfo, stale))
	r.Refused(errcode.Unauthenticated, errOf(r.SignIn.HandleOAuthCallback(r.Ctx, thief.RequestInfo, stale, "corp", authtest.CallbackFor(authURL, authtest.VerifiedProfile("2", benEmail)))))
}

func TestResetMailIsLimitedInSilence(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	for _, want := range []int{3, 3} {
		for range 5 {
			r.OK(r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: anaEmail}))
		}
		if got := len(r.TakeMail(anaEmail)); got != want {
			t.Errorf("one address got %d mails in an hour, want %d", got, want)
		}
		r.Advance(time.Hour)
	}
	b := r.Browser()
	for i := range 7 {
		email := string(r.AddUser(fmt.Sprintf("u%d@example.com", i)).Email)
		r.OK(r.SignIn.RequestReset(r.Ctx, b.RequestInfo, auth.EmailForm{Email: email}))
		if sent := len(r.TakeMail(email)) == 1; sent != (i < 5) {
			t.Errorf("request %d from one client: sent is %t", i+1, sent)
		}
	}
}

func TestAResetGivesAProviderUserAPasswordAndADisabledUserNothing(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.OK(errOf(r.Browser().SignInWith("google", authtest.VerifiedProfile("1", benEmail))))
	r.OK(errOf(r.Browser().Reset(r.ResetToken(benEmail))))
	r.OK(errOf(r.Browser().SignIn(benEmail, authtest.OtherPassword)))

	r.AddUser(anaEmail)
	token := r.ResetToken(anaEmail)
	r.OK(errOf(r.Operator.DisableUser(r.Ctx, anaEmail)))
	r.OK(r.SignIn.RequestReset(r.Ctx, r.Browser().RequestInfo, auth.EmailForm{Email: anaEmail}))
	if len(r.TakeMail(anaEmail)) > 0 {
		t.Error("a disabled user was sent a link")
	}
	r.OK(errOf(r.Operator.EnableUser(r.Ctx, anaEmail)))
	r.Refused(errcode.EmailTokenInvalid, errOf(r.Browser().Reset(token)))
}

func TestWithPasswordsOffAPrintedLinkLeadsToConnectingAProvider(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, withoutPasswords)
	_, link, err := r.Operator.AddUser(r.Ctx, auth.NewUser{Email: anaEmail})
	r.OK(err)
	b := r.Browser()
	if outcome := b.Reaches(auth.SignedIn)(b.Reset(authtest.TokenIn(link))); outcome.ReturnTo != "/auth/account" || outcome.User.Password != nil {
		t.Fatalf("got %+v", outcome)
	}
	r.OK(b.Connect("corp", authtest.VerifiedProfile("1", anaEmail)))
	r.Refused(errcode.PasswordsOff, r.SignIn.RequestReset(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}))
}

func TestEachLinkLastsItsTimeAndServesOnePurpose(t *testing.T) {
	t.Parallel()
	type link struct {
		lifetime time.Duration
		issue    func(r *authtest.Rig, b *authtest.Browser) string
		inspect  func(r *authtest.Rig, token string) error
	}
	inspectReset := func(r *authtest.Rig, token string) error { return errOf(r.SignIn.InspectReset(r.Ctx, token)) }
	emailTokens := map[string]link{
		"reset": {time.Hour, func(r *authtest.Rig, _ *authtest.Browser) string { return r.ResetToken(anaEmail) }, inspectReset},
		"printed reset": {24 * time.Hour, func(r *authtest.Rig, _ *authtest.Browser) string {
			_, resetURL, _ := r.Operator.AddUser(r.Ctx, auth.NewUser{Email: benEmail})
			return authtest.TokenIn(resetURL)
		}, nil},
		"verification": {24 * time.Hour, func(_ *authtest.Rig, b *authtest.Browser) string { return b.SignUp(benEmail, authtest.GoodPassword) }, func(r *authtest.Rig, token string) error {
			_, _, err := r.SignUp.InspectVerification(r.Ctx, auth.RequestInfo{}, token)
			return err
		}},
		"address change": {24 * time.Hour, func(r *authtest.Rig, b *authtest.Browser) string {
			r.OK(r.SelfService.RequestEmailChange(r.Ctx, b.RequestInfo, b.Principal(), benEmail))
			return r.MailedToken(benEmail, mail.ConfirmEmailChange)
		}, func(r *authtest.Rig, token string) error {
			return errOf(r.SelfService.InspectEmailChange(r.Ctx, &auth.Principal{UserID: r.Stored(anaEmail).ID}, token))
		}},
		"invitation": {7 * 24 * time.Hour, func(r *authtest.Rig, _ *authtest.Browser) string {
			return r.InvitationToken(auth.NewInvitation{Email: benEmail})
		}, func(r *authtest.Rig, token string) error {
			_, _, err := r.SignUp.InspectInvitation(r.Ctx, token)
			return err
		}},
		"first admin": {time.Hour, func(r *authtest.Rig, _ *authtest.Browser) string {
			return authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx)))
		}, func(r *authtest.Rig, token string) error {
			return r.SignUp.InspectFirstAdminLink(r.Ctx, token)
		}},
	}
	for name, l := range emailTokens {
		r := authtest.New(t)
		var ana *authtest.Browser
		if name != "first admin" { // that is given out only before any sign-in
			r.AddUser(anaEmail)
			ana = r.SignedIn(anaEmail)
		}
		token := l.issue(r, ana)
		if ana == nil {
			r.AddUser(anaEmail)
		}
		if l.inspect == nil {
			name, l.inspect = "reset", inspectReset
		}
		for purpose, other := range emailTokens {
			if other.inspect != nil && (other.inspect(r, token) == nil) != (purpose == name) {
				t.Errorf("a link for %s, shown for %s: %v", name, purpose, other.inspect(r, token))
			}
		}
		r.Advance(l.lifetime - time.Second)
		r.OK(r.Sweep(r.Ctx))
		r.OK(l.inspect(r, token))
		r.Advance(time.Second)
		if l.inspect(r, token) == nil {
			t.Errorf("a link for %s works after %v", name, l.lifetime)
		}
		r.Advance(auth.SignupLifetime)
		r.OK(r.Sweep(r.Ctx))
		if left := countEmailTokens(r); left > 0 {
			t.Errorf("%d links for %s were not swept", left, name)
		}
	}
}

func countEmailTokens(r *authtest.Rig) int {
	return must(account.Read(r.Ctx, r.Deps.Accounts, account.Tx.CountEmailTokens))
}
