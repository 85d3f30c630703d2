package caddymodule

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/caddyserver/caddy/v2"

	"github.com/gatehouse/gatehouse/internal/command"
)

// probeTimeout limits the requests that find and identify a gateway. Operations have no time limit.
const probeTimeout = 30 * time.Second

var errNobodyListens = errors.New("nothing listens")

// A wrongServerError reports that a server answered, but is not the gateway that the command is meant for.
type wrongServerError struct {
	address adminAddress
	reason  string
}

func (e wrongServerError) summary() string {
	return fmt.Sprintf("the server at %s was not used: %s", e.address, e.reason)
}

func (e wrongServerError) Error() string {
	return e.summary() + "; if the config needs variables, give --envfile; " +
		"else give --address alone to use that server anyway, or --offline to open the stores"
}

// An adminClient is the client of adminAPI. Caddy's own client hides why a request failed, and we need
// to know: a command may open the stores itself only after a failure to connect.
type adminClient struct {
	client  http.Client
	address adminAddress
	dial    func(context.Context) (net.Conn, error)
	origin  string
	overTCP bool
	meant   []byte
}

func newAdminClient(address adminAddress) (*adminClient, error) {
	parsed, err := caddy.ParseNetworkAddress(string(address))
	if err != nil || parsed.PortRangeSize() > 1 {
		return nil, fmt.Errorf("%q is not an admin address such as localhost:2019 or unix//run/caddy/admin.sock", address)
	}
	c := &adminClient{address: address, overTCP: !parsed.IsUnixNetwork(), origin: "http://" + parsed.JoinHostPort(0)}
	if parsed.IsUnixNetwork() {
		parsed.Host, _, _ = strings.Cut(parsed.Host, "|") // the socket's mode
		c.origin = "http://127.0.0.1"
	}
	c.dial = func(ctx context.Context) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, parsed.Network, parsed.JoinHostPort(0))
	}
	c.client.Transport = &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) { return c.dial(ctx) }}
	c.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return c, nil
}

// dialAdmin connects, and asks whether the gateway there is the one meant.
func dialAdmin(ctx context.Context, address adminAddress, wanted installation) (connection command.Connection, _ error) {
	c, err := newAdminClient(address)
	if err != nil {
		return connection, err
	}
	if c.meant, err = json.Marshal(wanted); err != nil {
		return connection, err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	greeting, err := c.Post(ctx, "", nil)
	if err != nil {
		return connection, c.classify(ctx, err)
	}
	return command.Connection{Conn: c}, greeting.Close()
}

// probe connects, and sends nothing.
func probe(ctx context.Context, address adminAddress) error {
	c, err := newAdminClient(address)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	conn, err := c.dial(ctx)
	if err != nil {
		return c.classify(ctx, err)
	}
	return conn.Close()
}

func isListening(ctx context.Context, address adminAddress) bool { return probe(ctx, address) == nil }

// runsInstallation reports whether the gateway at a listen address is the one meant.
func runsInstallation(ctx context.Context, address adminAddress, wanted installation) bool {
	_, err := dialAdmin(ctx, address, wanted)
	return err == nil
}

// classify turns a failure to connect into errNobodyListens. It keeps a timeout or a permission error, since a gateway may be there.
func (c *adminClient) classify(ctx context.Context, err error) error {
	if failure, is := errors.AsType[*net.OpError](err); is && failure.Op == "dial" && ctx.Err() == nil && !errors.Is(err, fs.ErrPermission) {
		return fmt.Errorf("%w at %s", errNobodyListens, c.address)
	}
	return err
}

// Post implements adminrpc.Conn.
func (c *adminClient) Post(ctx context.Context, operation string, body []byte) (io.ReadCloser, error) {
	return c.send(ctx, http.MethodPost, adminPrefix+operation, slices.Concat(c.meant, body))
}

func (c *adminClient) send(ctx context.Context, method, path string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, method, c.origin+path, bytes.NewReader(body))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Content-Type", adminContentType)
	if c.overTCP {
		request.Header.Set("Origin", c.origin)
	}
	response, err := c.client.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode == http.StatusOK {
		return response.Body, nil
	}
	defer response.Body.Close()
	var apiErr caddy.APIError
	if json.NewDecoder(io.LimitReader(response.Body, maxInstallationBytes)).Decode(&apiErr) != nil || apiErr.Message == "" {
		apiErr.Message = "it does not run Gatehouse, and answers " + response.Status
	}
	return nil, wrongServerError{c.address, apiErr.Message}
}
