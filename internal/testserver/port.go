// Package testserver starts real servers for tests, on loopback, and ends them
// with the test.
package testserver

import (
	"math/rand/v2"
	"net"
	"strconv"
	"syscall"
	"testing"
)

// Ports come from below the range that systems use for ":0" and for outgoing
// connections, so neither can take one before its server starts. Listening on a
// port's twin, portCount higher, reserves it against every other test process.
const (
	firstPort = 20000
	portCount = 5000
)

// FreePort returns a loopback port that is this test's alone until it ends.
func FreePort(t testing.TB) int {
	t.Helper()
	start := rand.IntN(portCount)
	for i := range portCount {
		port := firstPort + (start+i)%portCount
		twin, err := net.Listen("tcp", loopback(port+portCount))
		if err != nil {
			continue
		}
		if !canBind(port) {
			_ = twin.Close()
			continue
		}
		t.Cleanup(func() { _ = twin.Close() })
		return port
	}
	t.Fatalf("no free port among the %d from %d", portCount, firstPort)
	return 0
}

// canBind does not listen: a child forked meanwhile would hold the port until its exec.
func canBind(port int) bool {
	socket, err := syscall.Socket(syscall.AF_INET, syscall.SOCK_STREAM, 0)
	if err != nil {
		return false
	}
	defer func() { _ = syscall.Close(socket) }()
	syscall.CloseOnExec(socket)
	return syscall.SetsockoptInt(socket, syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1) == nil &&
		syscall.Bind(socket, &syscall.SockaddrInet4{Port: port, Addr: [4]byte{127, 0, 0, 1}}) == nil
}

// FreeAddr is FreePort as "127.0.0.1:port".
func FreeAddr(t testing.TB) string {
	t.Helper()
	return loopback(FreePort(t))
}

func loopback(port int) string { return net.JoinHostPort("127.0.0.1", strconv.Itoa(port)) }
