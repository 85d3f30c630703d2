package auth

import (
	"flag"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/linking"
)

// These are defaults. For a wider search, pass -rapid.seed=0 and a larger -rapid.checks.
func init() {
	for name, value := range map[string]string{"seed": "1", "checks": "40", "steps": "80", "nofailfile": "true"} {
		must(0, flag.Set("rapid."+name, value))
	}
}

// Two people do whatever their own mailboxes, passwords, devices and provider
// accounts let them, in any order and with any address. Each is a stranger to
// the other's accounts, and opens every link that they are sent.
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
	browsers []*browser
	// links are those that they have been mailed, by kind.
	links map[mail.Kind][]string
	totp  map[account.UserID]string
	keys  []*softKey
	// orgs are those that one of their addresses was invited to.
	orgs map[account.OrgID]bool
}

func (p *person) password() string { return p.name + ": " + goodPassword }
func (p *person) addresses() []string {
	return []string{p.name + "@example.com", p.name + "@example.org"}
}

type world struct {
	*rig
	t      *rapid.T
	mode   linking.Mode
	people []*person

	// These are the store as of the end of the last step.
	checkedCommit int
	signedIn      map[*browser]bool
	users         map[account.UserID]account.User
	// importedFor is who holds the credentials of an account that was never verified.
	importedFor map[account.UserID]*person
	founders    map[account.OrgID]account.UserID
	invited     map[account.Email]bool
	step        stepFacts
}

// stepFacts say what the step just taken was entitled to do.
type stepFacts struct {
	outcome Outcome
	// factor says that a second factor was shown, now or for the session that was used.
	factor bool
	// agreed says that the account's owner asked for a link, now or before a second factor.
	agreed bool
	// removing says that a method was to be removed.
	removing bool
}

func newWorld(t *rapid.T, mode linking.Mode) *world {
	signup := rapid.SampledFrom([]SignupMode{SignupOpen, SignupInvite}).Draw(t, "signup")
	w := &world{
		rig: newRig(t, withLinking(mode), withSignup(signup)), t: t, mode: mode, signedIn: map[*browser]bool{},
		importedFor: map[account.UserID]*person{}, founders: map[account.OrgID]account.UserID{}, invited: map[account.Email]bool{},
	}
	for _, name := range []string{"ana", "mal"} {
		w.people = append(w.people, &person{
			name: name, browsers: []*browser{w.browser(), w.browser()},
			links: map[mail.Kind][]string{}, totp: map[account.UserID]string{}, orgs: map[account.OrgID]bool{},
		})
	}
	for _, p := range w.people {
		switch email := p.addresses()[0]; rapid.SampledFrom([]string{"imported", "verified", "none"}).Draw(t, p.name+"'s account") {
		case "imported":
			w.importUnverified(email, w.pickPerson())
		case "verified":
			w.ok(w.update(w.ctx, Client{}, func(c *change) error {
				return errOf(c.createUser(newcomer{user: account.User{Email: account.Email(email)}, passwordHash: cheapHasher.Hash(p.password())}, audit.Event{}))
			}))
			w.invited[account.Email(email)] = true
			w.ok(errOf(p.browsers[0].signIn(email, p.password())))
		}
	}
	return w
}

// importUnverified adds what another system may have let anyone set up under any address.
func (w *world) importUnverified(email string, holder *person) {
	user := account.User{
		ID: account.NewID[account.UserID](), Email: account.Email(email), State: account.Active, SessionsValidAfter: w.now(),
		Password: &account.Password{Hash: cheapHasher.Hash(holder.password()), SetAt: w.now()},
	}
	subject := w.subjectOf(holder, "google", w.pick("account", 2))
	user.Identities = []account.Identity{{IdentityKey: account.IdentityKey{Provider: "google", Issuer: "https://google.test", Subject: subject}}}
	if w.parts.Accounts.Update(w.ctx, func(tx account.Tx) error { return tx.PutUser(user) }) == nil {
		w.importedFor[user.ID], w.invited[user.Email] = holder, true
		w.try(errOf(holder.browsers[1].signInWith("google", verifiedProfile(subject, holder.addresses()[1]))))
	}
}

// otherIssuer numbers the same people the other way round.
const otherIssuer = "https://other.test"

