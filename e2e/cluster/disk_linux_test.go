package cluster

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/boltdb"
)

func TestAFullDiskGivesAnErrorAndNoDamage(t *testing.T) {
	sideBySide(t)
	r := newCrashRig(t, harness.Embedded)
	limitFiles := func(size uint64) {
		must(t, unix.Prlimit(r.Process().ID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: size, Max: unix.RLIM_INFINITY}, nil))
	}
	var admitted []*journey
	signUp := func() *harness.Response {
		j := &journey{email: fmt.Sprintf("person%d@example.com", len(admitted)), ctx: t.Context(), client: r.Client(t)}
		if j.comeThrough(r.google) {
			j.session = j.client.Cookie("gatehouse")
			admitted = append(admitted, j)
		} else if j.refusal == nil {
			t.Fatal("the gateway did not answer")
		}
		return j.refusal
	}
	harness.Equal(t, signUp(), nil)
	file, err := os.Stat(filepath.Join(r.DataDir, boltdb.FileName))
	must(t, err)

	// First the file cannot grow; then even its own pages cannot all be written.
	for _, limit := range []int64{file.Size(), file.Size() / 4} {
		limitFiles(uint64(limit))
		refusal := signUp()
		for ; refusal == nil && len(admitted) < 2000; refusal = signUp() {
		}
		if refusal == nil || (refusal.Status != http.StatusServiceUnavailable && !strings.Contains(refusal.Location(), "error=Unavailable")) {
			t.Fatalf("on a full disk, a sign-up got %s", refusal)
		}
		expectOK(t, r.Gateway, "/", admitted[0].session)
		expectOK(t, r.Gateway, "/auth/readyz", "")
	}
	r.Log.Wait(t, "file too large")
	limitFiles(unix.RLIM_INFINITY)
	harness.Equal(t, signUp(), nil)

	r.Kill()
	inspect(t, r.Gateway, func(tx account.Tx) (errs error) {
		for _, j := range admitted {
			_, err := tx.UserByEmail(account.Email(j.email))
			errs = errors.Join(errs, err)
		}
		return errs
	})
	r.Start()
	for _, j := range admitted {
		expectOK(t, r.Gateway, "/", j.session)
	}
}
