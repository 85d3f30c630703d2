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
)

func TestASignUpBecomesAnAccountOnlyByItsLink(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	token := b.SignUp(anaEmail, authtest.GoodPassword)
	r.Refused(errcode.EmailNotVerified, errOf(b.SignIn(anaEmail, authtest.GoodPassword)))
	r.Refused(errcode.InvalidCredentials, errOf(b.SignIn(anaEmail, authtest.OtherPassword)))

	errs := r.Race(10, func(int) error {
		outcome, err := r.SignUp.VerifyEmail(r.Ctx, b.RequestInfo, auth.Verification{Token: token})
		if err == nil && (outcome.Next != auth.SignedIn || outcome.ReturnTo != "/report?a=1" || outcome.User.Name != "As Typed" || len(outcome.User.Memberships) != 1) {
			t.Errorf("got %+v", outcome)
		}
		return err
	})
	if authtest.CountNil(errs) != 1 {
		t.Fatalf("want one success: %v", errs)
	}
	r.SignedIn(anaEmail)

	b.Reaches(auth.NeedsEmailVerification)(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: anaEmail, Password: authtest.OtherPassword}))
	r.OK(r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}))
	messages := r.TakeMail(anaEmail)
	if len(messages) != 2 || !authtest.IsKind(messages[0], mail.AccountExists) || authtest.TokenIn(messages[0].Text+messages[1].Text) != "" {
		t.Errorf("an owner was sent %+v", messages)
	}
}

func TestAnotherBrowserMustGiveTheSignUpsPassword(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	cookieless, phone := r.Browser(), r.Browser()
	cookieless.BrowserCookie = ""
	token := cookieless.SignUp(anaEmail, authtest.GoodPassword)
	r.Refused(errcode.PasswordRequired, errOf(cookieless.Verify(auth.Verification{Token: token})))
	r.Refused(errcode.PasswordRequired, errOf(phone.Verify(auth.Verification{Token: token})))
	r.Refused(errcode.InvalidCredentials, errOf(phone.Verify(auth.Verification{Token: token, Password: authtest.OtherPassword})))
	phone.Reaches(auth.SignedIn)(phone.Verify(auth.Verification{Token: token, Password: authtest.GoodPassword}))
}

func TestAStrangersSignUpLeavesThemNothing(t *testing.T) {
	t.Parallel()
	for name, arrive := range map[string]func(b *authtest.Browser, strangersToken string) (auth.Outcome, error){
		"by a provider": func(b *authtest.Browser, _ string) (auth.Outcome, error) {
			return b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))
		},
		"by her own sign-up": func(b *authtest.Browser, _ string) (auth.Outcome, error) {
			b.Reaches(auth.NeedsEmailVerification)(b.Rig.SignUp.Register(b.Rig.Ctx, b.RequestInfo, auth.Registration{Email: anaEmail, Password: authtest.GoodPassword}))
			return b.Verify(auth.Verification{Token: b.Rig.MailedToken(anaEmail, mail.VerifyEmail)})
		},
		"by the stranger's link": func(b *authtest.Browser, link string) (auth.Outcome, error) {
			return b.Verify(auth.Verification{Token: link, NewPassword: authtest.GoodPassword})
		},
	} {
		r := authtest.New(t)
		stranger, owner := r.Browser(), r.Browser()
		link := stranger.SignUp(anaEmail, authtest.OtherPassword)
		if got := owner.Reaches(auth.SignedIn)(arrive(owner, link)); got.User.Name != "" || len(got.User.Memberships) > 0 || got.ReturnTo != "/" {
			t.Errorf("%s: the stranger's choices were kept: %+v", name, got)
		}
		r.Refused(errcode.InvalidCredentials, errOf(stranger.SignIn(anaEmail, authtest.OtherPassword)))
		r.Refused(errcode.EmailTokenInvalid, errOf(stranger.Verify(auth.Verification{Token: link})))
	}
}

