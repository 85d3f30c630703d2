package gate_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/quic-go/quic-go"
	"github.com/quic-go/quic-go/http3"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

const (
	streamingSite = `
		gatehouse {
			require /admin/* {
				role admin
			}
		}
		handle /download {
			root {$DIR}
			file_server
		}
		handle {
			reverse_proxy {$APP}
		}`
	downloadSize = 1 << 30
)

// streams are what one session has open.
type streams struct {
	socket *websocket.Conn
	bodies []io.Reader
}

// eachProtocol returns transports for HTTP/1, 2 and 3, which each end a request in their own way.
func eachProtocol(t *testing.T, first *http.Transport) []http.RoundTripper {
	second := first.Clone()
	second.ForceAttemptHTTP2 = true
	third := &http3.Transport{
		TLSClientConfig: first.TLSClientConfig.Clone(),
		Dial: func(ctx context.Context, address string, secure *tls.Config, config *quic.Config) (*quic.Conn, error) {
			_, port, _ := net.SplitHostPort(address)
			return quic.DialAddr(ctx, "127.0.0.1:"+port, secure, config)
		},
	}
	t.Cleanup(func() { _ = third.Close() })
	return []http.RoundTripper{first, second, third}
}

func openStreams(t *testing.T, client *harness.Client, folder string, paths ...string) streams {
	t.Helper()
	s := streams{socket: client.WebSocket(folder + "/socket")}
	s.echo(t)
	for i, transport := range eachProtocol(t, client.HTTP.Transport.(*http.Transport)) {
		over := http.Client{Transport: transport, Jar: client.HTTP.Jar, Timeout: client.HTTP.Timeout}
		for _, path := range append(paths, folder+"/events") {
			response, err := over.Do(client.Request(http.MethodGet, path, nil))
			check(t, err)
			t.Cleanup(func() { _ = response.Body.Close() })
			harness.Equal(t, response.StatusCode, http.StatusOK)
			harness.Equal(t, response.ProtoMajor, i+1)
			s.bodies = append(s.bodies, response.Body)
		}
	}
	return s
}

func (s streams) echo(t testing.TB) {
	t.Helper()
	err := s.socket.Write(t.Context(), websocket.MessageText, []byte("hello"))
	if err == nil {
		_, _, err = s.socket.Read(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
}

// expectCut waits for the socket first, so that a download is still stalled on its reader when it is cut.
func (s streams) expectCut(t *testing.T) {
	t.Helper()
	expectClosed(t, s.socket)
	for _, body := range s.bodies {
		if n, err := io.Copy(io.Discard, body); err == nil || os.IsTimeout(err) || n >= downloadSize {
			t.Errorf("a stream ended after %d bytes with %v, want it cut", n, err)
		}
	}
}

func expectClosed(t testing.TB, socket *websocket.Conn) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testserver.Patience)
	defer cancel()
	if _, _, err := socket.Read(ctx); err == nil || errors.Is(err, context.DeadlineExceeded) {
		t.Fatalf("the socket is still open: %v", err)
	}
}

func TestRevocationEndsOpenStreams(t *testing.T) {
	t.Parallel()
	harness.EachStore(t, func(t *testing.T, store harness.Store) {
		g := harness.Start(t, harness.Config{Site: streamingSite, Store: store, HTTPS: true})
		download := filepath.Join(g.Dir, "download")
		check(t, errors.Join(os.WriteFile(download, nil, 0o600), os.Truncate(download, downloadSize)))
		g.AddUser(admin, password, "--role", "admin")
		leaving, staying := signedIn(t, g, admin), signedIn(t, g, admin)
		cookie := "__Host-gatehouse=" + leaving.Cookie("__Host-gatehouse")
		left, stayed := openStreams(t, leaving, "", "/download"), openStreams(t, staying, "/admin")

		leaving.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
		left.expectCut(t)
		leaving.Get("/", harness.Header("Cookie", cookie)).Expect(http.StatusUnauthorized)
		stayed.echo(t)

		g.Reload() // a request outlives the config that let it in
		stayed = streams{socket: staying.WebSocket("/admin/socket"), bodies: stayed.bodies}
		g.Auth("user", "set", admin, "--remove-role", "admin").OK()
		stayed.expectCut(t)

		if store == harness.Redis {
			unvouched := openStreams(t, staying, "")
			g.Redis.Pause()
			unvouched.expectCut(t)
			g.Redis.Resume()
		}
	})
}

// BenchmarkStreamEnd reports how long a WebSocket outlives the answer to a sign-out.
func BenchmarkStreamEnd(b *testing.B) {
	g := harness.Start(b, harness.Config{Store: harness.Redis})
	g.AddUser(ana, password)
	var longest time.Duration
	for b.Loop() {
		client := g.Client(b)
		client.SignIn(ana, password)
		socket := client.WebSocket("/")
		client.PostJSON("/auth/logout", nil).Expect(http.StatusNoContent)
		answered := time.Now()
		expectClosed(b, socket)
		longest = max(longest, time.Since(answered))
	}
	b.ReportMetric(float64(longest.Milliseconds()), "ms-longest")
}
