package harness

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

// Isolate runs the body of a top-level test in a process with its own loopback, /run and /dev/shm,
// so that localhost:2019 and the sockets of the packaged services are the test's alone.
func Isolate(t *testing.T, body func()) {
	t.Helper()
	if os.Getenv(isolatedEnv) == t.Name() {
		must(t, unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""))
		must(t, unix.Mount("tmpfs", "/run", "tmpfs", 0, ""))
		must(t, unix.Mount("tmpfs", "/dev/shm", "tmpfs", 0, ""))
		raiseLoopback(t)
		body()
		return
	}
	t.Parallel()
	self, err := os.Executable()
	must(t, err)
	cmd := testserver.Command(self, "-test.v", "-test.run=^"+t.Name()+"$")
	cmd.Env = append(os.Environ(), isolatedEnv+"="+t.Name(), "GATEHOUSE_BIN="+Binary(t))
	cmd.SysProcAttr.Cloneflags = unix.CLONE_NEWUSER | unix.CLONE_NEWNET | unix.CLONE_NEWNS
	cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Getuid(), Size: 1}}
	cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getgid(), Size: 1}}
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "--- PASS: "+t.Name()) {
		t.Fatalf("in user, network and mount namespaces of its own: %v\n%s", err, out)
	}
}

func raiseLoopback(t *testing.T) {
	t.Helper()
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	must(t, err)
	defer func() { _ = unix.Close(socket) }()
	request, err := unix.NewIfreq("lo")
	must(t, err)
	request.SetUint16(unix.IFF_UP)
	must(t, unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request))
}
