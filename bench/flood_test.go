package bench_test

import (
	"context"
	"fmt"
	"maps"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/boltdb"
	"github.com/gatehouse/gatehouse/internal/secret"
)

const (
	floodClients = 256
	// floodPause keeps the flood's own work from taking the processors that are being measured.
	floodPause = 200 * time.Millisecond
)

// A flood is many clients that send one kind of request, each from a new address.
type flood struct {
	b       *testing.B
	gateway *harness.Gateway
	request func(*harness.Client) *http.Request

	mu    sync.Mutex
	times map[int][]float64 // milliseconds, by status
}

func (f *flood) start() (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	var clients sync.WaitGroup
	for range floodClients {
		clients.Go(func() {
			for ctx.Err() == nil {
				client, began := f.gateway.Client(f.b), time.Now()
				if response, err := client.Try(f.request(client).WithContext(ctx)); err == nil {
					f.mu.Lock()
					f.times[response.Status] = append(f.times[response.Status], time.Since(began).Seconds()*1000)
					f.mu.Unlock()
				}
				time.Sleep(floodPause)
			}
		})
	}
	return func() {
		cancel()
		clients.Wait()
	}
}

func BenchmarkFloods(b *testing.B) {
	s := newSubject(b, harness.Config{Providers: []*harness.Provider{harness.NewProvider(b, "google")}}, proxying(b))
	s.Start()
	visitors := s.signIn(b)
	contenders, floods := []contender{{name: "no flood", port: s.Port, visitors: visitors}}, map[string]*flood{}
	for name, request := range map[string]func(*harness.Client) *http.Request{
		"wrong passwords": func(c *harness.Client) *http.Request {
			body := fmt.Sprintf(`{"email": "%s@example.com", "password": "wrong"}`, secret.NewToken())
			return c.Request(http.MethodPost, "/auth/login", strings.NewReader(body), harness.Header("Content-Type", "application/json"))
		},
		"random cookies": func(c *harness.Client) *http.Request {
			return c.Request(http.MethodGet, "/", nil, harness.Header("Cookie", "gatehouse=gth_"+secret.NewToken()))
		},
		"abandoned provider sign-ins": func(c *harness.Client) *http.Request { return c.Request(http.MethodGet, "/auth/google/start", nil) },
	} {
		floods[name] = &flood{b: b, gateway: s.Gateway, request: request, times: map[int][]float64{}}
		contenders = append(contenders, contender{name: name, port: s.Port, visitors: visitors, beside: floods[name].start})
	}
	printFootprint(b, s.Gateway, "before")
	compareOver(b, 3, 5, contenders) // long enough for the queues to fill
	for _, name := range slices.Sorted(maps.Keys(floods)) {
		for status, times := range floods[name].times {
			fmt.Printf("%s: %d answered %d, in ms: %s\n", name, len(times), status, spread("%.0f", times))
		}
	}
	printFootprint(b, s.Gateway, "after")
}

func printFootprint(b *testing.B, g *harness.Gateway, when string) {
	admin := harness.NewClient(b, "http://"+g.AdminAddr)
	admin.Get("/debug/pprof/heap?gc=1").Expect(http.StatusOK)
	var process struct {
		Memstats struct{ HeapAlloc, Sys int64 }
	}
	admin.Get("/debug/vars").Expect(http.StatusOK).JSON(&process)
	fmt.Printf("%s: %d MB of live heap, %d MB from the system", when, process.Memstats.HeapAlloc>>20, process.Memstats.Sys>>20)
	if file, err := os.Stat(filepath.Join(g.DataDir, boltdb.FileName)); err == nil {
		fmt.Printf(", %d KB of database", file.Size()>>10)
	}
	fmt.Println()
}