func (w *world) subjectOf(p *person, providerName string, nth int) string {
	i := slices.Index(w.people, p)
	if w.config.Provider(providerName).Issuer() == otherIssuer {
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
	for _, user := range must(w.ListUsers(w.ctx, account.UserPage{Limit: MaxPage})) {
		users[user.ID] = user
	}
	return users
}

func (w *world) readMail() {
	for _, p := range w.people {
		for _, address := range p.addresses() {
			for _, message := range w.takeMail(address) {
				for _, kind := range []mail.Kind{mail.VerifyAddress, mail.ResetPassword, mail.ConfirmAddress, mail.Invitation, mail.OrgInvitation} {
					if isKind(message, kind) {
						p.links[kind] = append(p.links[kind], tokenIn(message.Text))
					}
				}
			}
		}
	}
}

func (w *world) check(*rapid.T) {
	w.advance(time.Second)
	defer func() { w.step = stepFacts{} }()
	if w.lastCommit() == w.checkedCommit {
		return
	}
	before := w.users
	w.users = w.readUsers()
	for id, user := range w.users {
		earlier, existed := before[id]
		if reflect.DeepEqual(earlier, user) {
			continue
		}
		w.checkIndexes()
		w.checkCredentials(user)
		w.checkGrants(user)
		if existed {
			w.checkChange(earlier, user)
		} else if w.config.Signup.Mode == SignupInvite && !w.invited[user.Email] {
			w.t.Fatalf("%s got an account uninvited", user.Email)
		}
	}
	w.checkSessions(before)
	w.readMail()
	w.checkedCommit = w.lastCommit()
}

func (w *world) lastCommit() int {
	tx := must(w.db.Begin(false))
	defer func() { _ = tx.Rollback() }()
	return tx.ID()
}

func (w *world) checkIndexes() {
	w.ok(w.parts.Accounts.View(w.ctx, func(tx account.Tx) error {
		for id, user := range w.users {
			if found, err := tx.UserByEmail(user.Email); err != nil || found.ID != id {
				return fmt.Errorf("%s does not lead to its one user", user.Email)
			}
			for _, identity := range user.Identities {
				if found, err := tx.UserByIdentity(identity.IdentityKey); err != nil || found.ID != id || user.CheckIdentities() != nil {
					return fmt.Errorf("%v does not lead to its one user, or is their second", identity.IdentityKey)
				}
			}
		}
		return nil
	}))
}

func (w *world) checkCredentials(user account.User) {
	owner := w.ownerOf(user)
	if user.Password != nil && !verifies(cheapHasher, owner.password(), user.Password.Hash) {
		w.t.Fatalf("a stranger's password is on %s", user.Email)
	}
	for _, identity := range user.Identities {
		if w.holderOf(identity) != owner {
			w.t.Fatalf("a stranger's identity %v is on %s", identity.IdentityKey, user.Email)
		}
	}
	if user.TOTP != nil && string(must(w.parts.Keys.Open(totpLabel(user.ID), user.TOTP.Sealed))) != owner.totp[user.ID] {
		w.t.Fatalf("a stranger's authenticator is on %s", user.Email)
	}
	for _, passkey := range user.Passkeys {
		if owner.key(passkey.ID) == nil {
			w.t.Fatalf("a stranger's passkey is on %s", user.Email)
		}
	}
	if (user.Password == nil || !user.Verified()) && len(user.Identities)+len(user.Passkeys) == 0 {
		w.t.Fatalf("%s has no way in", user.Email)
	}
}

func (p *person) key(id string) *softKey {
	if i := slices.IndexFunc(p.keys, func(key *softKey) bool { return key.name() == id }); i >= 0 {
		return p.keys[i]
	}
	return nil
}

func (w *world) checkGrants(user account.User) {
	owner := w.ownerOf(user)
	if slices.ContainsFunc(user.Roles, func(role string) bool { return role != "for-"+owner.name }) {
		w.t.Fatalf("%s has a stranger's role: %v", user.Email, user.Roles)
	}
	for _, membership := range user.Memberships {
		if w.founders[membership.Org] != user.ID && !owner.orgs[membership.Org] {
			w.t.Fatalf("%s is in an organisation uninvited", user.Email)
		}
	}
}

func (w *world) checkChange(before, after account.User) {
	if before.State != account.Active && (len(before.Identities) != len(after.Identities) || before.Verified() != after.Verified()) {
		w.t.Fatalf("%s was changed while it was %s", after.Email, before.State)
	}
	if !before.Verified() {
		return
	}
	if w.ownerOf(before) != w.ownerOf(after) {
		w.t.Fatalf("%s went to a stranger as %s", before.Email, after.Email)
	}
	for _, identity := range before.Identities {
		now := after.Identity(identity.Provider)
		if !w.step.removing && (now == nil || (now.Issuer == identity.Issuer && now.Subject != identity.Subject)) {
			w.t.Fatalf("%s lost %v unasked", after.Email, identity.IdentityKey)
		}
	}
	for _, identity := range after.Identities {
		switch earlier := before.Identity(identity.Provider); {
		case earlier != nil && earlier.IdentityKey == identity.IdentityKey:
		case before.HasSecondFactor() && !w.step.factor:
			w.t.Fatalf("%s was linked before its second factor", after.Email)
		case !w.step.agreed && (w.mode != linking.Auto || slices.Contains(before.Disconnected, identity.Provider)):
			w.t.Fatalf("%s was linked unasked", after.Email)
		}
	}
}

func (w *world) checkSessions(before map[account.UserID]account.User) {
	for _, p := range w.people {
		for _, b := range p.browsers {
			caller := b.caller()
			if w.signedIn[b] = caller != nil; caller != nil && (w.ownerOf(w.users[caller.ID]) != p || w.users[caller.ID].State != account.Active) {
				w.t.Fatalf("%s has a session of %s, which is %s", p.name, caller.Email, w.users[caller.ID].State)
			}
		}
	}
	if user := before[w.step.outcome.User.ID]; w.step.outcome.Next == SignedIn && user.HasSecondFactor() && !w.step.factor {
		w.t.Fatalf("%s was signed in without its second factor", user.Email)
	}
}

func (w *world) checkEveryoneCanSignIn() {
	w.advance(day)
	for _, user := range w.users {
		methods, owner, b := w.usableMethods(&user), w.ownerOf(user), w.browser()
		if user.State != account.Active || len(methods) == 0 { // only the operator, by changing an issuer, can cause that
			continue
		}
		switch method := methods[0]; method {
		case account.PasswordMethod:
			w.ok(errOf(b.signIn(string(user.Email), owner.password())))
		case account.PasskeyMethod:
			w.ok(errOf(b.signInWithKey(owner.key(user.Passkeys[0].ID))))
		default:
			w.ok(errOf(b.signInWith(method, verifiedProfile(user.Identity(method).Subject, owner.addresses()[0]))))
		}
		if b.Factor != "" {
			w.ok(errOf(w.answerFor(owner, b, user)))
		}
		if caller := b.caller(); caller == nil || caller.ID != user.ID {
			w.t.Fatalf("%s cannot sign in by %s", user.Email, methods[0])
		}
	}
}
