package portal

import (
	"net/http"
	"net/http/httptest"
	"net/netip"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/audit"
	"github.com/gatehouse/gatehouse/internal/auth"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/mail"
	"github.com/gatehouse/gatehouse/internal/password"
	"github.com/gatehouse/gatehouse/internal/secret"
	"github.com/gatehouse/gatehouse/internal/session"
	"github.com/gatehouse/gatehouse/internal/session/embedded"
	"github.com/gatehouse/gatehouse/internal/site"
	"github.com/gatehouse/gatehouse/internal/text"
)

const stagePassword = "plum trombone 41 skylight"

// A stage is a portal on real stores, with a clock that a test can move.
type stage struct {
	*Portal
	operator *auth.Admin
	t        *testing.T
	box      *harness.Mailbox
	outbox   *mail.Outbox
	ahead    atomic.Int64
	// unlogged counts the requests kept out of the access log.
	unlogged atomic.Int64
}

func (*stage) ClientIP(r *http.Request) netip.Addr {
	return netip.MustParseAddrPort(r.RemoteAddr).Addr()
}
func (*stage) FromTrustedProxy(*http.Request) bool { return false }
func (s *stage) SkipLog(*http.Request)             { s.unlogged.Add(1) }

func (s *stage) now() time.Time          { return time.Now().Add(time.Duration(s.ahead.Load())) }
func (s *stage) skip(time time.Duration) { s.ahead.Add(int64(time)) }

func sure[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newStage(t *testing.T) *stage {
	s := &stage{t: t, box: harness.NewMailbox(t)}
	db := sure(boltdb.OpenAndMigrate(t.TempDir()))
	t.Cleanup(func() { _ = db.Close() })
	server := httptest.NewUnstartedServer(nil)
	t.Cleanup(server.Close)
	origin := sure(site.ParseOrigin("http://" + strings.Replace(server.Listener.Addr().String(), "127.0.0.1", "localhost", 1)))

	logger, translations := zaptest.NewLogger(t, zaptest.Level(zap.WarnLevel)), sure(text.Load())
	accounts, keys := sure(boltaccounts.New(db)), sure(secret.NewKeyring(secret.NewToken()))
	s.outbox = &mail.Outbox{
		Store: accounts, Composer: sure(mail.NewComposer("Acme", "noreply@example.com", translations)),
		Sender: sure(mail.NewSMTP(s.box.SMTP.URL())), Keys: keys, Logger: logger, Now: s.now,
	}
	services := sure(auth.New(auth.Config{
		Site: &site.Site{Name: "Acme", Origin: origin, Prefix: "/auth"}, Signup: auth.SignupPolicy{Mode: auth.SignupOpen},
		Passwords: true, MinPasswordLength: password.DefaultMinLength, SessionLifetime: 30 * 24 * time.Hour, Organizations: auth.OrgsOptional,
	}, auth.Dependencies{
		Accounts: accounts, Sessions: sure(embedded.New(db, s.now)), Invalidations: session.NewInvalidations(), Keys: keys,
		Hashers: password.NewPool(password.Hasher{MemoryKiB: 8, Passes: 1, Lanes: 1}, 2), Outbox: s.outbox,
		Audit: audit.Log{Logger: logger}, Logger: logger, Now: s.now,
	}))
	s.operator = services.AsOperator()
	s.Portal = sure(New(Dependencies{
		Authenticator: services.Authenticator, SignIn: services.SignIn, SignUp: services.SignUp, SelfService: services.SelfService, Orgs: services.Orgs,
		Server: s, Translations: translations, Theme: sure(LoadTheme()), Logger: logger,
	}))
	server.Config.Handler = s.Portal
	server.Start()
	return s
}

func (s *stage) visitor() *harness.Client { return harness.NewClient(s.t, s.site.Origin.String()) }

// member adds a user, and returns a browser in which they are signed in.
func (s *stage) member(email string) *harness.Client {
	s.t.Helper()
	if _, _, err := s.operator.AddUser(s.t.Context(), auth.NewUser{Email: email, Password: new(stagePassword)}); err != nil {
		s.t.Fatal(err)
	}
	visitor := s.visitor()
	visitor.SignIn(email, stagePassword)
	return visitor
}

// mailed delivers what is waiting, and returns the latest link to a route that an email address got, with its token.
func (s *stage) mailed(email, route string) (link, token string) {
	s.t.Helper()
	for attempted := 1; attempted > 0; {
		attempted, _ = s.outbox.Deliver(s.t.Context())
	}
	for _, message := range s.box.To(email) {
		if found := message.Link(route); found != "" {
			link = found
		}
	}
	if link == "" {
		s.t.Fatalf("%s got no link to %s", email, route)
	}
	return link, sure(url.Parse(link)).Query().Get("token")
}
