package auth

import (
	"context"
	"errors"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
	"github.com/gatehouse/gatehouse/linking"
)

// These are long enough to skip the estimate of how common they are, which is slow.
const (
	goodPassword  = "a long walk along the harbour wall at dusk"
	otherPassword = "seven kettles whistling in the boathouse"
)

var cheapHasher = password.Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}

// A tester is a *testing.T, a *testing.B or a *rapid.T.
type tester interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

// A rig is a service on real stores. Its clock stands still until it is advanced.
// By default sign-up is open, organisations are optional, mail works, "google"
// links by itself and "corp" asks for confirmation.
type rig struct {
	*Service
	t   tester
	ctx context.Context
	db  *bolt.DB

	mu       sync.Mutex
	clock    time.Time
	recorded []audit.Event
	sent     []mail.Rendered
	browsers int
}

type rigOption func(*Config, *Dependencies)

func withoutMail(_ *Config, deps *Dependencies) { deps.Outbox = nil }

func withSignup(mode SignupMode, domains ...string) rigOption {
	return func(config *Config, _ *Dependencies) { config.Signup = SignupPolicy{Mode: mode, Domains: domains} }
}

func withOrgs(mode OrgMode) rigOption {
	return func(config *Config, _ *Dependencies) { config.Organizations = mode }
}

func withLinking(mode linking.Mode) rigOption {
	return func(config *Config, _ *Dependencies) {
		for i := range config.Providers {
			config.Providers[i].Linking = mode
		}
	}
}

var rigLibrary = sync.OnceValue(func() *text.Translations { return must(text.Load()) })

func newRig(t tester, options ...rigOption) *rig {
	t.Helper()
	r := &rig{t: t, ctx: context.Background(), clock: time.Date(2030, time.March, 4, 9, 0, 0, 0, time.UTC)}
	folder := must(os.MkdirTemp("", "gatehouse-auth-"))
	r.db = must(bolt.Open(folder+"/test.db", 0o600, &bolt.Options{NoSync: true, NoGrowSync: true}))
	r.db.MaxBatchSize = 1
	t.Cleanup(func() { _ = errors.Join(r.db.Close(), os.RemoveAll(folder)) })

	accounts, keys := must(boltaccounts.New(r.db)), must(secret.NewKeyring(strings.Repeat("s", secret.MinLength)))
	config := Config{
		Site:   &site.Site{Name: "Acme", Origin: must(site.ParseOrigin("https://app.example.com")), Prefix: "/auth"},
		Signup: SignupPolicy{Mode: SignupOpen}, Passwords: true, MinPasswordLength: password.DefaultMinLength,
		SessionLifetime: 7 * day, Organizations: OrgsOptional,
		Providers: []Provider{
			{Provider: fakeProvider("https://google.test"), Name: "google", Kind: "google", Label: "Google", Linking: linking.Auto},
			{Provider: fakeProvider("https://corp.test"), Name: "corp", Kind: "oidc", Label: "Corp", Linking: linking.Confirm},
		},
	}
	deps := Dependencies{
		Accounts: accounts, Sessions: must(embedded.New(r.db, r.time)), Revocations: session.NewRevocations(),
		Keys: keys, Hashers: password.NewPool(cheapHasher, 4), Audit: r, Logger: zap.NewNop(), Now: r.time,
		Outbox: &mail.Outbox{
			Store: accounts, Composer: must(mail.NewComposer("Acme", "noreply@example.com", rigLibrary())),
			Sender: (*rigSender)(r), Keys: keys, Logger: zap.NewNop(), Now: r.time,
		},
	}
	r.start(config, deps, options)
	return r
}

// reconfigure starts a new service on the same stores, as a reload does.
func (r *rig) reconfigure(options ...rigOption) {
	config := r.config
	config.Providers = slices.Clone(config.Providers)
	r.start(config, r.deps, options)
}

func (r *rig) start(config Config, deps Dependencies, options []rigOption) {
	for _, option := range options {
		option(&config, &deps)
	}
	r.Service = must(New(config, deps))
}

// must is for what cannot fail unless the test's set-up is broken.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (r *rig) ok(err error) {
	r.t.Helper()
	if err != nil {
		r.t.Fatalf("unexpected error: %v", err)
	}
}

