package gate

import (
	"context"
	"iter"
	"net/http"
	"net/http/httptest"
	"net/netip"
	"path"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/portal"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
)

const (
	testOrigin   = "https://app.example.com"
	testPassword = "a long walk along the harbour wall at dusk"
	trustedPeer  = "192.0.2.1:1234" // httptest's default
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

type plainServer struct{}

func (plainServer) ClientIP(*http.Request) netip.Addr         { return netip.MustParseAddr("192.0.2.9") }
func (plainServer) FromTrustedProxy(r *http.Request) bool     { return r.RemoteAddr == trustedPeer }
func (plainServer) SkipLog(*http.Request)                     {}
func (plainServer) PrepareCopy(r *http.Request) *http.Request { return r }
func (plainServer) Original(*http.Request) *http.Request      { return nil }
func (plainServer) Removed(*http.Request) http.Header         { return nil }

func (plainServer) PrepareCopyFrom(r *http.Request, _ netip.Addr) *http.Request { return r }

func policyOf(config Config) *Policy { return NewPolicy(config, plainServer{}, zap.NewNop()) }

// inARow is the layout of one site, on which every request meets each gate.
type inARow []*Policy

func (l inARow) SiteOf(*http.Request) Site { return l }
func (l inARow) SignInSites() []Site       { return []Site{l} }
func (l inARow) Policies() []*Policy       { return l }

func (l inARow) IsSimple() bool { return len(l) == 1 }

func (l inARow) Route(r *http.Request) iter.Seq2[*Policy, *http.Request] {
	return func(yield func(*Policy, *http.Request) bool) {
		for _, policy := range l {
			if !yield(policy, r) {
				return
			}
		}
	}
}

// A rig is a gate on real stores, with a clock that can be put forward.
type rig struct {
	*Gate
	services   *auth.Services
	operator   *auth.Admin
	ahead      atomic.Int64
	closeStore func() error
}

func newRig(t testing.TB, config Config) *rig {
	t.Helper()
	r := new(rig)
	now := func() time.Time { return time.Now().Add(time.Duration(r.ahead.Load())) }
	db := must(boltdb.OpenAndMigrate(t.TempDir()))
	db.NoSync, r.closeStore = true, db.Close
	t.Cleanup(func() { _ = db.Close() })
	services := must(auth.New(auth.Config{
		Site: &site.Site{
			Name: "Acme", Origin: must(site.ParseOrigin(testOrigin)), Prefix: "/auth",
			Hosts: []site.HostPattern{must(site.ParseHostPattern("wiki.example.org"))},
		},
		Passwords: true, MinPasswordLength: password.DefaultMinLength, SessionLifetime: 24 * time.Hour, SessionIdle: time.Hour, Organizations: auth.OrgsOptional,
	}, auth.Dependencies{
		Accounts: must(boltaccounts.New(db)), Sessions: must(embedded.New(db, now)), Invalidations: session.NewInvalidations(),
		Keys: must(secret.NewKeyring(strings.Repeat("s", secret.MinLength))), Hashers: password.NewPool(password.Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}, 1),
		Audit: audit.Log{Logger: zap.NewNop()}, Logger: zap.NewNop(), Now: now,
	}))
	pages := must(portal.New(portal.Dependencies{
		Authenticator: services.Authenticator, SignIn: services.SignIn, SignUp: services.SignUp, SelfService: services.SelfService, Orgs: services.Orgs,
		Server: plainServer{}, Translations: must(text.Load()), Theme: must(portal.LoadTheme()), Logger: zap.NewNop(),
	}))
	policy := policyOf(config)
	r.services, r.operator = services, services.AsOperator()
	r.Gate = New(policy, Dependencies{
		Site: services.SignIn.Config().Site, Authenticator: services.Authenticator, Pages: pages,
		Server: plainServer{}, Layout: inARow{policy}, Counts: new(Counts), Logger: zap.NewNop(),
	})
	return r
}

// signIn adds a user, and returns the Cookie header of their session.
func (r *rig) signIn(email string, roles ...string) string {
	ctx := context.Background()
	if _, _, err := r.operator.AddUser(ctx, auth.NewUser{Email: email, Name: "Ana Lima", Roles: roles, Password: new(testPassword)}); err != nil {
		panic(err)
	}
	return "__Host-gatehouse=" + must(r.services.SignIn.WithPassword(ctx, auth.RequestInfo{}, auth.PasswordForm{Email: email, Password: testPassword})).SessionToken
}

// request takes header names and values.
func request(target string, headers ...string) *http.Request {
	r := httptest.NewRequest(http.MethodGet, testOrigin+target, nil)
	for i := 0; i < len(headers); i += 2 {
		r.Header[headers[i]] = append(r.Header[headers[i]], headers[i+1])
	}
	return r
}

// send answers 204 where the app would have been reached.
func (r *rig) send(request *http.Request) *httptest.ResponseRecorder {
	w := httptest.NewRecorder()
	if state := r.Authorize(w, request); state.Allowed() {
		state.Writer().WriteHeader(http.StatusNoContent)
		state.Finish()
	}
	return w
}

func patterns(texts ...string) (parsed []Pattern) {
	for _, text := range texts {
		parsed = append(parsed, must(ParsePattern(text)))
	}
	return parsed
}

// under matches as Caddy's path matcher does: after resolving dot segments.
func under(folder string) func(*http.Request) (bool, error) {
	return func(r *http.Request) (bool, error) {
		return strings.HasPrefix(path.Clean(r.URL.Path)+"/", folder), nil
	}
}
