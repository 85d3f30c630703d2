package command

import (
	"bufio"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"golang.org/x/term"

	"github.com/gatehouse/gatehouse/internal/adminrpc"
)

// alignedRows is how many rows of a table are held back to line their columns up.
const alignedRows = 1000

// escapeControls replaces the characters that a terminal would act on with \u escapes. Inside JSON, the result means the same.
func escapeControls(text string) string {
	acts := func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) }
	text = strings.ToValidUTF8(text, "\uFFFD")
	if !strings.ContainsFunc(text, acts) {
		return text
	}
	var safe []byte
	for _, r := range text {
		if acts(r) {
			safe = fmt.Appendf(safe, `\u%04x`, r)
		} else {
			safe = append(safe, string(r)...)
		}
	}
	return string(safe)
}

func writeJSON[T any](to io.Writer, value T, then string) error {
	encoded, err := json.Marshal(value)
	if err == nil {
		_, err = io.WriteString(to, escapeControls(string(encoded))+then)
	}
	return err
}

// terminal returns a stream's file descriptor, if it is a terminal.
func terminal[Stream any](stream Stream) (descriptor int, is bool) {
	file, isFile := any(stream).(*os.File)
	if !isFile {
		return 0, false
	}
	descriptor = int(file.Fd())
	return descriptor, term.IsTerminal(descriptor)
}

type table struct {
	out  *tabwriter.Writer
	rows int
}

func newTable(to io.Writer) *table { return &table{out: tabwriter.NewWriter(to, 0, 0, 2, ' ', 0)} }

func (t *table) row(cells ...string) {
	for i, cell := range cells {
		cells[i] = cmp.Or(escapeControls(cell), "-")
	}
	fmt.Fprintln(t.out, strings.Join(cells, "\t"))
	t.rows++
	if t.rows%alignedRows == 0 {
		t.flush()
	}
}

func (t *table) flush() { _ = t.out.Flush() }

// list prints an operation's answers as a JSON array, or as a table.
func list[In, Out any](r *Run, op adminrpc.Op[In, Out], in In, heading []string, cells func(Out) []string) error {
	out := bufio.NewWriter(r.stdout)
	rows := newTable(out)
	separator := "[\n"
	err := op.Each(r.ctx, r, in, func(item Out) error {
		if r.json {
			_, _ = out.WriteString(separator)
			separator = ",\n"
			return writeJSON(out, item, "")
		}
		if rows.rows == 0 {
			rows.row(heading...)
		}
		rows.row(cells(item)...)
		return nil
	})
	switch {
	case err != nil: // leave the array open, so that a partial list cannot be mistaken for a whole one
	case r.json && separator == "[\n":
		_, _ = out.WriteString("[]\n")
	case r.json:
		_, _ = out.WriteString("\n]\n")
	case rows.rows == 0:
		rows.row(heading...)
	}
	rows.flush()
	return errors.Join(err, out.Flush())
}

func formatTime(at time.Time) string {
	if at.IsZero() {
		return ""
	}
	return at.UTC().Format(time.RFC3339)
}

func yesNo(yes bool) string {
	if yes {
		return "yes"
	}
	return "no"
}
