package auth

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/session"
)

func (r *rig) resetToken(email string) string {
	r.t.Helper()
	r.ok(r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: email, ReturnTo: "/report"}))
	return r.mailedToken(email, mail.ResetPassword)
}

func (b *browser) reset(token string) (Outcome, error) {
	return b.keep(b.r.ResetPassword(b.r.ctx, b.RequestInfo, ResetForm{Token: token, Password: otherPassword}))
}

func TestAResetEndsSessionsVoidsLinksAndForgivesGuesses(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	byProvider, b := r.browser(), r.browser()
	byProvider.reaches(SignedIn)(byProvider.signInWith("google", verifiedProfile("1", anaEmail)))
	r.ok(r.RequestEmailChange(r.ctx, byProvider.RequestInfo, byProvider.caller(), benEmail))
	earlier, token := r.resetToken(anaEmail), r.resetToken(anaEmail)
	for range 10 {
		r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, "guess")))
	}

	r.refused(errcode.PasswordCommon, errOf(r.ResetPassword(r.ctx, b.RequestInfo, ResetForm{Token: token, Password: "password1234"})))
	if outcome := b.reaches(SignedIn)(b.reset(token)); outcome.ReturnTo != "/report" || byProvider.caller() != nil {
		t.Fatalf("it leads to %s, and the other session is %v", outcome.ReturnTo, byProvider.caller())
	}
	r.mailed(anaEmail, mail.PasswordChanged)
	r.refused(errcode.EmailTokenInvalid, errOf(b.reset(earlier)))
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectEmailChange(r.ctx, b.caller(), r.mailedToken(benEmail, mail.ConfirmEmailChange))))
	r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, goodPassword)))
	r.ok(errOf(r.browser().signIn(anaEmail, otherPassword)))
}

func TestAResetLinkWorksOnceEvenWhenUsedAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	token := r.resetToken(anaEmail)
	chosen := func(i int) string { return fmt.Sprint(otherPassword, i) }
	errs := r.race(20, func(i int) error {
		return errOf(r.ResetPassword(r.ctx, r.browser().RequestInfo, ResetForm{Token: token, Password: chosen(i)}))
	})
	if countNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	for i, err := range errs {
		if err == nil {
			r.ok(errOf(r.browser().signIn(anaEmail, chosen(i))))
		} else {
			r.refused(errcode.EmailTokenInvalid, err)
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
	for name, signIn := range map[string]func(*browser) (Outcome, error){
		"password": func(b *browser) (Outcome, error) { return b.signIn(anaEmail, goodPassword) },
		"provider": func(b *browser) (Outcome, error) { return b.signInWith("google", verifiedProfile("1", anaEmail)) },
	} {
		for _, skew := range []time.Duration{0, -time.Hour, time.Minute} {
			sessions := &interruptedSessions{}
			r := newRig(t, func(_ *Config, deps *Dependencies) { sessions.Store, deps.Sessions = deps.Sessions, sessions })
			r.addUser(anaEmail)
			token, racer, owner := r.resetToken(anaEmail), r.browser(), r.browser()
			sessions.before = func() {
				r.advance(skew)
				owner.reaches(SignedIn)(owner.reset(token))
			}
			racer.reaches(SignedIn)(signIn(racer))
			if racer.caller() != nil || owner.caller() == nil {
				t.Errorf("%s, clock off by %v: the racer has %v, and the owner %v", name, skew, racer.caller(), owner.caller())
			}
		}
	}
}

func TestNothingBegunBeforeAResetCanBeFinishedAfterIt(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	thief, halfway := r.signedIn(anaEmail), r.browser()
	totpSecret, _ := thief.addTOTP()
	stale := thief.caller()
	halfway.reaches(NeedsSecondFactor)(halfway.signInWith("google", verifiedProfile("1", anaEmail)))
	address := must(r.StartConnect(r.ctx, thief.RequestInfo, stale, "corp"))

	r.ok(errOf(r.browser().reset(r.resetToken(anaEmail))))
	r.refused(errcode.FlowExpired, errOf(halfway.answer(r.totpCode(totpSecret))))
	r.refused(errcode.Unauthenticated, r.RemoveTOTP(r.ctx, thief.RequestInfo, stale))
	r.refused(errcode.Unauthenticated, errOf(r.FinishProvider(r.ctx, thief.RequestInfo, stale, "corp", callbackFor(address, verifiedProfile("2", benEmail)))))
}

func TestResetMailIsLimitedInSilence(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	for _, want := range []int{3, 3} {
		for range 5 {
			r.ok(r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: anaEmail}))
		}
		if got := len(r.takeMail(anaEmail)); got != want {
			t.Errorf("one address got %d mails in an hour, want %d", got, want)
		}
		r.advance(time.Hour)
	}
	b := r.browser()
	for i := range 7 {
		email := string(r.addUser(fmt.Sprintf("u%d@example.com", i)).Email)
		r.ok(r.RequestReset(r.ctx, b.RequestInfo, EmailForm{Email: email}))
		if sent := len(r.takeMail(email)) == 1; sent != (i < 5) {
			t.Errorf("request %d from one client: sent is %t", i+1, sent)
		}
	}
}