func TestASignUpCanGetNewLinksForAWeek(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	b.SignUp(anaEmail, authtest.GoodPassword)
	b.SignUp(benEmail, authtest.GoodPassword)
	r.Advance(time.Hour)
	r.Browser().SignUp(anaEmail, authtest.OtherPassword)

	r.Advance(6 * day)
	r.OK(r.Sweep(r.Ctx))
	r.OK(r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}))
	b.Reaches(auth.SignedIn)(b.Verify(auth.Verification{Token: r.MailedToken(anaEmail, mail.VerifyEmail)}))
	r.SignedIn(anaEmail)

	r.Advance(day)
	r.OK(r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: benEmail}))
	r.Refused(errcode.InvalidCredentials, errOf(b.SignIn(benEmail, authtest.GoodPassword)))
	if len(r.TakeMail(benEmail)) > 0 {
		t.Error("an expired sign-up got a link")
	}
}

func TestAStrangersRequestsDoNotBlockASignUp(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(benEmail)
	stranger := r.SignedIn(benEmail)
	for range 10 {
		r.OK(r.SignUp.ResendVerification(r.Ctx, stranger.RequestInfo, auth.EmailForm{Email: anaEmail}))
		r.OK(r.SelfService.RequestEmailChange(r.Ctx, stranger.RequestInfo, stranger.Principal(), anaEmail))
	}
	if got := len(r.TakeMail(anaEmail)); got != 5 {
		t.Errorf("the address got %d mails, want 5", got)
	}
	r.Browser().SignUp(anaEmail, authtest.GoodPassword)
}

func TestSignUpFormsAreRefusedByName(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, authtest.WithSignup(auth.SignupDomains, "example.com"), authtest.WithOrgs(auth.OrgsRequired))
	for want, spoil := range map[errcode.Code]func(*auth.Registration){
		errcode.InvalidEmail:      func(f *auth.Registration) { f.Email = "ana@example.com\nBcc: ben@example.com" },
		errcode.SignupClosed:      func(f *auth.Registration) { f.Email = "ana@sub.example.com" },
		errcode.InvalidName:       func(f *auth.Registration) { f.Name = strings.Repeat("é", auth.MaxNameLength+1) },
		errcode.OrgRequired:       func(f *auth.Registration) { f.Organization = " " },
		errcode.InvalidOrgName:    func(f *auth.Registration) { f.Organization = "Two\nlines" },
		errcode.PasswordTooShort:  func(f *auth.Registration) { f.Password = "eleven char" },
		errcode.PasswordTooLong:   func(f *auth.Registration) { f.Password = strings.Repeat("x", 257) },
		errcode.PasswordCommon:    func(f *auth.Registration) { f.Password = "qwerty123456" },
		errcode.PasswordIsEmail:   func(f *auth.Registration) { f.Password = anaEmail },
		errcode.InvitationExpired: func(f *auth.Registration) { f.Invite = "made up" },
	} {
		form := auth.Registration{Email: anaEmail, Password: authtest.GoodPassword, Organization: "Team"}
		spoil(&form)
		r.Refused(want, errOf(r.SignUp.Register(r.Ctx, r.Browser().RequestInfo, form)))
	}

	b := r.Browser()
	token := b.SignUp(anaEmail, authtest.GoodPassword)
	for _, mode := range []auth.SignupMode{auth.SignupInvite, auth.SignupClosed} {
		r.Reconfigure(authtest.WithSignup(mode))
		r.Refused(errcode.SignupClosed, errOf(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: benEmail, Password: authtest.GoodPassword})))
		r.Refused(errcode.SignupClosed, errOf(b.Verify(auth.Verification{Token: token})))
		r.Refused(errcode.SignupClosed, errOf(b.SignInWith("google", authtest.VerifiedProfile("1", benEmail))))
	}
	r.Reconfigure(authtest.WithSignup(auth.SignupOpen), authtest.WithoutMail)
	r.Refused(errcode.MailOff, errOf(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: benEmail, Password: authtest.GoodPassword})))
}

