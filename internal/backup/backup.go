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
	"github.com/gatehouse/gatehouse/internal/formats"
)

// maxLine is far above the largest user.
const maxLine = 8 << 20

var errDamaged = errors.New("the backup is damaged or cut short")

// A header is the first line.
type header struct {
	Format int `json:"gatehouseBackup"`
	// Oldest is formats.Version.MinCompatible.
	Oldest int       `json:"oldestFormat,omitempty"`
	MadeAt time.Time `json:"madeAt"`
	Site   string    `json:"site"`
}

// A trailer is the last line.
type trailer struct {
	Records *int `json:"end"`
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
	if err := lines.Encode(header{Format: formats.Backup, MadeAt: now.UTC().Truncate(time.Second), Site: site}); err != nil {
		return err
	}
	err := walk(func(record transfer.Record) error {
		count++
		encoded, err := record.MarshalJSON()
		if err != nil {
			return err
		}
		_, err = packed.Write(append(encoded, '\n'))
		return err
	})
	if err != nil {
		return err
	}
	if err := lines.Encode(trailer{Records: &count}); err != nil {
		return err
	}
	return packed.Close()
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
	head, err := readHeader(lines)
	if err != nil {
		return contents, err
	}
	contents = Contents{MadeAt: head.MadeAt, Site: head.Site}
	for count := 0; lines.Scan(); count++ {
		var record transfer.Record
		err := record.UnmarshalJSON(lines.Bytes())
		if err != nil || record.Kind() == "" {
			return contents, checkEnd(lines, count, err)
		}
		contents.count(record)
		if err := take(record, len(lines.Bytes())); err != nil {
			return contents, err
		}
	}
	return contents, errors.Join(errDamaged, lines.Err())
}

func readHeader(lines *bufio.Scanner) (head header, _ error) {
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &head) != nil || head.Format < 1 {
		return head, errors.New("it is not a Gatehouse backup, or is damaged")
	}
	version := formats.Version{Format: head.Format, MinCompatible: head.Oldest}
	if err := version.Check(formats.Backup); err != nil {
		return head, fmt.Errorf("it is a backup %w", err)
	}
	return head, nil
}

// checkEnd takes over at the first line that is not a record, which should be the trailer and the last line.
func checkEnd(lines *bufio.Scanner, records int, notARecord error) error {
	var last trailer
	isTrailer := json.Unmarshal(lines.Bytes(), &last) == nil && last.Records != nil
	// Reading to the end checks gzip's checksum, which tells damage from a newer release's record.
	further := 0
	for lines.Scan() {
		further++
	}
	switch {
	case lines.Err() != nil:
		return errors.Join(errDamaged, lines.Err())
	case isTrailer && *last.Records == records && further == 0:
		return nil
	case !isTrailer && errors.Is(notARecord, transfer.ErrUnknownKind):
		return fmt.Errorf("it holds %w; restore it with the release that made it, or a newer one", notARecord)
	}
	return errDamaged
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
