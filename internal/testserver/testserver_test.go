package testserver

import (
	"cmp"
	"errors"
	"net"
	"os"
	"testing"
	"time"
)

func TestFreePortsAreNotHandedOutTwice(t *testing.T) {
	seen := map[int]bool{}
	for range 400 {
		port := FreePort(t)
		if seen[port] {
			t.Fatalf("port %d came twice", port)
		}
		seen[port] = true
	}
}

// outcome records how a helper first tried to end a test.
type outcome struct {
	testing.TB
	ended string
}

func (o *outcome) Fatalf(string, ...any) { o.ended = cmp.Or(o.ended, "failed") }
func (o *outcome) Skipf(string, ...any)  { o.ended = cmp.Or(o.ended, "skipped") }

func TestAMissingToolIsSkippedOnlyInAShortRun(t *testing.T) {
	got, want := &outcome{TB: t}, "failed"
	if testing.Short() {
		want = "skipped"
	}
	Tool(got, "gatehouse-no-such-tool")
	if got.ended != want {
		t.Errorf("the test %q; want %q", got.ended, want)
	}
}

func TestRedisCanBeFlushedPausedKilledAndStarted(t *testing.T) {
	r := Redis(t)
	expect := func(command, want string) {
		t.Helper()
		if got, err := r.ask(command); got != want {
			t.Fatalf("%s answered %q, %v; want %q", command, got, err, want)
		}
	}
	expect("SET a 1", "+OK")
	r.Flush()
	expect("DBSIZE", ":0")

	r.Pause()
	Eventually(t, "a PING to go unanswered", func() bool {
		conn, err := net.Dial("tcp", r.Addr())
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		_ = conn.SetDeadline(time.Now().Add(100 * time.Millisecond))
		_, _ = conn.Write([]byte("PING\r\n"))
		_, err = conn.Read(make([]byte, 1))
		return errors.Is(err, os.ErrDeadlineExceeded)
	})
	r.Resume()
	expect("SET a 1", "+OK")

	r.Kill()
	if _, err := r.ask("PING"); err == nil {
		t.Fatal("a killed server answered")
	}
	r.Start()
	expect("DBSIZE", ":0")
}
