// Package authtest runs package auth on real stores, for the tests of auth and maintenance.
package authtest

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	bolt "go.etcd.io/bbolt"
	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/errcode"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/maintenance"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
	"github.com/gatehouse/gatehouse/linking"
)

// GoodPassword and OtherPassword are long enough to skip the estimate of how common they are, which is slow.
const (
	GoodPassword  = "a long walk along the harbour wall at dusk"
	OtherPassword = "seven kettles whistling in the boathouse"
)

// CheapHasher has the lowest cost, to keep tests fast.
var CheapHasher = password.Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}

// A tester is a *testing.T, a *testing.B or a *rapid.T.
type tester interface {
	Helper()
	Cleanup(func())
	Fatalf(format string, args ...any)
}

// A Rig runs the services on real stores. Its clock stands still until it is advanced.
// By default sign-up is open, organisations are optional and mail works. The provider "google" links
// accounts automatically, and "corp" asks for confirmation.
type Rig struct {
	*auth.Services
	Operator    *auth.Admin
	Maintenance *maintenance.Service
	// Config and Deps are what the services were last started with. Reconfigure changes them.
	Config auth.Config
	Deps   auth.Dependencies

	T   tester
	Ctx context.Context
	DB  *bolt.DB

	mu       sync.Mutex
	clock    time.Time
	recorded []audit.Event
	sent     []mail.Rendered
	browsers int
}

// An Option changes the config or the dependencies before the services start.
type Option func(*auth.Config, *auth.Dependencies)

// WithoutMail is an Option that configures no mail.
func WithoutMail(_ *auth.Config, deps *auth.Dependencies) { deps.Outbox = nil }

// WithSignup sets the sign-up policy.
func WithSignup(mode auth.SignupMode, domains ...string) Option {
	return func(config *auth.Config, _ *auth.Dependencies) {
		config.Signup = auth.SignupPolicy{Mode: mode, Domains: domains}
	}
}

// WithOrgs sets the organisation mode.
func WithOrgs(mode auth.OrgMode) Option {
	return func(config *auth.Config, _ *auth.Dependencies) { config.Organizations = mode }
}

// WithLinking sets the account linking mode of every provider.
func WithLinking(mode linking.Mode) Option {
	return func(config *auth.Config, _ *auth.Dependencies) {
		for i := range config.Providers {
			config.Providers[i].Linking = mode
		}
	}
}

// Translations returns the built-in translations, which are loaded once for all tests.
var Translations = sync.OnceValue(func() *text.Translations { return must(text.Load()) })

// New returns a rig on an empty database, which is removed when the test ends.
func New(t tester, options ...Option) *Rig {
	t.Helper()
	r := &Rig{T: t, Ctx: context.Background(), clock: time.Date(2030, time.March, 4, 9, 0, 0, 0, time.UTC)}
	folder := must(os.MkdirTemp("", "gatehouse-auth-"))
	r.DB = must(bolt.Open(folder+"/test.db", 0o600, &bolt.Options{NoSync: true, NoGrowSync: true}))
	r.DB.MaxBatchSize = 1
	t.Cleanup(func() { _ = errors.Join(r.DB.Close(), os.RemoveAll(folder)) })

	accounts, keys := must(boltaccounts.New(r.DB)), must(secret.NewKeyring(strings.Repeat("s", secret.MinLength)))
	config := auth.Config{
		Site:   &site.Site{Name: "Acme", Origin: must(site.ParseOrigin("https://app.example.com")), Prefix: "/auth"},
		Signup: auth.SignupPolicy{Mode: auth.SignupOpen}, Passwords: true, MinPasswordLength: password.DefaultMinLength,
		SessionLifetime: 7 * 24 * time.Hour, Organizations: auth.OrgsOptional,
		Providers: []auth.Provider{
			{Provider: FakeProvider("https://google.test"), Name: "google", Kind: "google", Label: "Google", Linking: linking.Auto},
			{Provider: FakeProvider("https://corp.test"), Name: "corp", Kind: "oidc", Label: "Corp", Linking: linking.Confirm},
		},
	}
	deps := auth.Dependencies{
		Accounts: accounts, Sessions: must(embedded.New(r.DB, r.Now)), Invalidations: session.NewInvalidations(),
		Keys: keys, Hashers: password.NewPool(CheapHasher, 4), Audit: r, Logger: zap.NewNop(), Now: r.Now,
		Outbox: &mail.Outbox{
			Store: accounts, Composer: must(mail.NewComposer("Acme", "noreply@example.com", Translations())),
			Sender: (*rigSender)(r), Keys: keys, Logger: zap.NewNop(), Now: r.Now,
		},
	}
	r.start(config, deps, options)
	return r
}

