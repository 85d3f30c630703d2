package auth

import (
	"net/url"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/provider"
	"github.com/gatehouse/gatehouse/linking"
)

func TestFiftyFirstSignInsAtOnceMakeOneUser(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	ids := make([]account.UserID, 50)
	errs := r.race(len(ids), func(i int) error {
		b := r.browser()
		_, err := b.signInWith("corp", verifiedProfile("1", anaEmail))
		if principal := b.caller(); principal != nil {
			ids[i] = principal.ID
		}
		return err
	})
	users := r.allUsers()
	if countNil(errs) != len(errs) || len(users) != 1 || !slices.Equal(slices.Compact(ids), []account.UserID{users[0].ID}) {
		t.Fatalf("%d users, sessions of %v, errors %v", len(users), ids, errs)
	}
}

func TestAutomaticLinkingKeepsTheAccountAndTellsItsOwner(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.addUser(anaEmail).ID
	r.addUser(benEmail)
	byPassword, b := r.signedIn(anaEmail), r.browser()
	r.ok(r.Rename(r.ctx, byPassword.RequestInfo, byPassword.caller(), "Ana"))

	profile := provider.Profile{Subject: "1", Email: "Ana@Example.com", EmailVerified: true, Name: "Other", Picture: "https://img.example/a.png"}
	if user := b.reaches(SignedIn)(b.signInWith("google", profile)).User; user.ID != id || user.Name != "Ana" || user.Picture != profile.Picture {
		t.Fatalf("got %+v", user)
	}
	r.mailed(anaEmail, mail.ProviderLinked)
	r.signedIn(anaEmail)

	for _, email := range []string{benEmail, "new@example.com", ""} {
		if user := b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", email))).User; user.ID != id || user.Email != anaEmail {
			t.Errorf("reporting %q moved the link or the address: %+v", email, user)
		}
	}
	r.refused(errcode.ProviderEmail, errOf(b.signInWith("google", provider.Profile{Subject: "1", Email: anaEmail})))
	r.refused(errcode.ProviderConflict, errOf(b.signInWith("google", verifiedProfile("2", anaEmail))))
	r.refused(errcode.Code(linking.EmailMissing), errOf(b.signInWith("google", verifiedProfile("2", "\u212aate@example.com"))))
	r.refused(errcode.ProviderResponse, errOf(b.signInWith("google", verifiedProfile("", benEmail))))
	r.ok(errOf(r.DisableUser(r.ctx, RequestInfo{}, anaEmail)))
	r.refused(errcode.Code(linking.AccountDisabled), errOf(b.signInWith("google", profile)))
}

func TestAProvidersNameAndPictureAreMadeSafeToStore(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b, profile := r.browser(), verifiedProfile("1", anaEmail)
	profile.Name, profile.Picture = "\x00"+strings.Repeat("é", 500), "javascript:alert(1)"
	if user := b.reaches(SignedIn)(b.signInWith("google", profile)).User; user.Name != strings.Repeat("é", maxNameLength) || user.Picture != "" {
		t.Errorf("got %q and %q", user.Name, user.Picture)
	}
}

func TestACallbackWorksOnceInItsOwnBrowserAtItsOwnProvider(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b, profile := r.browser(), verifiedProfile("1", anaEmail)
	start := func(rd string) string {
		return must(r.StartProvider(r.ctx, b.RequestInfo, "google", ProviderStart{ReturnTo: rd}))
	}
	older, newer := start("/older"), start("//other.example")
	r.refused(errcode.ProviderState, errOf(r.browser().comeBack("google", older, profile)))
	if b.reaches(SignedIn)(b.comeBack("google", newer, profile)).ReturnTo != "/" || b.reaches(SignedIn)(b.comeBack("google", older, profile)).ReturnTo != "/older" {
		t.Error("two tabs did not each end on their own safe page")
	}
	r.refused(errcode.ProviderState, errOf(b.comeBack("google", older, profile)))
	r.refused(errcode.ProviderState, errOf(b.comeBack("corp", start("/"), profile)))

	cancelled := url.Values{"state": callbackFor(start("/"), profile)["state"], "error": {"access_denied"}}
	r.refused(errcode.Cancelled, errOf(r.FinishProvider(r.ctx, b.RequestInfo, nil, "google", cancelled)))
	late := start("/")
	r.advance(15 * time.Minute)
	r.refused(errcode.ProviderState, errOf(b.comeBack("google", late, profile)))
	r.refused(errcode.ProviderState, errOf(r.StartProvider(r.ctx, RequestInfo{}, "google", ProviderStart{})))
	r.refused(errcode.ProviderOff, errOf(r.StartProvider(r.ctx, b.RequestInfo, "github", ProviderStart{})))
}

