package userfile

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// An exported user has the columns that Open recognises without any options.
type exported struct {
	ID      account.UserID `json:"id"`
	Email   account.Email  `json:"email"`
	Name    string         `json:"name"`
	Picture string         `json:"picture"`
	// Verified is null if the email address is not verified.
	Verified   *time.Time            `json:"email_verified_at"`
	State      account.State         `json:"state"`
	CreatedAt  time.Time             `json:"created_at"`
	Hash       string                `json:"password_hash"`
	Roles      []string              `json:"roles"`
	Identities []account.IdentityKey `json:"identities"`
	Attributes map[string]string     `json:"gatehouse_attributes"`
}

var exportedColumns = []string{"id", "email", "name", "picture", "email_verified_at", "state", "created_at", "password_hash", "roles", "identities", exportedAttributes}

// A Writer writes an export.
type Writer struct {
	out    *bufio.Writer
	csv    *csv.Writer
	format string
	rows   int
}

// NewWriter starts an export as csv, json or jsonl.
func NewWriter(to io.Writer, format string) (*Writer, error) {
	w := &Writer{out: bufio.NewWriter(to), format: format}
	switch format {
	case "csv":
		w.csv = csv.NewWriter(w.out)
		return w, w.csv.Write(exportedColumns)
	case "json":
		return w, w.out.WriteByte('[')
	case "jsonl":
		return w, nil
	}
	return nil, fmt.Errorf("the format is csv, json or jsonl, not %q", format)
}

// Write adds a user.
func (w *Writer) Write(row maintenance.ImportRow) error {
	user := exported{
		ID: row.ID, Email: row.Email, Name: row.Name, Picture: row.Picture, State: row.State, CreatedAt: row.CreatedAt,
		Hash: row.PasswordHash, Roles: row.Roles, Identities: row.Identities, Attributes: row.Attributes,
	}
	if !row.VerifiedAt.IsZero() {
		user.Verified = &row.VerifiedAt
	}
	w.rows++
	if w.format == "csv" {
		return w.csv.Write(user.cells())
	}
	if w.format == "json" && w.rows > 1 {
		_ = w.out.WriteByte(',') // an error stays with the writer
	}
	return json.NewEncoder(w.out).Encode(user)
}

// cells keeps subjects inside JSON, where no spreadsheet rounds them.
func (e exported) cells() []string {
	verified := "false"
	if e.Verified != nil {
		verified = e.Verified.Format(time.RFC3339Nano)
	}
	cells := []string{
		string(e.ID), string(e.Email), tidyName(e.Name), e.Picture, verified, string(e.State),
		e.CreatedAt.Format(time.RFC3339Nano), e.Hash, strings.Join(e.Roles, ","), jsonCell(e.Identities), jsonCell(e.Attributes),
	}
	for i, cell := range cells {
		cells[i] = escapeFormula(cell)
	}
	return cells
}

func jsonCell[T []account.IdentityKey | map[string]string](value T) string {
	if len(value) == 0 {
		return ""
	}
	encoded, _ := json.Marshal(value) // strings always encode
	return string(encoded)
}

// Close ends the export.
func (w *Writer) Close() error {
	switch w.format {
	case "csv":
		w.csv.Flush()
	case "json":
		_, _ = w.out.WriteString("]\n")
	}
	return w.out.Flush()
}