func TestAResetGivesAProviderUserAPasswordAndADisabledUserNothing(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.ok(errOf(r.browser().signInWith("google", verifiedProfile("1", benEmail))))
	r.ok(errOf(r.browser().reset(r.resetToken(benEmail))))
	r.ok(errOf(r.browser().signIn(benEmail, otherPassword)))

	r.addUser(anaEmail)
	token := r.resetToken(anaEmail)
	r.ok(errOf(r.DisableUser(r.ctx, RequestInfo{}, anaEmail)))
	r.ok(r.RequestReset(r.ctx, r.browser().RequestInfo, EmailForm{Email: anaEmail}))
	if len(r.takeMail(anaEmail)) > 0 {
		t.Error("a disabled user was sent a link")
	}
	r.ok(errOf(r.EnableUser(r.ctx, RequestInfo{}, anaEmail)))
	r.refused(errcode.EmailTokenInvalid, errOf(r.browser().reset(token)))
}

func TestWithPasswordsOffAPrintedLinkLeadsToConnectingAProvider(t *testing.T) {
	t.Parallel()
	r := newRig(t, withoutPasswords)
	_, link, err := r.AddUser(r.ctx, RequestInfo{}, NewUser{Email: anaEmail})
	r.ok(err)
	b := r.browser()
	if outcome := b.reaches(SignedIn)(b.reset(tokenIn(link))); outcome.ReturnTo != "/auth/account" || outcome.User.Password != nil {
		t.Fatalf("got %+v", outcome)
	}
	r.ok(b.connect("corp", verifiedProfile("1", anaEmail)))
	r.refused(errcode.PasswordsOff, r.RequestReset(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}))
}

func TestEachLinkLastsItsTimeAndServesOnePurpose(t *testing.T) {
	t.Parallel()
	type link struct {
		lifetime time.Duration
		issue    func(r *rig, b *browser) string
		inspect  func(r *rig, token string) error
	}
	inspectReset := func(r *rig, token string) error { return errOf(r.InspectReset(r.ctx, token)) }
	links := map[string]link{
		"reset": {time.Hour, func(r *rig, _ *browser) string { return r.resetToken(anaEmail) }, inspectReset},
		"printed reset": {24 * time.Hour, func(r *rig, _ *browser) string {
			_, address, _ := r.AddUser(r.ctx, RequestInfo{}, NewUser{Email: benEmail})
			return tokenIn(address)
		}, nil},
		"verification": {24 * time.Hour, func(_ *rig, b *browser) string { return b.signUp(benEmail, goodPassword) }, func(r *rig, token string) error {
			_, _, err := r.InspectVerification(r.ctx, RequestInfo{}, token)
			return err
		}},
		"address change": {24 * time.Hour, func(r *rig, b *browser) string {
			r.ok(r.RequestEmailChange(r.ctx, b.RequestInfo, b.caller(), benEmail))
			return r.mailedToken(benEmail, mail.ConfirmEmailChange)
		}, func(r *rig, token string) error {
			return errOf(r.InspectEmailChange(r.ctx, &Principal{ID: r.stored(anaEmail).ID}, token))
		}},
		"invitation": {7 * 24 * time.Hour, func(r *rig, _ *browser) string { return r.invitationToken(NewInvitation{Email: benEmail}) }, func(r *rig, token string) error {
			_, _, err := r.InspectInvitation(r.ctx, token)
			return err
		}},
		"first admin": {time.Hour, func(r *rig, _ *browser) string { return tokenIn(must(r.FirstAdminLink(r.ctx))) }, func(r *rig, token string) error {
			return r.InspectFirstAdminLink(r.ctx, token)
		}},
	}
	for name, l := range links {
		r := newRig(t)
		var ana *browser
		if name != "first admin" { // that is given out only before any sign-in
			r.addUser(anaEmail)
			ana = r.signedIn(anaEmail)
		}
		token := l.issue(r, ana)
		if ana == nil {
			r.addUser(anaEmail)
		}
		if l.inspect == nil {
			name, l.inspect = "reset", inspectReset
		}
		for purpose, other := range links {
			if other.inspect != nil && (other.inspect(r, token) == nil) != (purpose == name) {
				t.Errorf("a link for %s, shown for %s: %v", name, purpose, other.inspect(r, token))
			}
		}
		r.advance(l.lifetime - time.Second)
		r.ok(r.Sweep(r.ctx))
		r.ok(l.inspect(r, token))
		r.advance(time.Second)
		if l.inspect(r, token) == nil {
			t.Errorf("a link for %s works after %v", name, l.lifetime)
		}
		r.advance(signupLifetime)
		r.ok(r.Sweep(r.ctx))
		if left := r.countLinks(); left > 0 {
			t.Errorf("%d links for %s were not swept", left, name)
		}
	}
}

func (r *rig) countLinks() int {
	return must(account.Read(r.ctx, r.deps.Accounts, account.Tx.CountEmailTokens))
}