func (b *browser) confirmLink(typed string) (Outcome, error) {
	return b.keep(b.r.ConfirmLink(b.r.ctx, b.RequestInfo, b.caller(), typed))
}

func TestAHeldLinkWantsThePasswordWithinFiveMinutes(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	id := r.addUser(anaEmail).ID
	r.addUser(benEmail)
	b, profile := r.signedIn(benEmail), verifiedProfile("1", anaEmail)
	b.reaches(NeedsLinkConfirmation)(b.signInWith("corp", profile))
	r.refused(errcode.PasswordRequired, errOf(b.confirmLink("")))
	r.refused(errcode.FlowExpired, errOf(r.browser().confirmLink(goodPassword)))
	for range 10 {
		r.refused(errcode.InvalidCredentials, errOf(b.confirmLink(otherPassword)))
	}
	r.refused(errcode.TooManyRequests, errOf(b.confirmLink(goodPassword)))
	r.refused(errcode.TooManyRequests, errOf(b.signIn(anaEmail, goodPassword)))
	r.advance(5 * time.Minute)
	r.refused(errcode.FlowExpired, errOf(b.confirmLink(goodPassword)))

	r.advance(10 * time.Minute)
	b.reaches(NeedsLinkConfirmation)(b.signInWith("corp", profile))
	if b.reaches(SignedIn)(b.confirmLink(goodPassword)); b.caller().ID != id || b.caller().Method() != "corp" {
		t.Errorf("signed in as %+v", b.caller())
	}
	r.refused(errcode.FlowExpired, errOf(b.confirmLink(goodPassword)))
}

func TestAUserWithNoPasswordConfirmsALinkByAnotherMethod(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", anaEmail)))
	r.advance(RecentSignIn + time.Second)
	b.reaches(NeedsLinkConfirmation)(b.signInWith("corp", verifiedProfile("2", anaEmail)))
	if held := must(r.InspectPendingLink(r.ctx, b.RequestInfo, b.caller())); held.Proven || !slices.Equal(held.Methods, []string{"google"}) {
		t.Errorf("got %+v", held)
	}
	r.refused(errcode.PasswordRequired, errOf(b.confirmLink("")))
	r.refused(errcode.InvalidCredentials, errOf(b.confirmLink(goodPassword)))
	b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", anaEmail)))
	if user := b.reaches(SignedIn)(b.confirmLink("")).User; len(user.Identities) != 2 {
		t.Errorf("got %+v", user.Identities)
	}
}

func TestConnectingIsBoundToTheSessionThatAsked(t *testing.T) {
	t.Parallel()
	r := newRig(t, withLinking(linking.Manual))
	id := r.addUser(anaEmail).ID
	r.addUser(benEmail)
	b, ben, profile := r.signedIn(anaEmail), r.signedIn(benEmail), verifiedProfile("1", "work@example.org")
	r.refused(errcode.Code(linking.AccountNotLinked), errOf(r.browser().signInWith("google", verifiedProfile("1", anaEmail))))
	r.refused(errcode.ProviderEmail, b.connect("google", provider.Profile{Subject: "1", Email: anaEmail}))
	r.ok(b.connect("google", profile))
	r.ok(b.connect("google", profile))
	r.refused(errcode.ProviderConflict, b.connect("google", verifiedProfile("2", anaEmail)))
	r.refused(errcode.AlreadyLinked, ben.connect("google", profile))
	if must(r.browser().signInWith("google", profile)).User.ID != id {
		t.Error("the identity opens another account")
	}

	address := must(r.StartConnect(r.ctx, b.RequestInfo, b.caller(), "corp"))
	b.reaches(SignedIn)(b.signIn(benEmail, goodPassword))
	r.refused(errcode.ProviderState, errOf(b.comeBack("corp", address, profile)))

	address = must(r.StartConnect(r.ctx, b.RequestInfo, b.caller(), "corp"))
	ben.addTOTP()
	r.refused(errcode.SignInAgain, errOf(b.comeBack("corp", address, profile)))
}

