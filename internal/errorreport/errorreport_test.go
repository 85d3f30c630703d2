package errorreport

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/gatehouse/gatehouse/internal/flood"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// received returns the reports that a local receiver gets of what log writes.
func received(t *testing.T, log func(logger *zap.Logger, clock *time.Time)) (reports []string) {
	t.Parallel()
	var mu sync.Mutex
	receiver := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		mu.Lock()
		defer mu.Unlock()
		reports = append(reports, string(body))
	}))
	defer receiver.Close()
	clock := time.Now()
	reporter, err := New(Options{
		DSN: strings.Replace(receiver.URL, "//", "//key@", 1) + "/1", Providers: []string{"corp"}, Secrets: []string{"hunter2"},
		Now: func() time.Time { return clock },
	})
	if err != nil {
		t.Fatal(err)
	}
	log(reporter.Watch(zap.NewNop()), &clock)
	reporter.client.Flush(testserver.Patience)
	reporter.Close()
	mu.Lock()
	defer mu.Unlock()
	return reports
}

func TestAnErrorIsReportedWithItsTagsAndNothingPersonal(t *testing.T) {
	reports := received(t, func(logger *zap.Logger, _ *time.Time) {
		logger.Warn("refused under load")
		logger.With(zap.String("user_id", "u-42"), zap.String("route", "GET /auth/corp/callback")).Error("cannot answer",
			zap.String("client_ip", "client-address"), zap.Error(errors.New("550 <ana@example.com> refused with hunter2")))
	})
	if len(reports) != 1 {
		t.Fatalf("got %q", reports)
	}
	for _, want := range []string{`"provider":"corp"`, `"route":"GET /auth/corp/callback"`, `"type":"cannot answer"`, "refused with [removed]"} {
		if !strings.Contains(reports[0], want) {
			t.Errorf("no %s in %s", want, reports[0])
		}
	}
	host, _ := os.Hostname()
	for _, unwanted := range []string{"u-42", "client-address", "ana@", "hunter2", `"` + host + `"`, "modules", "contexts"} {
		if strings.Contains(reports[0], unwanted) {
			t.Errorf("%s is in %s", unwanted, reports[0])
		}
	}
}

func TestAnOutageIsReportedAFewTimesAMinute(t *testing.T) {
	reports := received(t, func(logger *zap.Logger, clock *time.Time) {
		for range 100 {
			logger.Error("the store is down")
		}
		for i := range 100 {
			logger.Error("cannot answer", zap.String("route", fmt.Sprint("/", i)))
		}
		*clock = clock.Add(flood.Window)
		logger.Error("the store is down")
	})
	if repeats := strings.Count(strings.Join(reports, ""), `"type":"the store is down"`); len(reports) != maxPerMinute+1 || repeats != maxRepeats+1 {
		t.Errorf("got %d reports, %d of them about the store", len(reports), repeats)
	}
}

func TestScrubbing(t *testing.T) {
	scrub := newScrubber([]string{"", "hunter", "hunter2 and more"})
	for text, want := range map[string]string{
		"550 <zoë+x@exämple.com>: no such user":                  "550 <[removed]>: no such user",
		"no mailbox ana%40example.com":                           "no mailbox [removed]",
		"dial redis://bo:pw@db.internal:6379/0 failed":           "dial redis://[removed]/0 failed",
		`Get "https://id.example/cb?code=abc&state=x": EOF`:      `Get "https://id.example/cb[removed]": EOF`,
		"Key (name)=(Ana Lima) already exists":                   "Key (name)[removed] already exists",
		"bad hash $2b$10$abc/def.ghi here":                       "bad hash [removed] here",
		"read tcp 203.0.113.7:4711: reset":                       "read tcp [removed]:4711: reset",
		"from [2001:db8::1]:80":                                  "from [[removed]]:80",
		"session gth_Zm9vYmFyYmF6cXV4-Zm9vYmFyYmF6cXV4":          "session [removed]",
		"user k5wxizltnv2gk43umfzgc3dmpe":                        "user [removed]",
		"user 123e4567-e89b-12d3-a456-426614174000":              "user [removed]",
		"got hunter2 and more":                                   "got [removed]",
		"OAuthProviderUnavailable: incorrect_client_credentials": "OAuthProviderUnavailable: incorrect_client_credentials",
		strings.Repeat("é ", maxLength):                          strings.Repeat("é ", maxLength/3),
	} {
		if got := scrub(text); got != want {
			t.Errorf("got  %s\nwant %s", got, want)
		}
	}
}

func TestABadDSNIsRefusedWithoutRepeatingIt(t *testing.T) {
	for _, dsn := range []string{"", "topsecret", "https://topsecret@sentry.example", "https://sentry.example/1", "https://topsecret@a b/1"} {
		if _, err := New(Options{DSN: dsn}); err == nil || strings.Contains(err.Error(), "topsecret") {
			t.Errorf("%q: got %v", dsn, err)
		}
	}
}
