package testserver

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"
)

// A RedisServer is a real redis-server that keeps nothing on disk.
type RedisServer struct {
	t       testing.TB
	port    int
	args    []string
	process *Process
}

// Redis starts a server for this test. Args are further redis-server options.
func Redis(t testing.TB, args ...string) *RedisServer {
	t.Helper()
	r := &RedisServer{t: t, port: FreePort(t)}
	r.args = append([]string{
		"--bind", "127.0.0.1", "--port", strconv.Itoa(r.port),
		"--dir", t.TempDir(), "--save", "", "--appendonly", "no",
	}, args...)
	t.Cleanup(r.Kill)
	r.Start()
	return r
}

// Addr is the server's host and port.
func (r *RedisServer) Addr() string { return loopback(r.port) }

// URL is the server's redis:// address.
func (r *RedisServer) URL() string { return "redis://" + r.Addr() }

// Start brings a killed server back, empty, on the same port.
func (r *RedisServer) Start() {
	r.t.Helper()
	if r.process != nil && !r.process.Exited() {
		r.t.Fatal("redis-server is already running")
	}
	var output Output
	cmd := Command(Tool(r.t, "redis-server"), r.args...)
	cmd.Stdout, cmd.Stderr = &output, &output
	r.process = Start(r.t, cmd)
	Eventually(r.t, "redis-server to answer", func() bool {
		if r.process.Exited() {
			r.t.Fatalf("redis-server ended:\n%s", &output)
		}
		reply, _ := r.ask("PING")
		return reply == "+PONG" || strings.HasPrefix(reply, "-NOAUTH")
	})
}

// Kill ends the server at once; connections are then refused.
func (r *RedisServer) Kill() {
	if r.process != nil {
		r.process.Kill()
	}
}

// Pause freezes the server: connections stay open and get no answer.
func (r *RedisServer) Pause() { r.process.Signal(syscall.SIGSTOP) }

// Resume undoes Pause.
func (r *RedisServer) Resume() { r.process.Signal(syscall.SIGCONT) }

// Flush empties the server and leaves its connections open.
func (r *RedisServer) Flush() {
	r.t.Helper()
	r.Do("FLUSHALL")
}

// Do runs a command that must work, and returns a reply of one line or one string.
func (r *RedisServer) Do(command string) string {
	r.t.Helper()
	reply, err := r.ask(command)
	if err != nil || strings.HasPrefix(reply, "-") {
		r.t.Fatalf("%s answered %q, %v", command, reply, err)
	}
	return reply
}

func (r *RedisServer) ask(command string) (string, error) {
	conn, err := net.Dial("tcp", r.Addr())
	if err != nil {
		return "", err
	}
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(Patience))
	if _, err := fmt.Fprintf(conn, "%s\r\n", command); err != nil {
		return "", err
	}
	reader := bufio.NewReader(conn)
	reply, err := reader.ReadString('\n')
	var length int
	if _, other := fmt.Sscanf(reply, "$%d", &length); other != nil || length < 0 {
		return strings.TrimSpace(reply), err
	}
	text := make([]byte, length)
	_, err = io.ReadFull(reader, text)
	return string(text), err
}
