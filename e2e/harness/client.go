package harness

import (
	"bufio"
	"bytes"
	"context"
	"crypto/tls"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"runtime"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/gatehouse/gatehouse/internal/testserver"
)

const maxRedirects = 15

// A Client is one visitor: it keeps cookies and follows no redirect unless
// asked. A target is a path, or a whole URL on loopback or *.localhost.
type Client struct {
	// HTTP is for streams.
	HTTP *http.Client
	// Source is the address the client connects from. On Linux, where all of
	// 127.0.0.0/8 is loopback, each client starts with one of its own.
	Source string

	t    testing.TB
	base string
}

var clientCount atomic.Uint32

// NewClient returns a visitor whose paths are under base.
func NewClient(t testing.TB, base string) *Client {
	c := &Client{Source: "127.0.0.1", t: t, base: base}
	if n := clientCount.Add(1); runtime.GOOS == "linux" {
		c.Source = fmt.Sprintf("127.1.%d.%d", n/250%250, n%250+1)
	}
	jar, _ := cookiejar.New(nil)
	c.HTTP = &http.Client{
		Jar:           jar,
		Timeout:       testserver.Patience,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
		Transport: &http.Transport{
			DialContext:     c.dial,
			TLSClientConfig: &tls.Config{InsecureSkipVerify: true},
			// A kept connection would race with restarts and reloads.
			DisableKeepAlives: true,
		},
	}
	return c
}

func (c *Client) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, port, _ := net.SplitHostPort(address)
	if strings.HasSuffix("."+host, ".localhost") {
		host = "127.0.0.1"
	}
	if !net.ParseIP(host).IsLoopback() {
		return nil, fmt.Errorf("tests stay on loopback, and %s is not on it", host)
	}
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.ParseIP(c.Source)}}
	return dialer.DialContext(ctx, network, net.JoinHostPort(host, port))
}

// An Option changes a request before it is sent.
type Option func(*http.Request)

// Header sets a header, or removes it when given no value. The name is sent as
// spelt, so only the canonical spelling replaces a header the client has set.
func Header(name string, values ...string) Option {
	return func(r *http.Request) {
		r.Header[name] = values
		if name == "Host" && len(values) > 0 {
			r.Host = values[0]
		}
	}
}

// Bearer sends a token in the Authorization header.
func Bearer(token string) Option { return Header("Authorization", "Bearer "+token) }

func asNavigation(site string) Option {
	return func(r *http.Request) {
		r.Header.Set("Accept", "text/html,application/xhtml+xml,*/*;q=0.8")
		r.Header.Set("Sec-Fetch-Mode", "navigate")
		r.Header.Set("Sec-Fetch-Dest", "document")
		r.Header.Set("Sec-Fetch-Site", site)
		if r.Method == http.MethodPost {
			r.Header.Set("Origin", r.URL.Scheme+"://"+r.URL.Host)
		}
	}
}

// Request builds a request for Do or Try.
func (c *Client) Request(method, target string, body io.Reader, options ...Option) *http.Request {
	c.t.Helper()
	if strings.HasPrefix(target, "/") {
		target = c.base + target
	}
	request, err := http.NewRequestWithContext(c.t.Context(), method, target, body)
	must(c.t, err)
	for _, option := range options {
		option(request)
	}
	return request
}

// Try sends a request and reads the whole answer. It never fails the test, so
// any goroutine may call it.
func (c *Client) Try(request *http.Request) (*Response, error) {
	response, err := c.HTTP.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return readResponse(c.t, request, response)
}

// Do is Try for a request that must be answered.
func (c *Client) Do(request *http.Request, options ...Option) *Response {
	c.t.Helper()
	for _, option := range options {
		option(request)
	}
	response, err := c.Try(request)
	must(c.t, err)
	return response
}

// Get asks as a program does.
func (c *Client) Get(target string, options ...Option) *Response {
	c.t.Helper()
	return c.Do(c.Request(http.MethodGet, target, nil), options...)
}

// Navigate asks as a browser does when an address is typed.
func (c *Client) Navigate(target string, options ...Option) *Response {
	c.t.Helper()
	return c.Do(c.Request(http.MethodGet, target, nil, asNavigation("none")), options...)
}

