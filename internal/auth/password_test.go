package auth

import (
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/bcrypt"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
)

const anaEmail, benEmail = "ana@example.com", "ben@example.com"

// addEveryKindOfUser returns addresses that no stranger may be able to tell apart.
func (r *rig) addEveryKindOfUser() []string {
	addresses := []string{"active@example.com", "disabled@example.com", "deleted@example.com", "unverified@example.com"}
	for _, email := range addresses {
		r.addUser(email)
	}
	r.ok(errOf(r.DisableUser(r.ctx, RequestInfo{}, "disabled@example.com")))
	r.ok(errOf(r.DeleteUser(r.ctx, RequestInfo{}, "deleted@example.com")))
	r.edit("unverified@example.com", func(user *account.User) { user.EmailVerified = time.Time{} })
	r.ok(errOf(r.browser().signInWith("google", verifiedProfile("1", "passwordless@example.com"))))
	return append(addresses, "passwordless@example.com", "unknown@example.com")
}

func TestNothingTellsAStrangerWhetherAnAddressHasAnAccount(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	var first string
	for i, email := range r.addEveryKindOfUser() {
		own := fmt.Sprintf("stranger%d@example.com", i)
		r.addUser(own)
		b, member := r.browser(), r.signedIn(own)
		org := must(r.CreateOrg(r.ctx, member.RequestInfo, member.caller(), "Team")).ID
		var seen strings.Builder
		for range 12 { // past every limit on one address
			for _, answer := range [][]any{
				results(b.signIn(email, "")), results(b.signIn(email, otherPassword)),
				results(r.Register(r.ctx, b.RequestInfo, Registration{Email: email, Password: otherPassword})),
				results(b.signIn(email, otherPassword)),
				{r.ResendVerification(r.ctx, b.RequestInfo, EmailForm{Email: email}), r.RequestReset(r.ctx, b.RequestInfo, EmailForm{Email: email})},
				{r.RequestEmailChange(r.ctx, member.RequestInfo, member.caller(), email), r.InviteMember(r.ctx, member.RequestInfo, member.caller(), org, email, "")},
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
	r := newRig(t)
	for _, email := range r.addEveryKindOfUser() {
		_, err := r.browser().signIn(" "+strings.ToUpper(email), goodPassword)
		switch email {
		case "active@example.com":
			r.ok(err)
		case "unverified@example.com":
			r.refused(errcode.EmailNotVerified, err)
		default:
			r.refused(errcode.InvalidCredentials, err)
		}
	}
	r.reconfigure(withoutPasswords)
	r.refused(errcode.PasswordsOff, errOf(r.browser().signIn("active@example.com", goodPassword)))
}

func withoutPasswords(config *Config, _ *Dependencies) { config.Passwords = false }

func TestABcryptHashIsUpgradedAtSignIn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	imported := string(must(bcrypt.GenerateFromPassword([]byte(goodPassword), bcrypt.MinCost)))
	r.edit(anaEmail, func(user *account.User) { user.Password.Hash = imported })
	checked := *r.stored(anaEmail)

	r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, otherPassword)))
	if r.stored(anaEmail).Password.Hash != imported {
		t.Fatal("a wrong password changed the hash")
	}
	b := r.signedIn(anaEmail)
	if hash := r.stored(anaEmail).Password.Hash; !strings.HasPrefix(hash, "$argon2id$") || b.caller() == nil {
		t.Fatalf("the hash is %s, and the session %v", hash, b.caller())
	}
	r.signedIn(anaEmail)

	r.browser().reaches(SignedIn)(r.ResetPassword(r.ctx, RequestInfo{}, ResetForm{Token: r.resetToken(anaEmail), Password: otherPassword}))
	r.upgradeHash(r.ctx, checked, cheapHasher.Hash(goodPassword))
	r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, goodPassword)))
}

func TestAStrangerCannotLockAnOwnerOutOfAKnownBrowser(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	r.addUser(benEmail)
	known, bens := r.signedIn(anaEmail), r.signedIn(benEmail)
	for range 10 {
		r.refused(errcode.InvalidCredentials, errOf(r.browser().signIn(anaEmail, otherPassword)))
	}
	for i := range 50 { // from the owner's own network, too
		neighbour := r.browser()
		neighbour.IP = known.IP
		r.refused(errcode.InvalidCredentials, errOf(neighbour.signIn(fmt.Sprintf("u%d@example.com", i), otherPassword)))
	}
	r.advance(5 * time.Minute)
	_, err := r.browser().signIn(anaEmail, goodPassword)
	if throttled, _ := errors.AsType[Throttled](err); throttled.RetryAfter != 10*time.Minute {
		t.Fatalf("a new browser got %#v, want to wait 10 minutes", err)
	}
	r.refused(errcode.TooManyRequests, errOf(bens.signIn(anaEmail, goodPassword)))
	forged := r.browser()
	forged.KnownCookie = strings.Replace(known.KnownCookie, "~", "~x", 1)
	r.refused(errcode.TooManyRequests, errOf(forged.signIn(anaEmail, goodPassword)))

	r.ok(errOf(known.signIn(anaEmail, goodPassword)))
	r.advance(10 * time.Minute)
	r.signedIn(anaEmail)
}

