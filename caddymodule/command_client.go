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

// greetingTimeout is how long a gateway has to say that it is there. Operations have no limit.
const greetingTimeout = 30 * time.Second

var errNobodyListens = errors.New("nothing listens")

// An adminClient speaks to adminAPI. Caddy's own client hides why a request
// failed, and only a failure to connect may lead to opening the stores.
type adminClient struct {
	client  http.Client
	address string
	origin  string
	overTCP bool
	meant   []byte
}

func dialAdmin(ctx context.Context, address string, meant installation) (link command.Link, _ error) {
	parsed, err := caddy.ParseNetworkAddress(address)
	if err != nil || parsed.PortRangeSize() > 1 {
		return link, fmt.Errorf("%q is not an admin address such as localhost:2019 or unix//run/caddy/admin.sock", address)
	}
	c := &adminClient{address: address, overTCP: !parsed.IsUnixNetwork(), origin: "http://" + parsed.JoinHostPort(0)}
	if parsed.IsUnixNetwork() {
		parsed.Host, _, _ = strings.Cut(parsed.Host, "|") // the socket's mode
		c.origin = "http://127.0.0.1"
	}
	c.client.Transport = &http.Transport{DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, parsed.Network, parsed.JoinHostPort(0))
	}}
	c.client.CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	if c.meant, err = json.Marshal(meant); err != nil {
		return link, err
	}
	ctx, cancel := context.WithTimeout(ctx, greetingTimeout)
	defer cancel()
	greeting, err := c.Post(ctx, "", nil)
	if failure, is := errors.AsType[*net.OpError](err); is && failure.Op == "dial" && ctx.Err() == nil && !errors.Is(err, fs.ErrPermission) {
		return link, fmt.Errorf("%w at %s", errNobodyListens, address)
	}
	if err != nil {
		return link, err
	}
	return command.Link{Conn: c}, greeting.Close()
}

// Post implements operator.Conn.
func (c *adminClient) Post(ctx context.Context, operation string, body []byte) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.origin+adminPrefix+operation, bytes.NewReader(slices.Concat(c.meant, body)))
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
	var refusal caddy.APIError
	if json.NewDecoder(io.LimitReader(response.Body, maxInstallation)).Decode(&refusal) != nil || refusal.Message == "" {
		refusal.Message = "it does not run Gatehouse, and answers " + response.Status
	}
	return nil, fmt.Errorf("the server at %s was not used: %s; if the config needs variables, give --envfile; "+
		"else give --address alone to use that server anyway, or --offline to open the stores",
		c.address, refusal.Message)
}
