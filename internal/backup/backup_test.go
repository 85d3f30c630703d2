package backup

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
)

const (
	format1Header = `{"gatehouseBackup":1,"madeAt":"2026-03-01T12:00:00Z","site":"https://example.com"}`
	org           = `{"org":{"createdAt":"2026-03-01T12:00:00Z","id":"acme","name":"Acme","plan":{"seats":3}}}`
)

func pack(lines ...string) []byte {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = io.WriteString(writer, strings.Join(lines, "\n")+"\n")
	_ = writer.Close()
	return packed.Bytes()
}

func TestABackupIsWrittenInFormat1WithItsUnknownFields(t *testing.T) {
	lines := []string{format1Header, org, `{"end":1}`}
	var written bytes.Buffer
	err := Write(&written, "https://example.com", time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC), func(add func(transfer.Record) error) error {
		_, err := Read(bytes.NewReader(pack(lines...)), func(record transfer.Record, _ int) error { return add(record) })
		return err
	})
	unpacked, gzipErr := gzip.NewReader(&written)
	if err := errors.Join(err, gzipErr); err != nil {
		t.Fatal(err)
	}
	if got, err := io.ReadAll(unpacked); err != nil || string(got) != strings.Join(lines, "\n")+"\n" {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestWhatANewerReleaseWroteIsReadOrRefusedByName(t *testing.T) {
	const client, unknownKind = `{"client":{"id":"wiki"}}`, `a kind of record that this release does not know ("client"); restore it with`
	badChecksum := pack(format1Header, client, `{"end":1}`)
	badChecksum[len(badChecksum)-5]++
	for name, c := range map[string]struct {
		backup []byte
		want   string
	}{
		"newer, and allows this release": {pack(`{"gatehouseBackup":2,"oldestFormat":1}`, org, `{"end":1,"sum":1}`), "<nil>"},
		"newer":                          {pack(`{"gatehouseBackup":99}`, `{"end":0}`), "format 99, and this release reads format 1"},
		"newer, and needs a newer":       {pack(`{"gatehouseBackup":3,"oldestFormat":2}`, `{"end":0}`), "format 3, and"},
		"an unknown kind":                {pack(format1Header, client, org, `{"end":2}`), unknownKind},
		"one beside a known kind":        {pack(format1Header, `{"org":{},"client":{}}`, `{"end":1}`), unknownKind},
		"a setting with more to it":      {pack(format1Header, `{"setting":{"name":"a","ttl":1}}`, `{"end":1}`), `a setting with "ttl"`},
		"damage that looks like a kind":  {badChecksum, "damaged"},
		"a wrong count":                  {pack(format1Header, org, `{"end":2}`), "damaged"},
		"a record after the end":         {pack(format1Header, `{"end":0}`, org), "damaged"},
		"an empty record":                {pack(format1Header, `{}`, `{"end":1}`), "damaged"},
	} {
		_, err := Read(bytes.NewReader(c.backup), func(transfer.Record, int) error { return nil })
		if got := fmt.Sprint(err); !strings.Contains(got, c.want) || strings.Contains(got, "damaged") != (c.want == "damaged") {
			t.Errorf("%s: got %v; want %q", name, err, c.want)
		}
	}
}
