package auth_test

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/linking"
)

func TestFiftyFirstSignInsAtOnceMakeOneUser(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	ids := make([]account.UserID, 50)
	errs := r.Race(len(ids), func(i int) error {
		b := r.Browser()
		_, err := b.SignInWith("corp", authtest.VerifiedProfile("1", anaEmail))
		if principal := b.Principal(); principal != nil {
			ids[i] = principal.UserID
		}
		return err
	})
	users := r.AllUsers()
	if authtest.CountNil(errs) != len(errs) || len(users) != 1 || !slices.Equal(slices.Compact(ids), []account.UserID{users[0].ID}) {
		t.Fatalf("%d users, sessions of %v, errors %v", len(users), ids, errs)
	}
}

func TestAutomaticLinkingKeepsTheAccountAndTellsItsOwner(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	id := r.AddUser(anaEmail).ID
	r.AddUser(benEmail)
	byPassword, b := r.SignedIn(anaEmail), r.Browser()
	r.OK(r.SelfService.Rename(r.Ctx, byPassword.RequestInfo, byPassword.Principal(), "Ana"))

	profile := provider.Profile{Subject: "1", Email: "Ana@Example.com", EmailVerified: true, Name: "Other", Picture: "https://img.example/a.png"}
	if user := b.Reaches(auth.SignedIn)(b.SignInWith("google", profile)).User; user.ID != id || user.Name != "Ana" || user.Picture != profile.Picture {
		t.Fatalf("got %+v", user)
	}
	r.Mailed(anaEmail, mail.ProviderLinked)
	r.SignedIn(anaEmail)

	for _, email := range []string{benEmail, "new@example.com", ""} {
		if user := b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", email))).User; user.ID != id || user.Email != anaEmail {
			t.Errorf("reporting %q moved the identity or changed the email address: %+v", email, user)
		}
	}
	r.Refused(errcode.ProviderEmailNotVerified, errOf(b.SignInWith("google", provider.Profile{Subject: "1", Email: anaEmail})))
	r.Refused(errcode.ProviderConflict, errOf(b.SignInWith("google", authtest.VerifiedProfile("2", anaEmail))))
	r.Refused(errcode.Code(linking.EmailMissing), errOf(b.SignInWith("google", authtest.VerifiedProfile("2", "\u212aate@example.com"))))
	r.Refused(errcode.OAuthCallbackError, errOf(b.SignInWith("google", authtest.VerifiedProfile("", benEmail))))
	r.OK(errOf(r.Operator.DisableUser(r.Ctx, anaEmail)))
	r.Refused(errcode.Code(linking.AccountDisabled), errOf(b.SignInWith("google", profile)))
}

func TestAProvidersNameAndPictureAreMadeSafeToStore(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b, profile := r.Browser(), authtest.VerifiedProfile("1", anaEmail)
	profile.Name, profile.Picture = "\x00"+strings.Repeat("é", 500), "javascript:alert(1)"
	if user := b.Reaches(auth.SignedIn)(b.SignInWith("google", profile)).User; user.Name != strings.Repeat("é", auth.MaxNameLength) || user.Picture != "" {
		t.Errorf("got %q and %q", user.Name, user.Picture)
	}
}

func TestACallbackWorksOnceInItsOwnBrowserAtItsOwnProvider(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b, profile := r.Browser(), authtest.VerifiedProfile("1", anaEmail)
	start := func(rd string) string {
		return must(r.SignIn.BeginOAuth(r.Ctx, b.RequestInfo, "google", auth.OAuthForm{ReturnTo: rd}))
	}
	older, newer := start("/older"), start("//other.example")
	r.Refused(errcode.OAuthStateInvalid, errOf(r.Browser().ComeBack("google", older, profile)))
	if b.Reaches(auth.SignedIn)(b.ComeBack("google", newer, profile)).ReturnTo != "/" || b.Reaches(auth.SignedIn)(b.ComeBack("google", older, profile)).ReturnTo != "/older" {
		t.Error("two tabs did not each end on their own safe page")
	}
	r.Refused(errcode.OAuthStateInvalid, errOf(b.ComeBack("google", older, profile)))
	r.Refused(errcode.OAuthStateInvalid, errOf(b.ComeBack("corp", start("/"), profile)))

	cancelled := url.Values{"state": authtest.CallbackFor(start("/"), profile)["state"], "error": {"access_denied"}}
	r.Refused(errcode.Cancelled, errOf(r.SignIn.HandleOAuthCallback(r.Ctx, b.RequestInfo, nil, "google", cancelled)))
	late := start("/")
	r.Advance(15 * time.Minute)
	r.Refused(errcode.OAuthStateInvalid, errOf(b.ComeBack("google", late, profile)))
	r.Refused(errcode.OAuthStateInvalid, errOf(r.SignIn.BeginOAuth(r.Ctx, auth.RequestInfo{}, "google", auth.OAuthForm{})))
	r.Refused(errcode.ProviderOff, errOf(r.SignIn.BeginOAuth(r.Ctx, b.RequestInfo, "github", auth.OAuthForm{})))
}

