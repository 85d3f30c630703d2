package operations

import (
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/boltaccounts"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const watchedPassword = "plum trombone 41 skylight"

var acceptingJSON = harness.Header("Accept", "application/json")

type auditPage struct {
	Events []struct {
		Kind, Address, Reason, UserEmail, ActorEmail string
		ByOther                                      bool
	}
	Next string
}

// readAudit returns a page of events, and their kinds without the prefix.
func readAudit(c *harness.Client, path string) (page auditPage, kinds string) {
	c.Get(path, acceptingJSON).Expect(http.StatusOK).JSON(&page)
	for _, event := range page.Events {
		kinds += " " + strings.TrimPrefix(event.Kind, "AUTH_")
	}
	return page, strings.TrimSpace(kinds)
}

func storeOldEvents(t *testing.T, g *harness.Gateway, ages ...time.Duration) {
	t.Helper()
	db, err := boltdb.OpenAndMigrate(g.DataDir)
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	store, err := boltaccounts.New(db)
	for _, age := range ages {
		if err == nil {
			err = store.Update(t.Context(), func(tx account.Tx) error {
				return tx.AddEvent(account.Event{At: time.Now().Add(-age), Kind: "AUTH_BACKUP_MADE"})
			})
		}
	}
	if err != nil {
		t.Fatal(err)
	}
}

func TestEventsOlderThanTheRetentionAreDeleted(t *testing.T) {
	t.Parallel()
	g := harness.New(t, harness.Config{Options: "audit_retention 2d"})
	storeOldEvents(t, g, 49*time.Hour, 47*time.Hour)
	g.Start()
	testserver.Eventually(t, "one event to be left", func() bool {
		return strings.Count(g.Auth("audit", "--json").OK().Stdout, "AUTH_BACKUP_MADE") == 1
	})
}

func TestAuditEventsAreStoredFilteredAndShownToTheirOwner(t *testing.T) {
	t.Parallel()
	for _, store := range []harness.Store{harness.Embedded, harness.Postgres} {
		t.Run(string(store), func(t *testing.T) {
			t.Parallel()
			checkAuditLog(t, harness.New(t, harness.Config{Store: store}))
		})
	}
}

func checkAuditLog(t *testing.T, g *harness.Gateway) {
	g.AddUser("ana@example.com", watchedPassword, "--role", "admin") // while it is stopped
	g.Start()
	g.AddUser("bo@example.com", watchedPassword)
	ana, bo, guesser := g.Client(t), g.Client(t), g.Client(t)
	ana.SignIn("ana@example.com", watchedPassword)
	bo.SignIn("bo@example.com", watchedPassword)
	ana.PostJSON("/auth/admin/users/bo@example.com", harness.Fields{"roles": "editor"}).Expect(http.StatusOK)
	guesser.PostJSON("/auth/login", harness.Fields{"email": "bo@example.com", "password": "guess"}).Expect(http.StatusUnauthorized)
	g.Restart()

	today := time.Now().UTC()
	day := func(offset int) string { return today.AddDate(0, 0, offset).Format(time.DateOnly) }
	for query, want := range map[string]string{
		"":                                       "LOGIN_FAILED USER_CHANGED LOGIN_SUCCESS LOGIN_SUCCESS USER_CREATED USER_CREATED",
		"user=ANA@example.com":                   "LOGIN_SUCCESS USER_CREATED",
		"kind=login_failed":                      "LOGIN_FAILED",
		"user=ana@example.com&kind=login_failed": "",
		"limit=1&since=" + day(-1) + "&until=" + day(0): "LOGIN_FAILED",
		"since=" + day(1): "",
		"until=" + today.Add(-time.Hour).Format(time.RFC3339): "",
	} {
		if _, got := readAudit(ana, "/auth/admin/events?"+query); got != want {
			t.Errorf("%s: got %q, want %q", query, got, want)
		}
	}
	first, _ := readAudit(ana, "/auth/admin/events?user=bo@example.com&limit=1")
	second, _ := readAudit(ana, first.Next)
	failure, change := first.Events[0], second.Events[0]
	harness.Equal(t, failure.Address+" "+failure.Reason, guesser.Source+" InvalidCredentials")
	harness.Equal(t, change.UserEmail+" "+change.ActorEmail+" "+change.Address, "bo@example.com ana@example.com "+ana.Source)
	for query, code := range map[string]string{"kind=x": "InvalidEventKind", "user=no@example.com": "UnknownUser", "since=1/2/2026": "InvalidFilter", "before=-1": "InvalidFilter"} {
		ana.Get("/auth/admin/events?"+query, acceptingJSON).ExpectError(http.StatusBadRequest, code)
	}

	own, kinds := readAudit(bo, "/auth/account/activity?user=ana@example.com")
	harness.Equal(t, kinds, "LOGIN_FAILED USER_CHANGED LOGIN_SUCCESS USER_CREATED")
	if change := own.Events[1]; !change.ByOther || change.Address != "" || change.ActorEmail != "" || own.Events[2].Address != bo.Source {
		t.Errorf("the owner sees %+v", own.Events)
	}
	guesser.Get("/auth/account/activity", acceptingJSON).ExpectError(http.StatusUnauthorized, "Unauthenticated")

	g.Auth("user", "purge", "bo@example.com").OK()
	_, kinds = readAudit(ana, "/auth/admin/events")
	harness.Equal(t, kinds, "USER_PURGED LOGIN_SUCCESS USER_CREATED")
}

func TestMetricsCountAcrossAReload(t *testing.T) {
	t.Parallel()
	nobodyListens := testserver.FreeAddr(t)
	g := harness.Start(t, harness.Config{Options: "mail smtp smtp://" + nobodyListens + "\nmail_from noreply@example.com"})
	g.AddUser("ana@example.com", watchedPassword)
	ana := g.Client(t)
	ana.Get("/").Expect(http.StatusUnauthorized)
	ana.PostJSON("/auth/login", harness.Fields{"email": "ana@example.com", "password": "guess"}).Expect(http.StatusUnauthorized)
	ana.PostJSON("/auth/forgot-password", harness.Fields{"email": "ana@example.com"}).Expect(http.StatusAccepted)
	ana.SignIn("ana@example.com", watchedPassword)
	ana.Get("/").Echo()
	ana.Get("/").Echo()
	g.Reload()
	ana.Get("/").Echo()

	harness.NewClient(t, "http://"+g.AdminAddr).Get("/metrics").Expect(http.StatusOK,
		`gatehouse_sign_ins_total{method="credentials",reason="",result="success"} 1`+"\n",
		`gatehouse_sign_ins_total{method="credentials",reason="InvalidCredentials",result="failure"} 1`+"\n",
		`gatehouse_gate_decisions_total{decision="admitted"} 3`+"\n",
		`gatehouse_gate_decisions_total{decision="unauthenticated"} 1`+"\n",
		`gatehouse_cache_lookups_total{result="hit"} 1`+"\n",
		`gatehouse_cache_lookups_total{result="miss"} 2`+"\n",
		`gatehouse_store_duration_seconds_count{operation="write",store="sessions"} 1`+"\n",
		`gatehouse_store_duration_seconds_count{operation="write",store="accounts"}`,
		`gatehouse_audit_events_total{kind="AUTH_USER_CREATED"} 1`+"\n",
		"gatehouse_outbox_depth 1\n",
	)
}

func TestSentryGetsUnexpectedErrorsAndNothingPersonal(t *testing.T) {
	t.Parallel()
	var reports testserver.Output
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		_, _ = reports.Write(body)
	}))
	t.Cleanup(receiver.Close)
	google := harness.NewProvider(t, "google")
	g := harness.Start(t, harness.Config{
		Store: harness.Redis, Providers: []*harness.Provider{google},
		Options: "sentry_dsn {env.DSN}", Env: []string{"DSN=" + strings.Replace(receiver.URL, "//", "//key@", 1) + "/1"},
	})
	g.AddUser("ana@example.com", watchedPassword, "--name", "Ana Lima")
	ana := g.Client(t)
	ana.PostJSON("/auth/login", harness.Fields{"email": "ana@example.com", "password": "guess"}).Expect(http.StatusUnauthorized)
	ana.Navigate("/auth/google/callback?state=stale&code=old")
	token := ana.SignIn("ana@example.com", watchedPassword)
	id := ana.Me().ID

	google.SetFault(idp.Failing, idp.Token)
	g.Client(t).SignInWith(google, idp.Person{Email: "ana@example.com"})
	testserver.Eventually(t, "the provider's failure", func() bool { return strings.Contains(reports.String(), `"provider":"google"`) })
	if got := reports.String(); strings.Count(got, `"exception"`) != 1 || !strings.Contains(got, `"route":"/auth/google/callback"`) {
		t.Errorf("want one report, with its route: %s", got)
	}

	g.Redis.Kill()
	ana.PostJSON("/auth/login", harness.Fields{"email": "ana@example.com", "password": watchedPassword}).Expect(http.StatusServiceUnavailable)
	testserver.Eventually(t, "the store's failure", func() bool { return strings.Contains(reports.String(), `"route":"POST /auth/login"`) })
	for _, private := range []string{"ana@", "Ana Lima", id, token, watchedPassword, ana.Source, "code=", "state="} {
		if strings.Contains(reports.String(), private) {
			t.Errorf("%s reached Sentry: %s", private, &reports)
		}
	}
}