func TestDisconnectingEndsItsSessionsAndIsNotUndoneUnasked(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	b, byGoogle, profile := r.signedIn(anaEmail), r.browser(), verifiedProfile("1", anaEmail)
	byGoogle.reaches(SignedIn)(byGoogle.signInWith("google", profile))
	r.ok(r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "google"))
	r.mailed(anaEmail, mail.ProviderUnlinked)
	r.refused(errcode.NotFound, r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "google"))

	r.advance(time.Second)
	again := r.browser()
	again.reaches(NeedsLinkConfirmation)(again.signInWith("google", profile))
	again.reaches(SignedIn)(again.confirmLink(goodPassword))
	if byGoogle.caller() != nil || b.caller() == nil {
		t.Errorf("the provider's old session is %v, and the password's %v", byGoogle.caller(), b.caller())
	}
}

func TestTheLastMethodSurvivesTwoRemovalsAtOnce(t *testing.T) {
	t.Parallel()
	r := newRig(t, withoutPasswords)
	// A session by link outlives both methods, so only the guard itself can refuse.
	_, link, _ := r.AddUser(r.ctx, RequestInfo{}, NewUser{Email: anaEmail})
	b, names := r.browser(), []string{"google", "corp"}
	b.reaches(SignedIn)(b.reset(tokenIn(link)))
	for _, name := range names {
		r.ok(b.connect(name, verifiedProfile("1", anaEmail)))
	}
	errs := r.race(2, func(i int) error { return r.Disconnect(r.ctx, b.RequestInfo, b.caller(), names[i]) })
	if countNil(errs) != 1 || !slices.Contains(errs, error(errcode.LastMethod)) || len(r.stored(anaEmail).Identities) != 1 {
		t.Fatalf("got %v", errs)
	}
}

func TestAMethodThatIsSwitchedOffIsNoWayIn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	b := r.signedIn(anaEmail)
	r.ok(b.connect("google", verifiedProfile("1", anaEmail)))
	r.reconfigure(withoutPasswords)
	r.refused(errcode.LastMethod, r.Disconnect(r.ctx, b.RequestInfo, b.caller(), "google"))
	r.reconfigure(func(config *Config, _ *Dependencies) { config.Passwords, config.Providers = true, nil })
	r.refused(errcode.LastMethod, r.Disconnect(r.ctx, b.RequestInfo, b.caller(), account.PasswordMethod))
}

func TestPointingANameAtAnotherIssuerHandsOverNoAccount(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	id := b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", anaEmail))).User.ID
	r.reconfigure(func(config *Config, _ *Dependencies) { config.Provider("google").Provider = fakeProvider(otherIssuer) })
	if b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", benEmail))).User.ID == id {
		t.Error("the new issuer's subject got the old one's account")
	}
	if user := b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("2", anaEmail))).User; user.ID != id || len(user.Identities) != 1 {
		t.Errorf("the owner could not link anew: %+v", user)
	}
}

func TestGroupsGiveRolesOnlyThroughTheProviderThatVouchesForThem(t *testing.T) {
	t.Parallel()
	r := newRig(t, func(config *Config, _ *Dependencies) {
		config.Provider("google").GroupRoles = map[string][]string{"ops": {"admin", "deploy"}, "dev": {"deploy"}}
	})
	r.addUser(anaEmail, "own")
	b, profile := r.browser(), verifiedProfile("1", anaEmail)
	profile.Groups = []string{"dev", "unmapped", "ops", "admin"}
	b.reaches(SignedIn)(b.signInWith("google", profile))
	want := func(b *browser, roles string) {
		t.Helper()
		if got := b.caller().Encoded(FieldRoles); got != roles {
			t.Errorf("got roles %q, want %q", got, roles)
		}
	}
	want(b, "admin,deploy,own")
	want(r.signedIn(anaEmail), "own")
	profile.Groups = []string{"dev"}
	r.ok(errOf(r.browser().signInWith("google", profile)))
	want(b, "deploy,own")
}
