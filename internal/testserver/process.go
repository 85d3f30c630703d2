package testserver

import (
	"bytes"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"
	"time"
)

// Patience is how long to wait for something that should happen at once. It
// allows for a busy machine under the race detector.
const Patience = 60 * time.Second

// Tool returns the path of the first of these programs that is installed. A
// missing tool fails the test: a skip would hide that nothing was checked.
// With -short, which must need only Go, the test is skipped whatever is installed.
func Tool(t testing.TB, names ...string) string {
	t.Helper()
	if testing.Short() {
		t.Skipf("-short leaves out tests that need one of %q", names)
	}
	for _, name := range names {
		// Debian keeps servers in /usr/sbin, which is not on a user's PATH.
		for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	t.Fatalf("none of %q is installed: run scripts/install-tools", names)
	return ""
}

// Eventually polls until done reports true, and fails the test after Patience.
func Eventually(t testing.TB, what string, done func() bool) {
	t.Helper()
	for deadline := time.Now().Add(Patience); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %s for %s", Patience, what)
		}
	}
}

// Command is exec.Command for a child in a process group of its own that, on
// Linux, dies with the test binary even when that panics or times out.
func Command(path string, args ...string) *exec.Cmd {
	cmd := exec.Command(path, args...)
	cmd.SysProcAttr = childAttributes()
	cmd.WaitDelay = 5 * time.Second
	return cmd
}

// Output collects what processes write, and can be read while they run.
type Output struct {
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (o *Output) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.Write(p)
}

func (o *Output) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.buffer.String()
}

// A Process is a started child.
type Process struct {
	cmd    *exec.Cmd
	exited chan struct{}
}

// Start starts a Command. The caller sees to it that Kill is called.
func Start(t testing.TB, cmd *exec.Cmd) *Process {
	t.Helper()
	if err := cmd.Start(); err != nil {
		t.Fatalf("starting %s: %v", cmd.Path, err)
	}
	p := &Process{cmd: cmd, exited: make(chan struct{})}
	go func() {
		_ = cmd.Wait()
		close(p.exited)
	}()
	return p
}

// Signal signals the process, if it still runs.
func (p *Process) Signal(signal os.Signal) { _ = p.cmd.Process.Signal(signal) }

// ID is the process's id.
func (p *Process) ID() int { return p.cmd.Process.Pid }

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// ExitCode waits for the process to end. It is -1 after a fatal signal.
func (p *Process) ExitCode() int {
	<-p.exited
	return p.cmd.ProcessState.ExitCode()
}

// Kill ends the process and its children without warning, and waits for it.
func (p *Process) Kill() {
	if !p.Exited() {
		_ = syscall.Kill(-p.cmd.Process.Pid, syscall.SIGKILL)
		p.Signal(syscall.SIGKILL)
	}
	<-p.exited
}

// startListener starts a server, and waits until it listens on a loopback port.
func startListener(t testing.TB, name string, cmd *exec.Cmd, port int) {
	t.Helper()
	var output Output
	cmd.Stdout, cmd.Stderr = &output, &output
	process := Start(t, cmd)
	Eventually(t, name+" to listen", func() bool {
		if process.Exited() {
			t.Fatalf("%s ended:\n%s", name, &output)
		}
		connection, err := net.Dial("tcp", loopback(port))
		return err == nil && connection.Close() == nil
	})
}
