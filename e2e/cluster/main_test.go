// Package cluster tests several nodes of the built binary, and breaks what they stand on.
// By default each test is short; -full, which make chaos passes, runs it at full size.
package cluster

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/gatehouse/gatehouse/e2e/harness"
	"github.com/gatehouse/gatehouse/internal/adminrpc"
	"github.com/gatehouse/gatehouse/internal/standin/idp"
	"github.com/gatehouse/gatehouse/internal/testserver"
)

var (
	full = flag.Bool("full", false, "run the tests at full size")
	seed = flag.Uint64("seed", 1, "the seed of the tests' choices")
)

func TestMain(m *testing.M) { harness.Main(m) }

const (
	password    = "a long walk along the harbour wall at dusk"
	newPassword = "seven kettles whistling in the boathouse"
)

func size(short, long int) int {
	if *full {
		return long
	}
	return short
}

// sideBySide lets short tests overlap. Full ones need the machine to themselves.
func sideBySide(t *testing.T) {
	if !*full {
		t.Parallel()
	}
}

func random(stream int) *rand.Rand { return rand.New(rand.NewPCG(*seed, uint64(stream))) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// A cluster is identical nodes behind one address.
type cluster struct {
	url      string
	nodes    []*node
	redis    *testserver.RedisServer
	postgres *testserver.PostgresServer
	google   *harness.Provider
	mailbox  *harness.Mailbox
	people   atomic.Int64
}

// A node has its own way to each store.
type node struct {
	*harness.Gateway
	toRedis, toPostgres *testserver.Relay
}

func startCluster(t *testing.T, nodes int) *cluster {
	c := newCluster(t)
	c.redis = testserver.Redis(t)
	for range nodes {
		toRedis := testserver.NewRelay(t, c.redis.Addr())
		c.addNode(t, "redis://"+toRedis.Addr()).toRedis = toRedis
	}
	return c
}

func newCluster(t *testing.T) *cluster {
	c := &cluster{
		url:      fmt.Sprint("http://localhost:", testserver.FreePort(t)),
		postgres: testserver.Postgres(t), google: harness.NewProvider(t, "google"), mailbox: harness.NewMailbox(t),
	}
	c.google.AllowRedirect(c.url + "/auth/google/callback")
	return c
}

func (c *cluster) addNode(t *testing.T, redisURL string) *node {
	n := &node{toPostgres: testserver.NewRelay(t, c.postgres.Addr())}
	n.Gateway = harness.Start(t, harness.Config{
		PublicURL: c.url, Providers: []*harness.Provider{c.google},
		Site: "gatehouse {\nassertion\n}\nrespond \"user={header.X-User} roles={header.X-User-Roles} {header.X-User-Assertion}\"",
		Options: fmt.Sprintf("signup open\nsecret %s\nredis %s\npostgres %s\n%s", harness.Secret, redisURL,
			strings.Replace(c.postgres.URL(), c.postgres.Addr(), n.toPostgres.Addr(), 1), c.mailbox.Options()),
	})
	c.nodes = append(c.nodes, n)
	return n
}

// visitor returns a client whose every request goes to the next of these nodes.
func (c *cluster) visitor(t testing.TB, nodes ...*node) *harness.Client {
	client := harness.NewClient(t, c.url)
	transport := client.HTTP.Transport.(*http.Transport)
	dial, turn := transport.DialContext, new(atomic.Int64)
	transport.DialContext = func(ctx context.Context, network, _ string) (net.Conn, error) {
		return dial(ctx, network, fmt.Sprint("localhost:", nodes[int(turn.Add(1))%len(nodes)].Port))
	}
	return client
}

// A person is signed in.
type person struct {
	*harness.Client
	email, token string
}

func (c *cluster) newcomer(t testing.TB, nodes ...*node) person {
	return c.signIn(t, fmt.Sprintf("person%d@example.com", c.people.Add(1)), nodes...)
}

// signIn goes through Google, which costs no hash.
func (c *cluster) signIn(t testing.TB, email string, nodes ...*node) person {
	t.Helper()
	client := c.visitor(t, nodes...)
	client.SignInWith(c.google, googler(email)).ExpectRedirect("/")
	return person{client, email, client.Cookie("gatehouse")}
}

func googler(email string) idp.Person { return idp.Person{Subject: "google-" + email, Email: email} }

// auth runs a command that must work.
func auth(t testing.TB, g *harness.Gateway, args ...string) string {
	t.Helper()
	result := g.Auth(args...)
	if result.ExitCode != 0 {
		t.Fatalf("auth %q ended with status %d: %s", args, result.ExitCode, result.Stderr)
	}
	return result.Stdout
}

// operate asks a node what a command would, without the cost of starting one.
func operate[In, Out any](t testing.TB, n *node, op adminrpc.Op[In, Out], in In) Out {
	t.Helper()
	out, err := op.Call(t.Context(), n, in)
	must(t, err)
	return out
}

// Post implements adminrpc.Conn.
func (n *node) Post(_ context.Context, operation string, request []byte) (io.ReadCloser, error) {
	const anyInstallation = "{}"
	response, err := keptAlive.Post("http://"+n.AdminAddr+"/gatehouse/"+operation, "application/json", strings.NewReader(anyInstallation+string(request)))
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

func (p person) ref() adminrpc.UserRef { return adminrpc.UserRef{User: p.email} }

// tokenIn returns the token of the first link in a text that has one.
func tokenIn(text string) string {
	for word := range strings.FieldsSeq(text) {
		if link, err := url.Parse(word); err == nil && link.Query().Has("token") {
			return link.Query().Get("token")
		}
	}
	return ""
}
