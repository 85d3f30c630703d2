package storedjson

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
	"time"
)

type key struct {
	ID string `json:"id"`
}

type part struct {
	key
	Unknown Unknown `json:"-"`
}

type whole struct {
	Name    string            `json:"name,omitempty"`
	At      time.Time         `json:"at,omitzero"`
	Labels  map[string]string `json:"labels,omitempty"`
	One     *part             `json:"one,omitempty"`
	Many    []part            `json:"many,omitempty"`
	Unknown Unknown           `json:"-"`
}

const stored = `{"at":"2026-03-01T12:00:00Z","big":12345678901234567890.10,"labels":{"a":"b"},` +
	`"many":[{"id":"a","new":1},{"id":"b"},{"id":"c","new":[3]}],"name":"ada","nothing":null,"one":{"id":"d","new":{"deep":"\u0000"}}}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func expectEncoding(t *testing.T, record whole, want string) {
	t.Helper()
	if got := string(must(Marshal(record))); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestUnknownFieldsSurviveAtEveryLevel(t *testing.T) {
	expectEncoding(t, must(Unmarshal[whole]([]byte(stored))), stored)
}

func TestUnknownFieldsGoWithTheirOwnStruct(t *testing.T) {
	record := must(Unmarshal[whole]([]byte(stored)))
	record.Name, record.At, record.Labels = "", time.Time{}, nil
	record.One, record.Many = &part{key: key{"d"}}, []part{record.Many[2], {key: key{"a"}}}
	expectEncoding(t, record, `{"big":12345678901234567890.10,"many":[{"id":"c","new":[3]},{"id":"a"}],"nothing":null,"one":{"id":"d"}}`)
}

func TestAKnownFieldInAnotherCaseDoesNotComeBack(t *testing.T) {
	record := must(Unmarshal[whole]([]byte(`{"NAME":"ada","new":1}`)))
	record.Name = ""
	expectEncoding(t, record, `{"new":1}`)
}

func TestOnlyMarshalShowsUnknownFields(t *testing.T) {
	record := must(Unmarshal[whole]([]byte(`{"new":"private","many":[{"new":"private"}]}`)))
	if shown := fmt.Sprintf("%s %+v %#v", must(json.Marshal(record)), record, record); strings.Contains(shown, "private") {
		t.Error(shown)
	}
}

func TestOtherwiseItIsEncodingJSON(t *testing.T) {
	record := whole{Name: "<a\xff>", At: time.Unix(0, 0).UTC(), Many: []part{{}}}
	expectEncoding(t, record, string(must(json.Marshal(record))))
	if got := must(Unmarshal[whole]([]byte("{\"name\":\"a\xff\"}\n"))); got.Name != "a\ufffd" {
		t.Errorf("got %q", got.Name)
	}
	for _, damaged := range []string{``, `{"name":"a"`, `{"name":"a"}x`, `{}{}`, `{}{"name":"prev"}`, `{"name":1}`, `{"new":1,"name":1}`, `[]`} {
		if _, err := Unmarshal[whole]([]byte(damaged)); err == nil {
			t.Errorf("%s was accepted", damaged)
		}
		if next := must(Unmarshal[whole]([]byte(`{"name":"next"}`))); next.Name != "next" {
			t.Errorf("after %s, the next record was %+v", damaged, next)
		}
	}
}
