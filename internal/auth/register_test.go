package auth

import (
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

// signUp returns the token that was mailed.
func (b *browser) signUp(email, chosen string) string {
	b.r.t.Helper()
	form := Registration{Email: email, Password: chosen, Name: "As Typed", Organization: "Typed Ltd", ReturnTo: "/report?a=1"}
	b.reaches(NeedsEmailVerification)(b.r.Register(b.r.ctx, b.RequestInfo, form))
	return b.r.mailedToken(email, mail.VerifyEmail)
}

func (b *browser) verify(form Verification) (Outcome, error) {
	return b.keep(b.r.VerifyEmail(b.r.ctx, b.RequestInfo, form))
}

func TestASignUpBecomesAnAccountOnlyByItsLink(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	token := b.signUp(anaEmail, goodPassword)
	r.refused(errcode.EmailNotVerified, errOf(b.signIn(anaEmail, goodPassword)))
	r.refused(errcode.InvalidCredentials, errOf(b.signIn(anaEmail, otherPassword)))

	errs := r.race(10, func(int) error {
		outcome, err := r.VerifyEmail(r.ctx, b.RequestInfo, Verification{Token: token})
		if err == nil && (outcome.Next != SignedIn || outcome.ReturnTo != "/report?a=1" || outcome.User.Name != "As Typed" || len(outcome.User.Memberships) != 1) {
			t.Errorf("got %+v", outcome)
		}
		return err
	})
	if countNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	r.signedIn(anaEmail)

	b.reaches(NeedsEmailVerification)(r.Register(r.ctx, b.RequestInfo, Registration{Email: anaEmail, Password: otherPassword}))
	r.ok(r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}))
	messages := r.takeMail(anaEmail)
	if len(messages) != 2 || !isKind(messages[0], mail.AccountExists) || tokenIn(messages[0].Text+messages[1].Text) != "" {
		t.Errorf("an owner was sent %+v", messages)
	}
}

func TestAnotherBrowserMustGiveTheSignUpsPassword(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	cookieless, phone := r.browser(), r.browser()
	cookieless.BrowserCookie = ""
	token := cookieless.signUp(anaEmail, goodPassword)
	r.refused(errcode.PasswordRequired, errOf(cookieless.verify(Verification{Token: token})))
	r.refused(errcode.PasswordRequired, errOf(phone.verify(Verification{Token: token})))
	r.refused(errcode.InvalidCredentials, errOf(phone.verify(Verification{Token: token, Password: otherPassword})))
	phone.reaches(SignedIn)(phone.verify(Verification{Token: token, Password: goodPassword}))
}

func TestAStrangersSignUpLeavesThemNothing(t *testing.T) {
	t.Parallel()
	for name, arrive := range map[string]func(b *browser, strangersLink string) (Outcome, error){
		"by a provider": func(b *browser, _ string) (Outcome, error) {
			return b.signInWith("google", verifiedProfile("1", anaEmail))
		},
		"by her own sign-up": func(b *browser, _ string) (Outcome, error) {
			b.reaches(NeedsEmailVerification)(b.r.Register(b.r.ctx, b.RequestInfo, Registration{Email: anaEmail, Password: goodPassword}))
			return b.verify(Verification{Token: b.r.mailedToken(anaEmail, mail.VerifyEmail)})
		},
		"by the stranger's link": func(b *browser, link string) (Outcome, error) {
			return b.verify(Verification{Token: link, NewPassword: goodPassword})
		},
	} {
		r := newRig(t)
		stranger, owner := r.browser(), r.browser()
		link := stranger.signUp(anaEmail, otherPassword)
		if got := owner.reaches(SignedIn)(arrive(owner, link)); got.User.Name != "" || len(got.User.Memberships) > 0 || got.ReturnTo != "/" {
			t.Errorf("%s: the stranger's choices were kept: %+v", name, got)
		}
		r.refused(errcode.InvalidCredentials, errOf(stranger.signIn(anaEmail, otherPassword)))
		r.refused(errcode.EmailTokenInvalid, errOf(stranger.verify(Verification{Token: link})))
	}
}

func TestASignUpCanGetNewLinksForAWeek(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	b.signUp(anaEmail, goodPassword)
	b.signUp(benEmail, goodPassword)
	r.advance(time.Hour)
	r.browser().signUp(anaEmail, otherPassword)

	r.advance(6 * day)
	r.ok(r.Sweep(r.ctx))
	r.ok(r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}))
	b.reaches(SignedIn)(b.verify(Verification{Token: r.mailedToken(anaEmail, mail.VerifyEmail)}))
	r.signedIn(anaEmail)

	r.advance(day)
	r.ok(r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: benEmail}))
	r.refused(errcode.InvalidCredentials, errOf(b.signIn(benEmail, goodPassword)))
	if len(r.takeMail(benEmail)) > 0 {
		t.Error("an expired sign-up got a link")
	}
}

func TestAStrangersRequestsDoNotBlockASignUp(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(benEmail)
	stranger := r.signedIn(benEmail)
	for range 10 {
		r.ok(r.ResendVerification(r.ctx, stranger.RequestInfo, EmailForm{Email: anaEmail}))
		r.ok(r.RequestEmailChange(r.ctx, stranger.RequestInfo, stranger.caller(), anaEmail))
	}
	if got := len(r.takeMail(anaEmail)); got != 5 {
		t.Errorf("the address got %d mails, want 5", got)
	}
	r.browser().signUp(anaEmail, goodPassword)
}