func TestAHeldLinkWantsThePasswordWithinFiveMinutes(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	id := r.AddUser(anaEmail).ID
	r.AddUser(benEmail)
	b, profile := r.SignedIn(benEmail), authtest.VerifiedProfile("1", anaEmail)
	b.Reaches(auth.NeedsLinkConfirmation)(b.SignInWith("corp", profile))
	r.Refused(errcode.PasswordRequired, errOf(b.ConfirmLink("")))
	r.Refused(errcode.FlowInvalid, errOf(r.Browser().ConfirmLink(authtest.GoodPassword)))
	for range 10 {
		r.Refused(errcode.InvalidCredentials, errOf(b.ConfirmLink(authtest.OtherPassword)))
	}
	r.Refused(errcode.TooManyRequests, errOf(b.ConfirmLink(authtest.GoodPassword)))
	r.Refused(errcode.TooManyRequests, errOf(b.SignIn(anaEmail, authtest.GoodPassword)))
	r.Advance(5 * time.Minute)
	r.Refused(errcode.FlowInvalid, errOf(b.ConfirmLink(authtest.GoodPassword)))

	r.Advance(10 * time.Minute)
	b.Reaches(auth.NeedsLinkConfirmation)(b.SignInWith("corp", profile))
	b.Reaches(auth.SignedIn)(b.ConfirmLink(authtest.GoodPassword))
	if b.Principal().UserID != id || b.Principal().Method() != "corp" {
		t.Errorf("signed in as %+v", b.Principal())
	}
	r.Refused(errcode.FlowInvalid, errOf(b.ConfirmLink(authtest.GoodPassword)))
}

func TestAUserWithNoPasswordConfirmsALinkByAnotherMethod(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	r.Advance(auth.ReauthWindow + time.Second)
	b.Reaches(auth.NeedsLinkConfirmation)(b.SignInWith("corp", authtest.VerifiedProfile("2", anaEmail)))
	if pending := must(r.SignIn.InspectPendingLink(r.Ctx, b.RequestInfo, b.Principal())); pending.Proven || !slices.Equal(pending.Methods, []string{"google"}) {
		t.Errorf("got %+v", pending)
	}
	r.Refused(errcode.PasswordRequired, errOf(b.ConfirmLink("")))
	r.Refused(errcode.InvalidCredentials, errOf(b.ConfirmLink(authtest.GoodPassword)))
	b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	if user := b.Reaches(auth.SignedIn)(b.ConfirmLink("")).User; len(user.Identities) != 2 {
		t.Errorf("got %+v", user.Identities)
	}
}

func TestConnectingIsBoundToTheSessionThatAsked(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, authtest.WithLinking(linking.Manual))
	id := r.AddUser(anaEmail).ID
	r.AddUser(benEmail)
	b, ben, profile := r.SignedIn(anaEmail), r.SignedIn(benEmail), authtest.VerifiedProfile("1", "work@example.org")
	r.Refused(errcode.Code(linking.AccountNotLinked), errOf(r.Browser().SignInWith("google", authtest.VerifiedProfile("1", anaEmail))))
	r.Refused(errcode.ProviderEmailNotVerified, b.Connect("google", provider.Profile{Subject: "1", Email: anaEmail}))
	r.OK(b.Connect("google", profile))
	r.OK(b.Connect("google", profile))
	r.Refused(errcode.ProviderConflict, b.Connect("google", authtest.VerifiedProfile("2", anaEmail)))
	r.Refused(errcode.AlreadyLinked, ben.Connect("google", profile))
	if must(r.Browser().SignInWith("google", profile)).User.ID != id {
		t.Error("the identity opens another account")
	}

	authURL := must(r.SignIn.BeginLinking(r.Ctx, b.RequestInfo, b.Principal(), "corp"))
	b.Reaches(auth.SignedIn)(b.SignIn(benEmail, authtest.GoodPassword))
	r.Refused(errcode.OAuthStateInvalid, errOf(b.ComeBack("corp", authURL, profile)))

	authURL = must(r.SignIn.BeginLinking(r.Ctx, b.RequestInfo, b.Principal(), "corp"))
	ben.AddTOTP()
	r.Refused(errcode.SignInAgain, errOf(b.ComeBack("corp", authURL, profile)))
}

