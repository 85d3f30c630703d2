package portal

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"unicode/utf8"
)

const maxBody = 64 << 10

// queryFields are the only fields that a POST may send in its URL. Others, such as passwords, must be in the body.
var queryFields = []string{"rd", "token", "invite"}

// decode reads a form or JSON into a struct of strings, by their JSON names.
func decode[T any](rc *requestContext) (fields T, err error) {
	rc.r.Body = http.MaxBytesReader(rc.w, rc.r.Body, maxBody)
	values := url.Values{}
	for name, value := range rc.params {
		if rc.isRead() || slices.Contains(queryFields, name) {
			values[name] = value
		}
	}
	var body []byte
	switch media := mediaType(rc.r); {
	case rc.isRead(): // a GET or HEAD has only its query
	case media == jsonType:
		body, err = io.ReadAll(rc.r.Body)
	case media == formType:
		err = rc.r.ParseForm()
	case media == "multipart/form-data":
		err = rc.r.ParseMultipartForm(maxBody) //nolint:gosec // the body is bounded above
	case rc.r.ContentLength > 0:
		return fields, errMediaType
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return fields, errTooLarge
	}
	maps.Copy(values, rc.r.PostForm)
	rc.params = values
	if err != nil || !utf8.Valid(body) {
		return fields, errMalformed
	}
	if err := fill(&fields, values); err != nil {
		return fields, err
	}
	err = fillFromJSON(&fields, body)
	return fields, err
}

func fill[T any](fields *T, values url.Values) error {
	flat := map[string]string{}
	for name := range values {
		if strings.HasPrefix(name, "{") {
			return errMediaType // JSON that was sent as a form, as curl does unless told otherwise
		}
		flat[name] = values.Get(name)
		if !utf8.ValidString(flat[name]) {
			return errMalformed
		}
	}
	encoded, err := json.Marshal(flat)
	if err != nil {
		return err
	}
	return fillFromJSON(fields, encoded)
}

func fillFromJSON[T any](fields *T, body []byte) error {
	body = bytes.TrimPrefix(body, []byte("\ufeff"))
	if len(bytes.TrimSpace(body)) == 0 {
		return nil
	}
	err := json.Unmarshal(body, fields)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return fieldError{name: wrong.Field}
	}
	if err != nil {
		return errMalformed
	}
	return nil
}

// withForm decodes the request's fields for a handler.
func withForm[T any](handle func(*requestContext, T) error) handler {
	return func(rc *requestContext) error {
		fields, err := decode[T](rc)
		if err != nil {
			return err
		}
		return handle(rc, fields)
	}
}