// PostForm posts as a browser does from a page of the same origin.
func (c *Client) PostForm(target string, form url.Values, options ...Option) *Response {
	c.t.Helper()
	return c.Do(c.Request(http.MethodPost, target, strings.NewReader(form.Encode()),
		asNavigation("same-origin"), Header("Content-Type", "application/x-www-form-urlencoded")), options...)
}

// Fields is the usual body for PostJSON.
type Fields map[string]string

// PostJSON posts as a program does. A nil body is sent as {}.
func (c *Client) PostJSON(target string, body any, options ...Option) *Response {
	c.t.Helper()
	if body == nil {
		body = Fields{}
	}
	encoded, err := json.Marshal(body)
	must(c.t, err)
	return c.Do(c.Request(http.MethodPost, target, bytes.NewReader(encoded),
		Header("Content-Type", "application/json"), Header("Accept", "application/json")), options...)
}

// Delete asks as a program does.
func (c *Client) Delete(target string, options ...Option) *Response {
	c.t.Helper()
	return c.Do(c.Request(http.MethodDelete, target, nil, Header("Accept", "application/json")), options...)
}

// WithPassword signs in by password and returns the session's bearer token.
func (c *Client) SignIn(email, password string) string {
	c.t.Helper()
	var answer struct{ Token string }
	c.PostJSON("/auth/login", Fields{"email": email, "password": password}).Expect(http.StatusOK).JSON(&answer)
	return answer.Token
}

// Follow navigates along redirects and returns the first answer that is not one.
func (c *Client) Follow(response *Response) *Response {
	c.t.Helper()
	for range maxRedirects {
		if response.Status/100 != 3 || response.Location() == "" {
			return response
		}
		next, err := response.URL.Parse(response.Location())
		must(c.t, err)
		response = c.Navigate(next.String())
	}
	c.t.Fatalf("still redirected after %d steps: %s", maxRedirects, response)
	return nil
}

// WebSocket opens a WebSocket that is closed with the test.
func (c *Client) WebSocket(target string, options ...Option) *websocket.Conn {
	c.t.Helper()
	request := c.Request(http.MethodGet, target, nil, options...)
	//nolint:bodyclose // The connection owns the body.
	conn, _, err := websocket.Dial(c.t.Context(), request.URL.String(), &websocket.DialOptions{HTTPClient: c.HTTP, HTTPHeader: request.Header})
	must(c.t, err)
	c.t.Cleanup(func() { _ = conn.CloseNow() })
	return conn
}

// Cookie is the value the client would send for a cookie at the site's root, or "".
func (c *Client) Cookie(name string) string {
	c.t.Helper()
	for _, cookie := range c.HTTP.Jar.Cookies(c.Request(http.MethodGet, "/", nil).URL) {
		if cookie.Name == name {
			return cookie.Value
		}
	}
	return ""
}

// Raw sends a request line and header lines exactly as given, adding only the
// Host and the client's cookies: for what net/http would mend or refuse to send.
func (c *Client) Raw(method, target string, headerLines ...string) *Response {
	c.t.Helper()
	root := c.Request(http.MethodGet, "/", nil).URL
	lines := []string{method + " " + target + " HTTP/1.1", "Host: " + root.Host}
	for _, cookie := range c.HTTP.Jar.Cookies(root) {
		lines = append(lines, "Cookie: "+cookie.String())
	}
	return c.RawBytes(strings.Join(append(lines, headerLines...), "\r\n") + "\r\n\r\n")
}

// RawBytes sends a whole HTTP/1 request as given.
func (c *Client) RawBytes(text string) *Response {
	c.t.Helper()
	request := c.Request(http.MethodGet, "/", nil)
	request.Method, _, _ = strings.Cut(text, " ")
	conn, err := c.dial(c.t.Context(), "tcp", request.URL.Host)
	must(c.t, err)
	defer conn.Close()
	must(c.t, conn.SetDeadline(time.Now().Add(testserver.Patience)))
	if request.URL.Scheme == "https" {
		conn = tls.Client(conn, &tls.Config{ServerName: request.URL.Hostname(), InsecureSkipVerify: true})
	}
	_, err = io.WriteString(conn, text)
	must(c.t, err)
	answer, err := http.ReadResponse(bufio.NewReader(conn), request)
	must(c.t, err)
	defer answer.Body.Close()
	response, err := readResponse(c.t, request, answer)
	must(c.t, err)
	response.asked, _, _ = strings.Cut(text, "\r\n")
	return response
}