func TestSignUpFormsAreRefusedByName(t *testing.T) {
	t.Parallel()
	r := newRig(t, withSignup(SignupDomains, "example.com"), withOrgs(OrgsRequired))
	for want, spoil := range map[errcode.Code]func(*Registration){
		errcode.InvalidEmail:      func(f *Registration) { f.Email = "ana@example.com\nBcc: ben@example.com" },
		errcode.SignupClosed:      func(f *Registration) { f.Email = "ana@sub.example.com" },
		errcode.InvalidName:       func(f *Registration) { f.Name = strings.Repeat("é", maxNameLength+1) },
		errcode.OrgRequired:       func(f *Registration) { f.Organization = " " },
		errcode.InvalidOrgName:    func(f *Registration) { f.Organization = "Two\nlines" },
		errcode.PasswordTooShort:  func(f *Registration) { f.Password = "eleven char" },
		errcode.PasswordTooLong:   func(f *Registration) { f.Password = strings.Repeat("x", 257) },
		errcode.PasswordCommon:    func(f *Registration) { f.Password = "qwerty123456" },
		errcode.PasswordIsEmail:   func(f *Registration) { f.Password = anaEmail },
		errcode.InvitationExpired: func(f *Registration) { f.Invite = "made up" },
	} {
		form := Registration{Email: anaEmail, Password: goodPassword, Organization: "Team"}
		spoil(&form)
		r.refused(want, errOf(r.Register(r.ctx, r.browser().RequestInfo, form)))
	}

	b := r.browser()
	token := b.signUp(anaEmail, goodPassword)
	for _, mode := range []SignupMode{SignupInvite, SignupClosed} {
		r.reconfigure(withSignup(mode))
		r.refused(errcode.SignupClosed, errOf(r.Register(r.ctx, b.RequestInfo, Registration{Email: benEmail, Password: goodPassword})))
		r.refused(errcode.SignupClosed, errOf(b.verify(Verification{Token: token})))
		r.refused(errcode.SignupClosed, errOf(b.signInWith("google", verifiedProfile("1", benEmail))))
	}
	r.reconfigure(withSignup(SignupOpen), withoutMail)
	r.refused(errcode.MailOff, errOf(r.Register(r.ctx, b.RequestInfo, Registration{Email: benEmail, Password: goodPassword})))
}

func TestWhoeverProvesAnUnverifiedAddressTakesTheAccount(t *testing.T) {
	t.Parallel()
	for name, prove := range map[string]func(r *rig, b *browser) (Outcome, error){
		"provider": func(_ *rig, b *browser) (Outcome, error) { return b.signInWith("corp", verifiedProfile("1", anaEmail)) },
		"reset":    func(r *rig, b *browser) (Outcome, error) { return b.reset(r.resetToken(anaEmail)) },
		"sign-up": func(_ *rig, b *browser) (Outcome, error) {
			return b.verify(Verification{Token: b.signUp(anaEmail, otherPassword)})
		},
		"resent link": func(r *rig, b *browser) (Outcome, error) {
			r.ok(r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: anaEmail}))
			return b.verify(Verification{Token: r.mailedToken(anaEmail, mail.VerifyEmail), NewPassword: otherPassword})
		},
	} {
		r := newRig(t)
		id := r.addUser(anaEmail).ID
		squatter, owner, profile := r.signedIn(anaEmail), r.browser(), verifiedProfile("2", benEmail)
		r.ok(squatter.connect("google", profile))
		r.edit(anaEmail, func(user *account.User) {
			user.EmailVerified, user.APITokens = time.Time{}, make([]account.APIToken, 1)
		})
		r.refused(errcode.EmailNotVerified, errOf(r.BeginTOTP(r.ctx, squatter.caller())))
		r.refused(errcode.LastMethod, r.Disconnect(r.ctx, squatter.RequestInfo, squatter.caller(), "google"))

		user := owner.reaches(SignedIn)(prove(r, owner)).User
		if user.ID != id || !user.Verified() || len(user.APITokens) > 0 || squatter.caller() != nil {
			t.Errorf("%s: the user is %+v, and the squatter has %v", name, user, squatter.caller())
		}
		r.refused(errcode.InvalidCredentials, errOf(squatter.signIn(anaEmail, goodPassword)))
		if squatter.reaches(SignedIn)(squatter.signInWith("google", profile)).User.ID == id {
			t.Errorf("%s: the squatter's identity still opens the account", name)
		}
	}
}

func TestTheFirstAdminLinkIsVoidOnceThereIsAnAdmin(t *testing.T) {
	t.Parallel()
	r := newRig(t, withSignup(SignupClosed))
	tokens := []string{tokenIn(must(r.FirstAdminLink(r.ctx))), tokenIn(must(r.FirstAdminLink(r.ctx)))}
	errs := r.race(10, func(i int) error {
		form := FirstAdmin{Token: tokens[i%2], Email: strings.Repeat("a", i+1) + "@example.com", Password: goodPassword}
		outcome, err := r.CreateFirstAdmin(r.ctx, RequestInfo{}, form)
		if err == nil && (outcome.Next != SignedIn || strings.Join(outcome.Roles, ",") != account.AdminRole) {
			t.Errorf("got %+v", outcome)
		}
		return err
	})
	users := r.allUsers()
	if countNil(errs) != 1 || len(users) != 1 || r.countLinks() > 0 {
		t.Fatalf("%d users and %d links, after %v", len(users), r.countLinks(), errs)
	}
	r.edit(string(users[0].Email), func(user *account.User) { user.State = account.Disabled })
	if link := must(r.FirstAdminLink(r.ctx)); link != "" {
		t.Error("disabling the only admin gave out a new link")
	}
}