func TestDisconnectingEndsItsSessionsAndIsNotUndoneUnasked(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	b, byGoogle, profile := r.SignedIn(anaEmail), r.Browser(), authtest.VerifiedProfile("1", anaEmail)
	byGoogle.Reaches(auth.SignedIn)(byGoogle.SignInWith("google", profile))
	r.OK(r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "google"))
	r.Mailed(anaEmail, mail.ProviderUnlinked)
	r.Refused(errcode.NotFound, r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "google"))

	r.Advance(time.Second)
	again := r.Browser()
	again.Reaches(auth.NeedsLinkConfirmation)(again.SignInWith("google", profile))
	again.Reaches(auth.SignedIn)(again.ConfirmLink(authtest.GoodPassword))
	if byGoogle.Principal() != nil || b.Principal() == nil {
		t.Errorf("the provider's old session is %v, and the password's %v", byGoogle.Principal(), b.Principal())
	}
}

func TestTheLastMethodSurvivesTwoRemovalsAtOnce(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, withoutPasswords)
	// A session started by an emailed link outlives both methods, so only the guard itself can refuse.
	_, link, _ := r.Operator.AddUser(r.Ctx, auth.NewUser{Email: anaEmail})
	b, names := r.Browser(), []string{"google", "corp"}
	b.Reaches(auth.SignedIn)(b.Reset(authtest.TokenIn(link)))
	for _, name := range names {
		r.OK(b.Connect(name, authtest.VerifiedProfile("1", anaEmail)))
	}
	errs := r.Race(2, func(i int) error { return r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), names[i]) })
	if authtest.CountNil(errs) != 1 || !slices.Contains(errs, error(errcode.LastMethod)) || len(r.Stored(anaEmail).Identities) != 1 {
		t.Fatalf("got %v", errs)
	}
}

func TestAMethodThatIsSwitchedOffIsNoWayIn(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	b := r.SignedIn(anaEmail)
	r.OK(b.Connect("google", authtest.VerifiedProfile("1", anaEmail)))
	r.Reconfigure(withoutPasswords)
	r.Refused(errcode.LastMethod, r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), "google"))
	r.Reconfigure(func(config *auth.Config, _ *auth.Dependencies) { config.Passwords, config.Providers = true, nil })
	r.Refused(errcode.LastMethod, r.SelfService.Disconnect(r.Ctx, b.RequestInfo, b.Principal(), account.PasswordMethod))
}

func TestPointingANameAtAnotherIssuerHandsOverNoAccount(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	id := b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail))).User.ID
	r.Reconfigure(func(config *auth.Config, _ *auth.Dependencies) {
		config.Provider("google").Provider = authtest.FakeProvider(otherIssuer)
	})
	if b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", benEmail))).User.ID == id {
		t.Error("the new issuer's subject got the old one's account")
	}
	if user := b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("2", anaEmail))).User; user.ID != id || len(user.Identities) != 1 {
		t.Errorf("the owner could not link anew: %+v", user)
	}
}

func TestGroupsGiveRolesOnlyThroughTheProviderThatVouchesForThem(t *testing.T) {
	t.Parallel()
	r := authtest.New(t, func(config *auth.Config, _ *auth.Dependencies) {
		config.Provider("google").GroupRoles = map[string][]string{"ops": {"admin", "deploy"}, "dev": {"deploy"}}
	})
	r.AddUser(anaEmail, "own")
	b, profile := r.Browser(), authtest.VerifiedProfile("1", anaEmail)
	profile.Groups = []string{"dev", "unmapped", "ops", "admin"}
	b.Reaches(auth.SignedIn)(b.SignInWith("google", profile))
	want := func(b *authtest.Browser, roles string) {
		t.Helper()
		if got := b.Principal().Encoded(auth.FieldRoles); got != roles {
			t.Errorf("got roles %q, want %q", got, roles)
		}
	}
	want(b, "admin,deploy,own")
	want(r.SignedIn(anaEmail), "own")
	profile.Groups = []string{"dev"}
	r.OK(errOf(r.Browser().SignInWith("google", profile)))
	want(b, "deploy,own")
}
