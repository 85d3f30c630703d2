package harness

import (
	"net/http"
	"reflect"
	"testing"
)

// Equal requires two values to be deeply equal.
func Equal[T any](t testing.TB, got, want T) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

// ExpectRedirect requires a 302 or 303 to exactly this location.
func (r *Response) ExpectRedirect(location string) *Response {
	r.t.Helper()
	if (r.Status != http.StatusFound && r.Status != http.StatusSeeOther) || r.Location() != location {
		r.t.Fatalf("want a redirect to %s from %s", location, r)
	}
	return r
}

// ExpectError requires a JSON error with this status and code, and a message.
func (r *Response) ExpectError(status int, code string) *Response {
	r.t.Helper()
	var answer struct{ Error, Message string }
	r.Expect(status).JSON(&answer)
	if answer.Error != code || answer.Message == "" {
		r.t.Fatalf("want the error %s, with a message, from %s", code, r)
	}
	return r
}
