package gate_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

// After a byte too many, Go's server stops watching the connection, and so does not notice that it is closed.
func TestASignOutEndsAQuietRequestAtTheAppToo(t *testing.T) {
	t.Parallel()
	var waiting atomic.Int32
	app := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		waiting.Add(1)
		defer waiting.Add(-1)
		<-r.Context().Done()
	}))
	t.Cleanup(app.Close)
	t.Cleanup(app.CloseClientConnections)
	g := harness.Start(t, harness.Config{Site: "gatehouse\nreverse_proxy " + app.Listener.Addr().String()})
	g.AddUser(ana, password)
	client := signedIn(t, g, ana)

	conn, err := net.Dial("tcp", "127.0.0.1:"+strconv.Itoa(g.Port))
	check(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "GET / HTTP/1.1\r\nHost: localhost:%d\r\nCookie: gatehouse=%s\r\n\r\n", g.Port, client.Cookie("gatehouse"))
	testserver.Eventually(t, "the request to reach the app", func() bool { return waiting.Load() == 1 })
	fmt.Fprint(conn, "\r\n")

	client.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
	testserver.Eventually(t, "the app's request to end", func() bool { return waiting.Load() == 0 })
}