func TestKnownBrowsersHaveLimitsOfTheirOwn(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	last := r.signedIn(anaEmail)
	for _, b := range []*browser{r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(anaEmail), r.signedIn(anaEmail)} {
		for range 10 {
			r.refused(errcode.InvalidCredentials, errOf(b.signIn(anaEmail, otherPassword)))
		}
		r.refused(errcode.TooManyRequests, errOf(b.signIn(anaEmail, goodPassword)))
	}
	r.refused(errcode.TooManyRequests, errOf(last.signIn(anaEmail, goodPassword)))
}

func TestABrowserIsKnownToItsLastFourAccounts(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	for i := range 6 {
		email := string(r.addUser(fmt.Sprintf("u%d@example.com", i)).Email)
		r.ok(errOf(b.signIn(email, goodPassword)))
		r.ok(errOf(b.signIn(email, goodPassword)))
	}
	for i := range 6 {
		if _, known := r.knownBrowser(b.RequestInfo, account.Email(fmt.Sprintf("u%d@example.com", i))); known != (i >= 2) {
			t.Errorf("account %d: known is %t", i, known)
		}
	}
	if len(b.KnownCookie) > 256 || b.LastMethod() != account.PasswordMethod {
		t.Errorf("the cookie is %q", b.KnownCookie)
	}
}

func TestGuessesCountPerClientNetwork(t *testing.T) {
	t.Parallel()
	for _, row := range []struct{ guessers, same, other string }{
		{"192.0.2.7", "::ffff:192.0.2.7", "192.0.2.8"},
		{"2001:db8:0:1::NN", "2001:db8:0:1:ffff::1%eth0", "2001:db8:0:2::1"},
	} {
		r := newRig(t)
		r.addUser(anaEmail)
		from := func(address string) *browser {
			b := r.browser()
			b.IP = netip.MustParseAddr(address)
			return b
		}
		for i := range 50 {
			n := fmt.Sprint(i)
			r.ok(errOf(from(row.same).signIn(anaEmail, goodPassword))) // right passwords are free
			r.refused(errcode.InvalidCredentials, errOf(from(strings.Replace(row.guessers, "NN", n, 1)).signIn("no address "+n, otherPassword)))
		}
		r.refused(errcode.TooManyRequests, errOf(from(row.same).signIn(anaEmail, goodPassword)))
		r.ok(errOf(from(row.other).signIn(anaEmail, goodPassword)))
	}
}

func TestGuessesMadeAtOnceStayWithinTheLimit(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	checked := 0
	for _, err := range atOnce(60, func(int) error { return errOf(r.browser().signIn(anaEmail, otherPassword)) }) {
		if errors.Is(err, errcode.InvalidCredentials) {
			checked++
		} else {
			r.refused(errcode.TooManyRequests, err)
		}
	}
	if checked != 10 {
		t.Errorf("%d guesses were checked, want 10", checked)
	}
}

func TestChangingAPasswordEndsEveryOtherSession(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	r.addUser(anaEmail)
	b, other, link := r.signedIn(anaEmail), r.signedIn(anaEmail), r.resetToken(anaEmail)
	change := func(current, chosen string) error {
		return errOf(b.keep(r.ChangePassword(r.ctx, b.RequestInfo, b.caller(), PasswordChange{Current: current, New: chosen})))
	}
	r.refused(errcode.WrongPassword, change("", otherPassword))
	r.refused(errcode.WrongPassword, change(otherPassword, otherPassword))
	r.refused(errcode.PasswordTooShort, change(goodPassword, "short"))
	r.ok(change(goodPassword, otherPassword))
	if b.caller() == nil || other.caller() != nil {
		t.Fatalf("this session is %v, and the other %v", b.caller(), other.caller())
	}
	r.mailed(anaEmail, mail.PasswordChanged)
	r.refused(errcode.EmailTokenInvalid, errOf(r.InspectReset(r.ctx, link)))
	r.refused(errcode.InvalidCredentials, errOf(other.signIn(anaEmail, goodPassword)))
	r.ok(errOf(other.signIn(anaEmail, otherPassword)))
}

func TestAProviderUserSetsAFirstPassword(t *testing.T) {
	t.Parallel()
	r := newRig(t)
	b := r.browser()
	b.reaches(SignedIn)(b.signInWith("google", verifiedProfile("1", anaEmail)))
	b.reaches(SignedIn)(r.ChangePassword(r.ctx, b.RequestInfo, b.caller(), PasswordChange{New: goodPassword}))
	if b.caller().Method() != "google" || r.signedIn(anaEmail).caller().ID != b.caller().ID {
		t.Error("the session changed its method, or the password opens another account")
	}
}
