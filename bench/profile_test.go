package bench_test

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
)

// profile saves the contender's CPU profile under load into bin, for go tool pprof.
func (c contender) profile(b *testing.B) {
	const seconds = 5
	admin, loaded := harness.NewClient(b, "http://"+c.admin), c.runner(b)
	request, saved := admin.Request(http.MethodGet, fmt.Sprintf("/debug/pprof/profile?seconds=%d", seconds), nil), make(chan error)
	file := filepath.Join(harness.Root(b), "bin", strings.NewReplacer("/", "-", " ", "-").Replace(b.Name()+" "+c.name)+".pprof")
	check(b, os.MkdirAll(filepath.Dir(file), 0o755))
	go func() {
		response, err := admin.Try(request)
		if err == nil {
			err = os.WriteFile(file, []byte(response.Body), 0o600)
		}
		saved <- err
	}()
	loaded.run(b, seconds)
	check(b, <-saved)
	fmt.Printf("%s: %d requests are in %s\n", c.name, loaded.sent, filepath.Join("bin", filepath.Base(file)))
}
