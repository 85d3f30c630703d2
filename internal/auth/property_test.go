package auth_test

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/auth/authtest"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/linking"
)

// These are defaults. For a wider search, pass -rapid.seed=0 and a larger -rapid.checks.
func init() {
	for name, value := range map[string]string{"seed": "1", "checks": "40", "steps": "80", "nofailfile": "true"} {
		must(0, flag.Set("rapid."+name, value))
	}
}

// Two people do whatever their own mailboxes, passwords, devices and provider accounts let them, in any order and with any
// email address. Each is a stranger to the other's accounts, and opens every link that they are sent.
func TestNobodyGetsIntoAnAccountThatIsNotTheirs(t *testing.T) {
	t.Parallel()
	for _, mode := range []linking.Mode{linking.Auto, linking.Confirm, linking.Manual} {
		t.Run(string(mode), func(t *testing.T) {
			t.Parallel()
			rapid.Check(t, func(t *rapid.T) {
				w := newWorld(t, mode)
				t.Repeat(w.actions())
				w.checkEveryoneCanSignIn()
			})
		})
	}
}

type person struct {
	name     string
	browsers []*authtest.Browser
	// emailTokens are the tokens that they have been mailed, by kind.
	emailTokens map[mail.Kind][]string
	totp        map[account.UserID]string
	keys        []*authtest.SoftKey
	// orgs are the organisations that one of their email addresses was invited to.
	orgs map[account.OrgID]bool
}

func (p *person) password() string { return p.name + ": " + authtest.GoodPassword }
func (p *person) addresses() []string {
	return []string{p.name + "@example.com", p.name + "@example.org"}
}

type world struct {
	*authtest.Rig
	t      *rapid.T
	mode   linking.Mode
	people []*person

	// These are the store as of the end of the last step.
	checkedCommit int
	signedIn      map[*authtest.Browser]bool
	users         map[account.UserID]account.User
	// importedFor is who holds the credentials of an account that was never verified.
	importedFor map[account.UserID]*person
	creators    map[account.OrgID]account.UserID
	invited     map[account.Email]bool
	step        stepFacts
}

// stepFacts say what the step just taken was entitled to do.
type stepFacts struct {
	outcome auth.Outcome
	// factor says that a second factor was shown, now or for the session that was used.
	factor bool
	// agreed says that the account's owner asked to link an identity, now or before a second factor.
	agreed bool
	// removing says that a method was to be removed.
	removing bool
}

func newWorld(t *rapid.T, mode linking.Mode) *world {
	signup := rapid.SampledFrom([]auth.SignupMode{auth.SignupOpen, auth.SignupInvite}).Draw(t, "signup")
	w := &world{
		Rig: authtest.New(t, authtest.WithLinking(mode), authtest.WithSignup(signup)), t: t, mode: mode, signedIn: map[*authtest.Browser]bool{},
		importedFor: map[account.UserID]*person{}, creators: map[account.OrgID]account.UserID{}, invited: map[account.Email]bool{},
	}
	for _, name := range []string{"ana", "mal"} {
		w.people = append(w.people, &person{
			name: name, browsers: []*authtest.Browser{w.Browser(), w.Browser()},
			emailTokens: map[mail.Kind][]string{}, totp: map[account.UserID]string{}, orgs: map[account.OrgID]bool{},
		})
	}
	for _, p := range w.people {
		switch email := p.addresses()[0]; rapid.SampledFrom([]string{"imported", "verified", "none"}).Draw(t, p.name+"'s account") {
		case "imported":
			w.importUnverified(email, w.pickPerson())
		case "verified":
			_, _, err := w.Operator.AddUser(w.Ctx, auth.NewUser{Email: email, Password: new(p.password())})
			w.OK(err)
			w.invited[account.Email(email)] = true
			w.OK(errOf(p.browsers[0].SignIn(email, p.password())))
		}
	}
	return w
}

// importUnverified adds an account that another system may have let anyone set up under any email address.
func (w *world) importUnverified(email string, holder *person) {
	user := account.User{
		ID: account.NewID[account.UserID](), Email: account.Email(email), State: account.Active, SessionEpoch: w.Now(),
		Password: &account.Password{Hash: authtest.CheapHasher.Hash(holder.password()), SetAt: w.Now()},
	}
	subject := w.subjectOf(holder, "google", w.pick("account", 2))
	user.Identities = []account.Identity{{IdentityKey: account.IdentityKey{Provider: "google", Issuer: "https://google.test", Subject: subject}}}
	if w.Deps.Accounts.Update(w.Ctx, func(tx account.Tx) error { return tx.PutUser(user) }) == nil {
		w.importedFor[user.ID], w.invited[user.Email] = holder, true
		w.try(errOf(holder.browsers[1].SignInWith("google", authtest.VerifiedProfile(subject, holder.addresses()[1]))))
	}
}