// Reconfigure starts new services on the same stores, as a config reload does.
func (r *Rig) Reconfigure(options ...Option) {
	config := r.Config
	config.Providers = slices.Clone(config.Providers)
	r.start(config, r.Deps, options)
}

func (r *Rig) start(config auth.Config, deps auth.Dependencies, options []Option) {
	for _, option := range options {
		option(&config, &deps)
	}
	r.Config, r.Deps, r.Services = config, deps, must(auth.New(config, deps))
	r.Operator = r.AsOperator()
	r.Maintenance = maintenance.New(r.Operator, &config, deps, func(context.Context) (int, error) { return boltdb.Format(r.DB) })
}

// OK fails the test if err is not nil.
func (r *Rig) OK(err error) {
	r.T.Helper()
	if err != nil {
		r.T.Fatalf("unexpected error: %v", err)
	}
}

// Refused fails the test unless err has the wanted error code.
func (r *Rig) Refused(want errcode.Code, err error) {
	r.T.Helper()
	if !errors.Is(err, want) {
		r.T.Fatalf("got %v, want %s", err, want)
	}
}

// Now returns the time on the rig's clock.
func (r *Rig) Now() time.Time {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.clock
}

// Advance moves the clock, backwards if by is negative.
func (r *Rig) Advance(by time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.clock = r.clock.Add(by)
}

// AddUser creates a verified user whose password is GoodPassword.
func (r *Rig) AddUser(email string, roles ...string) account.User {
	r.T.Helper()
	user, _, err := r.Operator.AddUser(r.Ctx, auth.NewUser{Email: email, Roles: roles, Password: new(GoodPassword)})
	r.OK(err)
	return user
}

// Stored returns the user with that email address, or nil.
func (r *Rig) Stored(email string) *account.User {
	return must(account.Optional(account.Read(r.Ctx, r.Deps.Accounts, func(tx account.Tx) (account.User, error) {
		return tx.UserByEmail(account.Email(email))
	})))
}

// Edit changes a user's record directly, to set up states that only an import could produce.
func (r *Rig) Edit(email string, edit func(*account.User)) {
	r.T.Helper()
	user := r.Stored(email)
	edit(user)
	r.OK(r.Operator.InTransaction(r.Ctx, func(tx *auth.Transaction) error {
		tx.InvalidateCache(user.ID)
		return tx.Store.PutUser(*user)
	}))
}

// Record implements audit.Recorder.
func (r *Rig) Record(event audit.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.recorded = append(r.recorded, event)
}

// TakeEvents returns the audit events since it was last called.
func (r *Rig) TakeEvents() (events []audit.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	events, r.recorded = r.recorded, nil
	return events
}

// AllUsers returns every user, in the order of their email addresses.
func (r *Rig) AllUsers() (all []account.User) {
	for user, err := range r.Operator.EachUser(r.Ctx, "") {
		all = append(all, must(user, err))
	}
	return all
}

// EveryRecord returns the whole account store as JSON, for tests that search or compare it.
func (r *Rig) EveryRecord() []byte {
	var all bytes.Buffer
	r.OK(r.Deps.Accounts.View(r.Ctx, func(tx account.Tx) error {
		for record, err := range transfer.All(tx) {
			r.OK(err)
			r.OK(json.NewEncoder(&all).Encode(record))
		}
		return nil
	}))
	return all.Bytes()
}

// must is for calls that cannot fail unless the test's set-up is broken.
func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// errOf drops a result, so that a call fits into OK or Refused.
func errOf[T any](_ T, err error) error { return err }
