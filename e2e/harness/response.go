package harness

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/standin/sampleapp"
)

// A Response is an answer, read to its end.
type Response struct {
	Status  int
	Header  http.Header
	Cookies []*http.Cookie
	Body    string
	URL     *url.URL // what was asked for

	t     testing.TB
	asked string
}

func readResponse(t testing.TB, request *http.Request, response *http.Response) (*Response, error) {
	body, err := io.ReadAll(response.Body)
	return &Response{
		Status: response.StatusCode, Header: response.Header, Cookies: response.Cookies(),
		Body: string(body), URL: request.URL, t: t, asked: request.Method + " " + request.URL.String(),
	}, err
}

func (r *Response) String() string {
	return fmt.Sprintf("%s: %d %s\n%.2000s", r.asked, r.Status, r.Location(), r.Body)
}

// Location is the Location header, as sent.
func (r *Response) Location() string { return r.Header.Get("Location") }

// Expect requires this status, and these parts in the body.
func (r *Response) Expect(status int, parts ...string) *Response {
	r.t.Helper()
	if r.Status != status {
		r.t.Fatalf("want status %d from %s", status, r)
	}
	for _, part := range parts {
		if !strings.Contains(r.Body, part) {
			r.t.Fatalf("want %q in %s", part, r)
		}
	}
	return r
}

// JSON decodes the body.
func (r *Response) JSON(into any) {
	r.t.Helper()
	if err := json.Unmarshal([]byte(r.Body), into); err != nil {
		r.t.Fatalf("%v in %s", err, r)
	}
}

// Echo requires that the sample app answered, and returns what it was sent.
func (r *Response) Echo() sampleapp.Echo {
	r.t.Helper()
	var echo sampleapp.Echo
	r.Expect(http.StatusOK, `"bodySHA256"`).JSON(&echo)
	return echo
}

// Cookie is the cookie of this name that the answer sets, or nil.
func (r *Response) Cookie(name string) *http.Cookie {
	for _, cookie := range r.Cookies {
		if cookie.Name == name {
			return cookie
		}
	}
	return nil
}