func (r *rig) refused(want errcode.Code, err error) {
	r.t.Helper()
	if !errors.Is(err, want) {
		r.t.Fatalf("got %v, want %s", err, want)
	}
}

// errOf drops a result, so that a call fits into ok or refused.
func errOf[T any](_ T, err error) error { return err }

func (r *rig) time() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.clock
}

func (r *rig) advance(by time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clock = r.clock.Add(by)
}

// addUser makes a verified user whose password is goodPassword.
func (r *rig) addUser(email string, roles ...string) account.User {
	r.t.Helper()
	user, _, err := r.AddUser(r.ctx, RequestInfo{}, NewUser{Email: email, Roles: roles, Password: new(goodPassword)})
	r.ok(err)
	return user
}

// stored returns the user with that address, or nil.
func (r *rig) stored(email string) *account.User {
	return must(account.Optional(account.Read(r.ctx, r.deps.Accounts, func(tx account.Tx) (account.User, error) {
		return tx.UserByEmail(account.Email(email))
	})))
}

// edit changes a user in ways that only an import could.
func (r *rig) edit(email string, edit func(*account.User)) {
	r.t.Helper()
	user := r.stored(email)
	edit(user)
	r.ok(r.update(r.ctx, RequestInfo{}, func(tx *transaction) error { return tx.saveAndInvalidate(user) }))
}

// Record implements audit.Recorder.
func (r *rig) Record(event audit.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recorded = append(r.recorded, event)
}

// takeEvents returns the audit events since it was last called.
func (r *rig) takeEvents() (events []audit.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	events, r.recorded = r.recorded, nil
	return events
}

type rigSender rig

func (*rigSender) Check(context.Context) error { return nil }

func (s *rigSender) Send(_ context.Context, message mail.Rendered) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sent = append(s.sent, message)
	return nil
}

// takeMail delivers the outbox, and empties one mailbox.
func (r *rig) takeMail(to string) (messages []mail.Rendered) {
	for attempted := 1; attempted > 0; {
		attempted, _ = r.deps.Outbox.Deliver(r.ctx)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.sent = slices.DeleteFunc(r.sent, func(message mail.Rendered) bool {
		if message.To == to {
			messages = append(messages, message)
		}
		return message.To == to
	})
	return messages
}

// mailed empties a mailbox, and returns the one message of that kind in it.
func (r *rig) mailed(to string, kind mail.Kind) mail.Rendered {
	r.t.Helper()
	all := r.takeMail(to)
	found := slices.DeleteFunc(slices.Clone(all), func(message mail.Rendered) bool { return !isKind(message, kind) })
	if len(found) != 1 {
		r.t.Fatalf("%s has %d %s mails among %d, want one", to, len(found), kind, len(all))
	}
	return found[0]
}

// mailedToken is mailed, for the token in the message's link.
func (r *rig) mailedToken(to string, kind mail.Kind) string {
	r.t.Helper()
	return tokenIn(r.mailed(to, kind).Text)
}

func isKind(message mail.Rendered, kind mail.Kind) bool {
	subject := rigLibrary().For("").Get("mail."+string(kind)+".subject", "site", "Acme", "detail", "")
	return strings.HasSuffix(message.Subject, subject)
}

// tokenIn returns the token of the first link in a text, or nothing.
func tokenIn(text string) string {
	for word := range strings.FieldsSeq(text) {
		if link, err := url.Parse(word); err == nil && link.Query().Has("token") {
			return link.Query().Get("token")
		}
	}
	return ""
}

// atOnce runs n calls that start together, and returns their errors.
func atOnce(n int, call func(i int) error) []error {
	errs, start := make([]error, n), make(chan struct{})
	var running sync.WaitGroup
	for i := range n {
		running.Go(func() {
			<-start
			errs[i] = call(i)
		})
	}
	close(start)
	running.Wait()
	return errs
}

func countNil(errs []error) int {
	return len(slices.DeleteFunc(slices.Clone(errs), func(err error) bool { return err != nil }))
}

func (r *rig) allUsers() (all []account.User) {
	for user, err := range r.EachUser(r.ctx, "") {
		all = append(all, must(user, err))
	}
	return all
}
