package auth_test

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/ratelimit"
)

const anaEmail, benEmail = "ana@example.com", "ben@example.com"

// addEveryKindOfUser returns email addresses that no stranger may be able to tell apart.
func addEveryKindOfUser(r *authtest.Rig) []string {
	addresses := []string{"active@example.com", "disabled@example.com", "deleted@example.com", "unverified@example.com"}
	for _, email := range addresses {
		r.AddUser(email)
	}
	r.OK(errOf(r.Operator.DisableUser(r.Ctx, "disabled@example.com")))
	r.OK(errOf(r.Operator.DeleteUser(r.Ctx, "deleted@example.com")))
	r.Edit("unverified@example.com", func(user *account.User) { user.EmailVerifiedAt = time.Time{} })
	r.OK(errOf(r.Browser().SignInWith("google", authtest.VerifiedProfile("1", "passwordless@example.com"))))
	return append(addresses, "passwordless@example.com", "unknown@example.com")
}

func TestNothingTellsAStrangerWhetherAnAddressHasAnAccount(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	var first string
	for i, email := range addEveryKindOfUser(r) {
		own := fmt.Sprintf("stranger%d@example.com", i)
		r.AddUser(own)
		b, member := r.Browser(), r.SignedIn(own)
		org := must(r.Orgs.CreateOrg(r.Ctx, member.RequestInfo, member.Principal(), "Team")).ID
		var seen strings.Builder
		for range 12 { // past every limit on one email address
			for _, answer := range [][]any{
				results(b.SignIn(email, "")), results(b.SignIn(email, authtest.OtherPassword)),
				results(r.SignUp.Register(r.Ctx, b.RequestInfo, auth.Registration{Email: email, Password: authtest.OtherPassword})),
				results(b.SignIn(email, authtest.OtherPassword)),
				{r.SignUp.ResendVerification(r.Ctx, b.RequestInfo, auth.EmailForm{Email: email}), r.SignIn.RequestReset(r.Ctx, b.RequestInfo, auth.EmailForm{Email: email})},
				{r.SelfService.RequestEmailChange(r.Ctx, member.RequestInfo, member.Principal(), email), r.Orgs.InviteMember(r.Ctx, member.RequestInfo, member.Principal(), org, email, "")},
			} {
				fmt.Fprintf(&seen, "%#v\n", answer)
			}
		}
		if i == 0 {
			first = seen.String()
		} else if seen.String() != first {
			t.Errorf("%s is answered with\n%s\nand an active user with\n%s", email, seen.String(), first)
		}
	}
	if !strings.Contains(first, "EmailNotVerified") || !strings.Contains(first, "Throttled") {
		t.Errorf("the answers compared miss the sign-up's password or the limits:\n%s", first)
	}
}

func results(values ...any) []any { return values }

func TestTheRightPasswordOpensOnlyAnActiveVerifiedAccount(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	for _, email := range addEveryKindOfUser(r) {
		_, err := r.Browser().SignIn(" "+strings.ToUpper(email), authtest.GoodPassword)
		switch email {
		case "active@example.com":
			r.OK(err)
		case "unverified@example.com":
			r.Refused(errcode.EmailNotVerified, err)
		default:
			r.Refused(errcode.InvalidCredentials, err)
		}
	}
	r.Reconfigure(withoutPasswords)
	r.Refused(errcode.PasswordsOff, errOf(r.Browser().SignIn("active@example.com", authtest.GoodPassword)))
}

func withoutPasswords(config *auth.Config, _ *auth.Dependencies) { config.Passwords = false }

func TestABcryptHashIsUpgradedAtSignIn(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	imported := string(must(bcrypt.GenerateFromPassword([]byte(authtest.GoodPassword), bcrypt.MinCost)))
	r.Edit(anaEmail, func(user *account.User) { user.Password.Hash = imported })
	checked := *r.Stored(anaEmail)

	r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.OtherPassword)))
	if r.Stored(anaEmail).Password.Hash != imported {
		t.Fatal("a wrong password changed the hash")
	}
	b := r.SignedIn(anaEmail)
	if hash := r.Stored(anaEmail).Password.Hash; !strings.HasPrefix(hash, "$argon2id$") || b.Principal() == nil {
		t.Fatalf("the hash is %s, and the session %v", hash, b.Principal())
	}
	r.SignedIn(anaEmail)

	r.Browser().Reaches(auth.SignedIn)(r.SignIn.ResetPassword(r.Ctx, auth.RequestInfo{}, auth.ResetForm{Token: r.ResetToken(anaEmail), Password: authtest.OtherPassword}))
	auth.UpgradeHash(r.SignIn, r.Ctx, checked, authtest.CheapHasher.Hash(authtest.GoodPassword))
	r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.GoodPassword)))
}

func TestAStrangerCannotLockAnOwnerOutOfAKnownBrowser(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	r.AddUser(benEmail)
	known, bens := r.SignedIn(anaEmail), r.SignedIn(benEmail)
	for range 10 {
		r.Refused(errcode.InvalidCredentials, errOf(r.Browser().SignIn(anaEmail, authtest.OtherPassword)))
	}
	for i := range 50 { // from the owner's own network, too
		neighbour := r.Browser()
		neighbour.IP = known.IP
		r.Refused(errcode.InvalidCredentials, errOf(neighbour.SignIn(fmt.Sprintf("u%d@example.com", i), authtest.OtherPassword)))
	}
	r.Advance(5 * time.Minute)
	_, err := r.Browser().SignIn(anaEmail, authtest.GoodPassword)
	if throttled, _ := errors.AsType[ratelimit.Throttled](err); throttled.RetryAfter != 10*time.Minute {
		t.Fatalf("a new browser got %#v, want to wait 10 minutes", err)
	}
	r.Refused(errcode.TooManyRequests, errOf(bens.SignIn(anaEmail, authtest.GoodPassword)))
	forged := r.Browser()
	forged.KnownBrowserCookie = strings.Replace(known.KnownBrowserCookie, "~", "~x", 1)
	r.Refused(errcode.TooManyRequests, errOf(forged.SignIn(anaEmail, authtest.GoodPassword)))

	r.OK(errOf(known.SignIn(anaEmail, authtest.GoodPassword)))
	r.Advance(10 * time.Minute)
	r.SignedIn(anaEmail)
}

