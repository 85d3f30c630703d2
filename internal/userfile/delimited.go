package userfile

import (
	"errors"
	"fmt"
	"iter"
	"regexp"
	"slices"
	"strings"
)

const (
	// maxTitleLines is how far down the header may be.
	maxTitleLines = 50
	// maxRecordLines bounds how far a stray quote is followed.
	maxRecordLines = 1000
)

var delimiterNames = map[string]string{",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}

var errQuote = errors.New("a quoted cell is not closed where it should be")

// A delimited file is CSV, with commas, semicolons, tabs or bars. Package csv is not used: it would either refuse a quote inside an
// unquoted cell, or let one stray quote swallow the following rows without reporting them.
type delimited struct {
	source     *source
	delimiter  string
	headerLine int
	header     []string
}

// findHeader takes the line and the delimiter that give the most known columns.
func findHeader(source *source, score func(names []string) int) (*delimited, error) {
	var best *delimited
	bestScore := 0
	text := &lines{reader: source.open()}
	for next, ok := text.next(); ok && next.number <= maxTitleLines; next, ok = text.next() {
		for _, delimiter := range []string{",", ";", "\t", "|"} {
			names, err := splitCells(next.text, delimiter, func() (string, bool) { return "", false })
			for len(names) > 0 && names[len(names)-1] == "" {
				names = names[:len(names)-1]
			}
			if err != nil || len(names) > maxColumns || slices.ContainsFunc(names, looksLikeData) {
				continue
			}
			if found := score(names); found > bestScore {
				best, bestScore = &delimited{source, delimiter, next.number, names}, found
			}
		}
		if best != nil && strings.Contains(next.text, "@") && next.number > best.headerLine && len(best.header) > 1 {
			break // the rows have begun
		}
	}
	return best, text.err
}

// looksLikeData keeps a row of data from being taken for the header. Headers are printed, and a row may hold a password hash.
func looksLikeData(cell string) bool {
	return strings.Index(cell, "@") > 0 || strings.Count(cell, "$") > 1
}

func (d *delimited) describe() string  { return "CSV with " + delimiterNames[d.delimiter] }
func (d *delimited) columns() []string { return d.header }

func (d *delimited) records() iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		text := &lines{reader: d.source.open()}
		for first, ok := text.next(); ok; first, ok = text.next() {
			if first.number <= d.headerLine {
				continue
			}
			if next, isRow := d.read(first, text); isRow && !yield(next, nil) {
				return
			}
		}
		if text.err != nil {
			yield(record{}, text.err)
		}
	}
}

// read returns the record that starts at a line. If that is broken, the lines after it are read afresh.
func (d *delimited) read(first line, text *lines) (_ record, isRow bool) {
	if first.tooLong {
		return record{line: first.number, problem: errTooLong}, true
	}
	var taken []line
	size := len(first.text)
	cells, err := splitCells(first.text, d.delimiter, func() (string, bool) {
		next, ok := text.next()
		if ok {
			taken = append(taken, next)
			size += len(next.text)
		}
		return next.text, ok && !next.tooLong && size <= maxRecord && len(taken) < maxRecordLines
	})
	filled := func(cell string) bool { return cell != "" }
	width := len(d.header)
	switch {
	case err != nil: // the row is rejected below
	case !slices.ContainsFunc(cells, filled), len(cells) >= width && slices.Equal(cells[:width], d.header):
		return record{}, false
	case len(cells) < width && isRemark(first.text):
		text.takeBack(taken)
		return record{}, false
	case len(cells) < width || slices.ContainsFunc(cells[width:], filled):
		err = fmt.Errorf("it has %d cells, and the header has %d", len(cells), width)
	}
	if err != nil {
		text.takeBack(taken)
		return record{line: first.number, problem: err}, true
	}
	for i, cell := range cells {
		cells[i] = unescapeFormula(cell)
	}
	return record{line: first.number, cells: cells}, true
}

// isRemark matches a comment, a code fence, and the rule and the count that psql prints around its rows.
var isRemark = regexp.MustCompile("^(#[^@]*|[-+`]+|\\(\\d+ rows?\\))$").MatchString

// splitCells returns trimmed cells. It asks for more lines while a quoted cell is open.
func splitCells(text, delimiter string, more func() (string, bool)) (cells []string, _ error) {
	for found := true; found; {
		var cell, between string
		quoted, isQuoted := strings.CutPrefix(strings.TrimLeft(text, " "), `"`)
		if !isQuoted {
			cell, text, found = strings.Cut(text, delimiter)
			cells = append(cells, trim(cell))
			continue
		}
		cell, text, isQuoted = readQuoted(quoted, more)
		between, text, found = strings.Cut(text, delimiter)
		if !isQuoted || trim(between) != "" {
			return nil, errQuote
		}
		cells = append(cells, trim(cell))
	}
	return cells, nil
}

func readQuoted(text string, more func() (string, bool)) (cell, rest string, closed bool) {
	var content strings.Builder
	for {
		part, rest, found := strings.Cut(text, `"`)
		content.WriteString(part)
		switch {
		case !found:
			if text, found = more(); !found {
				return "", "", false
			}
			content.WriteByte('\n')
		case strings.HasPrefix(rest, `"`):
			content.WriteByte('"')
			text = rest[1:]
		default:
			return content.String(), rest, true
		}
	}
}

// A spreadsheet may split a cell again at any delimiter, so a formula can start after one too.
var (
	formulaStart = regexp.MustCompile(`(^|[;\t\n])(['" ]*[=+\-@])`)
	escapedStart = regexp.MustCompile(`(^|[;\t\n])'(['" ]*[=+\-@])`)
	// textFormula is how people keep a spreadsheet from rounding a long number.
	textFormula = regexp.MustCompile(`^="([^"]*)"$`)
)

// escapeFormula puts an apostrophe before text that a spreadsheet would run as a formula, or that an import would read as null.
func escapeFormula(cell string) string {
	if isNull(strings.TrimLeft(cell, "'")) {
		return "'" + cell
	}
	return formulaStart.ReplaceAllString(cell, "$1'$2")
}

// unescapeFormula undoes escapeFormula.
func unescapeFormula(cell string) string {
	switch {
	case isNull(cell):
		return ""
	case isNull(strings.TrimLeft(cell, "'")):
		return cell[1:]
	case strings.HasPrefix(cell, `="`):
		return textFormula.ReplaceAllString(cell, "$1")
	case strings.Contains(cell, "'"):
		return escapedStart.ReplaceAllString(cell, "$1$2")
	}
	return cell
}
