// Package accounts tests what people do with their own accounts, on the built
// binary: as pages, as JSON, and in real browsers.
package accounts

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/standin/inbox"
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	password      = "plum-tuba-41-sky"
	otherPassword = "fern-oboe-73-elk"

	siteBlock = `log
	gatehouse {
		require /vault* {
			mfa
		}
		require /staff* {
			role staff
		}
	}
	reverse_proxy {$APP}`
)

// A site is a gateway with mail, Google and an access log. When its test ends,
// the logs are searched for every secret that passed through it.
type site struct {
	*harness.Gateway
	box    *harness.Mailbox
	google *harness.Provider

	mu      sync.Mutex
	secrets []string
}

// prepareSite does not start the gateway. Options are lines of the global block.
func prepareSite(t *testing.T, options ...string) *site {
	return prepareSiteOn(t, harness.Embedded, options...)
}

func prepareSiteOn(t *testing.T, store harness.Store, options ...string) *site {
	s := &site{box: harness.NewMailbox(t), google: harness.NewProvider(t, "google"), secrets: []string{password, otherPassword}}
	s.Gateway = harness.New(t, harness.Config{
		Options: "name Acme\n" + strings.Join(options, "\n") + "\n", Site: siteBlock, Providers: []*harness.Provider{s.google},
		// More hashing workers, so that a slow machine refuses no sign-in as overload.
		Store: store, Env: []string{"GOMAXPROCS=8"},
	})
	t.Cleanup(func() { s.searchLogs(t) })
	return s
}

func startSite(t *testing.T, options ...string) *site {
	return startSiteOn(t, harness.Embedded, options...)
}

func startSiteOn(t *testing.T, store harness.Store, options ...string) *site {
	s := prepareSiteOn(t, store, options...)
	s.Config.Options += s.box.Options()
	s.Start()
	return s
}

// keepSecret names something that no log may hold.
func (s *site) keepSecret(secrets ...string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.secrets = append(s.secrets, secrets...)
}

var anySecret = regexp.MustCompile(`gth_[\w-]{20}|(token|invite|code|state)(=|%3D)[\w-]{20}`)

func (s *site) searchLogs(t *testing.T) {
	if len(s.Log.Find("handled request", "/auth/")) == 0 {
		t.Error("there is no access log to search")
	}
	for _, message := range s.box.All() {
		if link := message.Link("token="); link != "" {
			s.keepSecret(tokenOf(link))
		}
	}
	for line := range strings.Lines(s.Log.String()) {
		if anySecret.MatchString(line) && !strings.Contains(line, "/auth/setup?token=") {
			t.Errorf("a secret is in the log: %s", line)
		}
		for _, secret := range s.secrets {
			if strings.Contains(line, secret) {
				t.Errorf("%s is in the log: %s", secret, line)
			}
		}
	}
}

func tokenOf(link string) string {
	_, token, _ := strings.Cut(link, "token=")
	return token
}

// mail returns an address's next message, which must have that subject.
func (s *site) mail(t testing.TB, email, subject string) inbox.Message {
	t.Helper()
	message := s.box.Wait(t, email)
	if !strings.Contains(message.Subject, subject) {
		t.Fatalf("want mail about %q for %s, got %q", subject, email, message.Subject)
	}
	if len(message.Links) != 1 || !strings.HasPrefix(message.Links[0], s.URL+"/auth/") || !strings.Contains(message.HTML, `href="`+message.Links[0]+`"`) {
		t.Fatalf("want the same link to the site in both parts of:\n%s\n%s", message.Text, message.HTML)
	}
	return message
}

// link returns the link in an address's next message.
func (s *site) link(t testing.TB, email, subject string) string {
	t.Helper()
	return s.mail(t, email, subject).Links[0]
}

// The subjects, in part.
const (
	verifyMail    = "Verify your address"
	resetMail     = "Reset your password"
	existsMail    = "You already have an account"
	confirmMail   = "Confirm your new address"
	inviteMail    = "You are invited"
	passwordMail  = "Your password for Acme was changed"
	addressMail   = "Your address for Acme was changed"
	factorMail    = "Your two-step verification"
	recoveryMail  = "A recovery code"
	connectedMail = "Google was linked"
)

// signUp makes an account with the usual password, and returns a client that is signed in to it.
func (s *site) signUp(t testing.TB, email string) *harness.Client {
	t.Helper()
	client := s.Client(t)
	client.PostJSON("/auth/register", harness.Fields{"email": email, "password": password}).Expect(http.StatusAccepted)
	client.PostJSON("/auth/verify-email", harness.Fields{"token": tokenOf(s.link(t, email, verifyMail))}).Expect(http.StatusOK)
	return client
}

// signedIn returns one more device of an account.
func (s *site) signedIn(t testing.TB, email string) *harness.Client {
	t.Helper()
	client := s.Client(t)
	client.SignIn(email, password)
	return client
}

// byGoogle returns a client that has signed in, or up, with Google.
func (s *site) byGoogle(t testing.TB, email string) *harness.Client {
	t.Helper()
	client := s.Client(t)
	client.SignInWith(s.google, idp.Person{Email: email})
	harness.Equal(t, client.Me().Email, email)
	return client
}

// together runs subtests at once. They mostly wait, so the limit on parallel tests would only slow them.
func together(t *testing.T, tests map[string]func(*testing.T)) {
	var running sync.WaitGroup
	for name, test := range tests {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expectShutOut(t testing.TB, client *harness.Client, options ...harness.Option) {
	t.Helper()
	client.Get("/", options...).Expect(http.StatusUnauthorized, "Unauthenticated")
}

// appSees returns an identity header as the app gets it, decoded.
func appSees(t testing.TB, client *harness.Client, header string) string {
	t.Helper()
	value, err := url.PathUnescape(client.Get("/").Echo().Header.Get(header))
	must(t, err)
	return value
}
