// Package backup is the format of a backup, which is the same for every store:
// gzip over JSON lines, with a header, a record on each line, and their count.
package backup

import (
	"bufio"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/transfer"
)

const (
	format = 1
	// maxLine is far above the largest user.
	maxLine = 8 << 20
)

type header struct {
	Format int       `json:"gatehouseBackup"`
	MadeAt time.Time `json:"madeAt"`
	Site   string    `json:"site"`
}

type line struct {
	transfer.Record
	// End is on the last line, and counts the records.
	End *int `json:"end,omitempty"`
}

// Contents describes a backup.
type Contents struct {
	MadeAt time.Time `json:"madeAt"`
	Site   string    `json:"site"`
	Users  int       `json:"users"`
	Orgs   int       `json:"organizations"`
	Events int       `json:"events"`
}

// Write writes the records that walk hands over.
func Write(to io.Writer, site string, now time.Time, walk func(add func(transfer.Record) error) error) error {
	packed, _ := gzip.NewWriterLevel(to, gzip.BestSpeed) // it fails only for an unknown level
	lines, count := json.NewEncoder(packed), 0
	if err := lines.Encode(header{format, now.UTC().Truncate(time.Second), site}); err != nil {
		return err
	}
	err := walk(func(record transfer.Record) error {
		count++
		return lines.Encode(record)
	})
	if err != nil {
		return err
	}
	return errors.Join(lines.Encode(line{End: &count}), packed.Close())
}

// Read hands over each record with its size in bytes. Damage may show only at
// the end, so read a backup through once before acting on it.
func Read(from io.Reader, take func(record transfer.Record, size int) error) (contents Contents, _ error) {
	unpacked, err := gzip.NewReader(from)
	if err != nil {
		return contents, errors.New("it is not a Gatehouse backup; for an export, use auth import")
	}
	lines := bufio.NewScanner(unpacked)
	lines.Buffer(nil, maxLine)
	var head header
	switch {
	case !lines.Scan() || json.Unmarshal(lines.Bytes(), &head) != nil || head.Format < 1:
		return contents, errors.New("it is not a Gatehouse backup, or is damaged")
	case head.Format > format:
		return contents, fmt.Errorf("it is a backup in format %d, and this release reads format %d; upgrade Gatehouse", head.Format, format)
	}
	contents = Contents{MadeAt: head.MadeAt, Site: head.Site}
	for count := 0; lines.Scan(); count++ {
		var next line
		if json.Unmarshal(lines.Bytes(), &next) != nil || next.Kind() == "" {
			// Reading past the end checks gzip's checksum.
			if next.End != nil && *next.End == count && !lines.Scan() && lines.Err() == nil {
				return contents, nil
			}
			break
		}
		contents.count(next.Record)
		if err := take(next.Record, len(lines.Bytes())); err != nil {
			return contents, err
		}
	}
	return contents, errors.Join(errors.New("the backup is damaged or cut short"), lines.Err())
}

func (c *Contents) count(record transfer.Record) {
	switch {
	case record.User != nil:
		c.Users++
	case record.Org != nil:
		c.Orgs++
	case record.Event != nil:
		c.Events++
	}
}
