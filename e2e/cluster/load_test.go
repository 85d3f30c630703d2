package cluster

import (
	"context"
	"io"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

var (
	keptAlive    = &http.Client{Timeout: testserver.Patience, Transport: &http.Transport{MaxIdleConnsPerHost: 64}}
	newEveryTime = &http.Client{Timeout: testserver.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
)

// An answer is what the gate made of a token. Its status is 0 if the connection broke.
type answer struct {
	status    int
	body      string
	setCookie bool
	began     time.Time
	took      time.Duration
}

// ask never fails the test, so any goroutine may call it.
func ask(g *harness.Gateway, path, token string) answer { return askBy(keptAlive, g, path, token) }

func askBy(client *http.Client, g *harness.Gateway, path, token string) (a answer) {
	a.began = time.Now()
	defer func() { a.took = time.Since(a.began) }()
	request, _ := http.NewRequest(http.MethodGet, g.URL+path, nil)
	if token != "" {
		request.AddCookie(&http.Cookie{Name: "gatehouse", Value: token})
	}
	response, err := client.Do(request)
	if err != nil {
		a.body = err.Error()
		return a
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	a.status, a.body, a.setCookie = response.StatusCode, string(body), len(response.Cookies()) > 0
	return a
}

func expectOK(t testing.TB, g *harness.Gateway, path, token string) {
	t.Helper()
	if a := ask(g, path, token); a.status != http.StatusOK {
		t.Fatalf("%s answered %d %s", path, a.status, a.body)
	}
}

func awaitStatus(t testing.TB, g *harness.Gateway, path, token string, want int) {
	t.Helper()
	testserver.Eventually(t, path+" to answer "+http.StatusText(want), func() bool { return ask(g, path, token).status == want })
}

// repeat calls each function over and over, with a pause between calls, until stop is called or the test ends.
func repeat(t testing.TB, pause time.Duration, calls ...func()) (stop func()) {
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	for _, call := range calls {
		running.Go(func() {
			for ; ctx.Err() == nil; time.Sleep(pause) {
				call()
			}
		})
	}
	stop = func() {
		cancel()
		running.Wait()
	}
	t.Cleanup(stop)
	return stop
}