// otherIssuer numbers the same people the other way round.
const otherIssuer = "https://other.test"

func (w *world) subjectOf(p *person, providerName string, nth int) string {
	i := slices.Index(w.people, p)
	if w.Config.Provider(providerName).Issuer() == otherIssuer {
		i = 1 - i
	}
	return fmt.Sprintf("%d-%d", i, nth)
}

func (w *world) holderOf(identity account.Identity) *person {
	if strings.HasPrefix(identity.Subject, "0") == (identity.Issuer == otherIssuer) {
		return w.people[1]
	}
	return w.people[0]
}

func (w *world) readerOf(email account.Email) *person {
	return w.people[slices.IndexFunc(w.people, func(p *person) bool { return slices.Contains(p.addresses(), string(email)) })]
}

func (w *world) ownerOf(user account.User) *person {
	if !user.Verified() {
		return w.importedFor[user.ID]
	}
	return w.readerOf(user.Email)
}

func (w *world) readUsers() map[account.UserID]account.User {
	users := map[account.UserID]account.User{}
	for _, user := range w.AllUsers() {
		users[user.ID] = user
	}
	return users
}

func (w *world) readMail() {
	for _, p := range w.people {
		for _, email := range p.addresses() {
			for _, message := range w.TakeMail(email) {
				for _, kind := range []mail.Kind{mail.VerifyEmail, mail.ResetPassword, mail.ConfirmEmailChange, mail.Invitation, mail.OrgInvitation} {
					if authtest.IsKind(message, kind) {
						p.emailTokens[kind] = append(p.emailTokens[kind], authtest.TokenIn(message.Text))
					}
				}
			}
		}
	}
}

func (w *world) pick(label string, n int) int { return rapid.IntRange(0, n-1).Draw(w.t, label) }

func pickFrom[T any](w *world, label string, choices ...T) T {
	if len(choices) == 0 {
		w.t.Skip("no " + label)
	}
	return choices[w.pick(label, len(choices))]
}

func (w *world) pickPerson() *person { return pickFrom(w, "person", w.people...) }

// pickAddress prefers each person's first email address, so that steps often involve the same account.
func (w *world) pickAddress() string { return w.addressOf(w.pickPerson()) }

func (w *world) addressOf(p *person) string { return p.addresses()[pickFrom(w, "address", 0, 0, 0, 1)] }

func (w *world) pickProvider() string { return pickFrom(w, "provider", "google", "corp") }

func (w *world) pickBrowser(fits func(*person, *authtest.Browser) bool) (*person, *authtest.Browser) {
	var people []*person
	var browsers []*authtest.Browser
	for _, p := range w.people {
		for _, b := range p.browsers {
			if fits(p, b) {
				people, browsers = append(people, p), append(browsers, b)
			}
		}
	}
	b := pickFrom(w, "browser", browsers...)
	return people[slices.Index(browsers, b)], b
}

func anyBrowser(*person, *authtest.Browser) bool { return true }

func (w *world) hasSession(_ *person, b *authtest.Browser) bool { return w.signedIn[b] }

func (w *world) waitsIn(kind auth.PendingIdentityFlow) func(*person, *authtest.Browser) bool {
	return func(_ *person, b *authtest.Browser) bool {
		return errOf(kind.Get(w.Ctx, w.FlowStore(), b.PendingIdentityCookie)) == nil
	}
}

// pickEmailToken returns one of the last two email tokens of a kind, which may be used up, and who opens it.
func (w *world) pickEmailToken(kind mail.Kind, fits func(*person, *authtest.Browser) bool) (*person, *authtest.Browser, string) {
	p, b := w.pickBrowser(func(p *person, b *authtest.Browser) bool { return len(p.emailTokens[kind]) > 0 && fits(p, b) })
	emailTokens := p.emailTokens[kind]
	return p, b, pickFrom(w, "link", emailTokens[max(len(emailTokens)-2, 0):]...)
}

// try accepts any error code, and fails the test on any other error.
func (w *world) try(err error) {
	w.t.Logf("answer: %v", err)
	if err != nil && errcode.Of(err) == errcode.Unavailable {
		w.t.Fatalf("a fault: %v", err)
	}
}

func (w *world) trySignIn(outcome auth.Outcome, err error) {
	w.try(err)
	if err == nil {
		w.step.outcome = outcome
	}
}
