// Package harness runs the built gatehouse binary for end-to-end tests, and
// visits it with an HTTP client or a real browser. Whatever goes wrong fails the
// test, so call its methods from the test's own goroutine.
//
// GATEHOUSE_BIN names a binary to test in place of a fresh build.
// GATEHOUSE_SCREENSHOTS names a folder for screenshots.
package harness

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/inbox"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// Main is the body of a package's TestMain. It closes the shared browsers.
func Main(m *testing.M) {
	defer closeBrowsers()
	m.Run()
}

// Root is the folder that holds go.mod.
func Root(t testing.TB) string {
	t.Helper()
	root, err := findRoot()
	must(t, err)
	return root
}

var findRoot = sync.OnceValues(func() (string, error) {
	out, err := exec.Command("go", "env", "GOMOD").Output()
	return filepath.Dir(strings.TrimSpace(string(out))), err
})

// Binary is the path of the gatehouse binary, which is built on first use.
func Binary(t testing.TB) string {
	t.Helper()
	if path := os.Getenv("GATEHOUSE_BIN"); path != "" {
		return path
	}
	return Build(t, "gatehouse")
}

var builds sync.Map // command name → func() (string, error)

// Build builds a folder of cmd once per run, with the race detector if the
// tests have it, and returns the binary's path.
func Build(t testing.TB, command string) string {
	t.Helper()
	root := Root(t)
	once, _ := builds.LoadOrStore(command, sync.OnceValues(func() (string, error) { return build(root, command) }))
	path, err := once.(func() (string, error))()
	must(t, err)
	return path
}

// build writes to the same place each run, so Go links only after a change.
func build(root, command string) (string, error) {
	dir := filepath.Join(root, "bin", "e2e")
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	lock, err := os.Open(dir)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	// Another package's tests may be building too.
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}

	path, cgo := filepath.Join(dir, command), "CGO_ENABLED=0"
	args := []string{"build", "-trimpath", "-buildvcs=false", "-ldflags=-w"}
	if underRace() {
		path, cgo, args = path+"-race", "CGO_ENABLED=1", append(args, "-race")
	}
	cmd := testserver.Command("go", append(args, "-o", path, "./cmd/"+command)...)
	cmd.Dir, cmd.Env = root, append(os.Environ(), cgo)
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("building cmd/%s: %w\n%s", command, err, out)
	}
	return path, nil
}

func underRace() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// A Mailbox is an inbox with a plain SMTP listener in front of it.
type Mailbox struct {
	*inbox.Inbox
	SMTP *inbox.SMTPServer
}

// NewMailbox starts a Mailbox for this test.
func NewMailbox(t testing.TB) *Mailbox {
	t.Helper()
	box := inbox.New()
	server, err := box.ListenSMTP(inbox.SMTPOptions{Addr: testserver.FreeAddr(t)})
	must(t, err)
	t.Cleanup(server.Stop)
	return &Mailbox{Inbox: box, SMTP: server}
}

// Options are the lines for Config.Options that send a gateway's mail here.
func (m *Mailbox) Options() string {
	return "mail smtp " + m.SMTP.URL() + "\nmail_from \"Acme <noreply@example.com>\"\n"
}

// Wait returns the next message for an address.
func (m *Mailbox) Wait(t testing.TB, address string) inbox.Message {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testserver.Patience)
	defer cancel()
	message, err := m.Next(ctx, address)
	must(t, err)
	return message
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