func TestKnownBrowsersHaveLimitsOfTheirOwn(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	last := r.SignedIn(anaEmail)
	for _, b := range []*authtest.Browser{r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.SignedIn(anaEmail)} {
		for range 10 {
			r.Refused(errcode.InvalidCredentials, errOf(b.SignIn(anaEmail, authtest.OtherPassword)))
		}
		r.Refused(errcode.TooManyRequests, errOf(b.SignIn(anaEmail, authtest.GoodPassword)))
	}
	r.Refused(errcode.TooManyRequests, errOf(last.SignIn(anaEmail, authtest.GoodPassword)))
}

func TestABrowserIsKnownToItsLastFourAccounts(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	for i := range 6 {
		email := string(r.AddUser(fmt.Sprintf("u%d@example.com", i)).Email)
		r.OK(errOf(b.SignIn(email, authtest.GoodPassword)))
		r.OK(errOf(b.SignIn(email, authtest.GoodPassword)))
	}
	for i := range 6 {
		if known := r.IsKnownBrowser(b.RequestInfo, account.Email(fmt.Sprintf("u%d@example.com", i))); known != (i >= 2) {
			t.Errorf("account %d: known is %t", i, known)
		}
	}
	if len(b.KnownBrowserCookie) > 256 || b.LastMethod() != account.PasswordMethod {
		t.Errorf("the cookie is %q", b.KnownBrowserCookie)
	}
}

func TestGuessesCountPerClientNetwork(t *testing.T) {
	t.Parallel()
	for _, row := range []struct{ guessers, same, other string }{
		{"192.0.2.7", "::ffff:192.0.2.7", "192.0.2.8"},
		{"2001:db8:0:1::NN", "2001:db8:0:1:ffff::1%eth0", "2001:db8:0:2::1"},
	} {
		r := authtest.New(t)
		r.AddUser(anaEmail)
		from := func(ip string) *authtest.Browser {
			b := r.Browser()
			b.IP = netip.MustParseAddr(ip)
			return b
		}
		for i := range 50 {
			n := fmt.Sprint(i)
			r.OK(errOf(from(row.same).SignIn(anaEmail, authtest.GoodPassword))) // right passwords are free
			r.Refused(errcode.InvalidCredentials, errOf(from(strings.Replace(row.guessers, "NN", n, 1)).SignIn("no address "+n, authtest.OtherPassword)))
		}
		r.Refused(errcode.TooManyRequests, errOf(from(row.same).SignIn(anaEmail, authtest.GoodPassword)))
		r.OK(errOf(from(row.other).SignIn(anaEmail, authtest.GoodPassword)))
	}
}

func TestGuessesMadeAtOnceStayWithinTheLimit(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	checked := 0
	for _, err := range authtest.AtOnce(60, func(int) error { return errOf(r.Browser().SignIn(anaEmail, authtest.OtherPassword)) }) {
		if errors.Is(err, errcode.InvalidCredentials) {
			checked++
		} else {
			r.Refused(errcode.TooManyRequests, err)
		}
	}
	if checked != 10 {
		t.Errorf("%d guesses were checked, want 10", checked)
	}
}

func TestChangingAPasswordEndsEveryOtherSession(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	r.AddUser(anaEmail)
	b, other, resetToken := r.SignedIn(anaEmail), r.SignedIn(anaEmail), r.ResetToken(anaEmail)
	change := func(current, chosen string) error {
		return errOf(b.Keep(r.SelfService.ChangePassword(r.Ctx, b.RequestInfo, b.Principal(), auth.PasswordChange{Current: current, New: chosen})))
	}
	r.Refused(errcode.WrongPassword, change("", authtest.OtherPassword))
	r.Refused(errcode.WrongPassword, change(authtest.OtherPassword, authtest.OtherPassword))
	r.Refused(errcode.PasswordTooShort, change(authtest.GoodPassword, "short"))
	r.OK(change(authtest.GoodPassword, authtest.OtherPassword))
	if b.Principal() == nil || other.Principal() != nil {
		t.Fatalf("this session is %v, and the other %v", b.Principal(), other.Principal())
	}
	r.Mailed(anaEmail, mail.PasswordChanged)
	r.Refused(errcode.EmailTokenInvalid, errOf(r.SignIn.InspectReset(r.Ctx, resetToken)))
	r.Refused(errcode.InvalidCredentials, errOf(other.SignIn(anaEmail, authtest.GoodPassword)))
	r.OK(errOf(other.SignIn(anaEmail, authtest.OtherPassword)))
}

func TestAProviderUserSetsAFirstPassword(t *testing.T) {
	t.Parallel()
	r := authtest.New(t)
	b := r.Browser()
	b.Reaches(auth.SignedIn)(b.SignInWith("google", authtest.VerifiedProfile("1", anaEmail)))
	b.Reaches(auth.SignedIn)(r.SelfService.ChangePassword(r.Ctx, b.RequestInfo, b.Principal(), auth.PasswordChange{New: authtest.GoodPassword}))
	if b.Principal().Method() != "google" || r.SignedIn(anaEmail).Principal().UserID != b.Principal().UserID {
		t.Error("the session changed its method, or the password opens another account")
	}
}