func TestWhoeverProvesAnUnverifiedAddressTakesTheAccount(t *testing.T) {
	t.Parallel()
	for name, prove := range map[string]func(r *authtest.Rig, b *authtest.Browser) (auth.Outcome, error){
		"provider": func(_ *authtest.Rig, b *authtest.Browser) (auth.Outcome, error) {
			return b.SignInWith("corp", authtest.VerifiedProfile("1", anaEmail))
		},
		"reset": func(r *authtest.Rig, b *authtest.Browser) (auth.Outcome, error) {
			return b.Reset(r.ResetToken(anaEmail))
		},
		"sign-up": func(_ *authtest.Rig, b *authtest.Browser) (auth.Outcome, error) {
			return b.Verify(auth.Verification{Token: b.SignUp(anaEmail, authtest.OtherPassword)})
		},
		"resent link": func(r *authtest.Rig, b *authtest.Browser) (auth.Outcome, error) {
			r.OK(r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: anaEmail}))
			return b.Verify(auth.Verification{Token: r.MailedToken(anaEmail, mail.VerifyEmail), NewPassword: authtest.OtherPassword})
		},
	} {
		r := authtest.New(t)
		id := r.AddUser(anaEmail).ID
		squatter, owner, profile := r.SignedIn(anaEmail), r.Browser(), authtest.VerifiedProfile("2", benEmail)
		r.OK(squatter.Connect("google", profile))
		r.Edit(anaEmail, func(user *account.User) {
			user.EmailVerifiedAt, user.APITokens = time.Time{}, make([]account.APIToken, 1)
		})
		r.Refused(errcode.EmailNotVerified, errOf(r.SelfService.BeginTOTP(r.Ctx, squatter.Principal())))
		r.Refused(errcode.LastMethod, r.SelfService.Disconnect(r.Ctx, squatter.RequestInfo, squatter.Principal(), "google"))

		user := owner.Reaches(auth.SignedIn)(prove(r, owner)).User
		if user.ID != id || !user.Verified() || len(user.APITokens) > 0 || squatter.Principal() != nil {
			t.Errorf("%s: the user is %+v, and the squatter has %v", name, user, squatter.Principal())
		}
		r.Refused(errcode.InvalidCredentials, errOf(squatter.SignIn(anaEmail, authtest.GoodPassword)))
		if squatter.Reaches(auth.SignedIn)(squatter.SignInWith("google", profile)).User.ID == id {
			t.Errorf("%s: the squatter's identity still opens the account", name)
		}
	}
}

func TestTheFirstAdminLinkIsVoidOnceThereIsAnAdmin(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, authtest.WithSignup(auth.SignupClosed))
	tokens := []string{authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx))), authtest.TokenIn(must(r.Operator.FirstAdminLink(r.Ctx)))}
	errs := r.Race(10, func(i int) error {
		form := auth.FirstAdmin{Token: tokens[i%2], Email: strings.Repeat("a", i+1) + "@example.com", Password: authtest.GoodPassword}
		outcome, err := r.SignUp.CreateFirstAdmin(r.Ctx, auth.RequestInfo{}, form)
		if err == nil && (outcome.Next != auth.SignedIn || strings.Join(outcome.Roles, ",") != account.AdminRole) {
			t.Errorf("got %+v", outcome)
		}
		return err
	})
	users := r.AllUsers()
	if authtest.CountNil(errs) != 1 || len(users) != 1 || countEmailTokens(r) > 0 {
		t.Fatalf("%d users and %d links, after %v", len(users), countEmailTokens(r), errs)
	}
	r.Edit(string(users[0].Email), func(user *account.User) { user.State = account.Disabled })
	if link := must(r.Operator.FirstAdminLink(r.Ctx)); link != "" {
		t.Error("disabling the only admin gave out a new link")
	}
}
