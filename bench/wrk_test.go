// Package bench_test measures the built binary with wrk. docs/performance.md gives the method.
package bench_test

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

// setting returns a number that the environment can change.
func setting(name string, usual int) int {
	number, _ := strconv.Atoi(os.Getenv(name))
	return cmp.Or(number, usual)
}

// A visitor is a cookie, and the id that the app must be given for it.
type visitor struct {
	cookie, id string
}

// A contender is one server under test.
type contender struct {
	name string
	port int
	// admin, if set, is where its CPU profile can be had.
	admin    string
	visitors []visitor
	// anonymous says that it has no auth, and so tells the app nothing.
	anonymous bool
	// beside, if set, runs during each round.
	beside func() (stop func())
}

// request asks the app to check the identity. One with no auth sends as many bytes.
func (c contender) request(v visitor) string {
	check := "X-Expect"
	if c.anonymous {
		check = "X-Unused"
	}
	return fmt.Sprintf("GET / HTTP/1.1\r\nHost: localhost:%d\r\nCookie: %s\r\n%s: %s\r\n\r\n", c.port, v.cookie, check, v.id)
}

// With one visitor the script has no part in a request, so it costs wrk nothing.
const script = `
local requests, sent = {}, 0
function init(args)
  local file = io.open(args[1]):read("*a")
  for text in file:gmatch(".-\r\n\r\n") do requests[#requests + 1] = text end
  sent = tonumber(args[2])
end
function done(summary)
  local e = summary.errors
  print(string.format("RESULT %d %d %d %d", summary.requests, summary.duration, summary.bytes, e.connect + e.read + e.write + e.status + e.timeout))
end
`

const (
	sendOne   = `local load = init; function init(args) load(args); wrk.format = function() return requests[1] end end`
	sendByRow = `function request() sent = sent % #requests + 1; return requests[sent] end`
)

// sampleSize checks one answer in full, and returns its size on the wire.
func (c contender) sampleSize(b *testing.B) float64 {
	connection, err := net.Dial("tcp", "127.0.0.1:"+strconv.Itoa(c.port))
	check(b, err)
	defer connection.Close()
	_, err = io.WriteString(connection, c.request(c.visitors[0]))
	check(b, err)
	var wire strings.Builder
	response, err := http.ReadResponse(bufio.NewReader(io.TeeReader(connection, &wire)), nil)
	check(b, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	check(b, err)
	want := "hello " + c.visitors[0].id
	if c.anonymous {
		want = "hello "
	}
	if response.StatusCode != http.StatusOK || string(body) != want {
		b.Fatalf("%s answered:\n%s", c.name, &wire)
	}
	return float64(wire.Len())
}

// A runner runs wrk against one contender.
type runner struct {
	contender
	script, requests string
	size             float64
	sent             int
}

func (c contender) runner(b *testing.B) *runner {
	var requests strings.Builder
	for _, v := range c.visitors {
		requests.WriteString(c.request(v))
	}
	dir, sending := b.TempDir(), sendByRow
	if len(c.visitors) == 1 {
		sending = sendOne
	}
	r := &runner{contender: c, script: filepath.Join(dir, "script.lua"), requests: filepath.Join(dir, "requests"), size: c.sampleSize(b)}
	check(b, os.WriteFile(r.script, []byte(script+sending), 0o600))
	check(b, os.WriteFile(r.requests, []byte(requests.String()), 0o600))
	return r
}

// run returns requests a second. The app turns a wrong identity into an error, and
// the sizes show any answer, such as a redirect, that wrk would take for a success.
func (r *runner) run(b *testing.B, seconds int) float64 {
	if r.beside != nil {
		defer r.beside()()
	}
	output, err := testserver.Command(testserver.Tool(b, "wrk"), "-t1", "-c32", "--timeout", "10s", "-d", strconv.Itoa(seconds), "-s", r.script,
		"http://127.0.0.1:"+strconv.Itoa(r.port), "--", r.requests, strconv.Itoa(r.sent)).CombinedOutput()
	_, result, _ := strings.Cut(string(output), "RESULT")
	var requests, microseconds, bytes, failed float64
	if _, unread := fmt.Sscan(result, &requests, &microseconds, &bytes, &failed); err != nil || unread != nil {
		b.Fatalf("wrk: %v\n%s", err, output)
	}
	if perAnswer := bytes / requests; failed > 0 || requests == 0 || perAnswer < r.size-0.5 || perAnswer > r.size+0.5 {
		b.Fatalf("%s: %.0f of %.0f answers failed, and they have %.1f bytes each in place of %.0f", r.name, failed, requests, perAnswer, r.size)
	}
	r.sent += int(requests)
	return requests / microseconds * 1e6
}

func check(b *testing.B, err error) {
	b.Helper()
	if err != nil {
		b.Fatal(err)
	}
}
