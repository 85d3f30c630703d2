package userfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"unicode/utf8"
)

// maxDepth is how far nested objects become columns, such as services.password.bcrypt.
const maxDepth = 3

type object = map[string]json.RawMessage

// A jsonFile holds objects: one a line, one after another, or in an array.
type jsonFile struct {
	source *source
	byLine bool
	// arrayAt is the number of tokens up to and with the array's bracket, if there is an array.
	arrayAt int
	names   []string
	index   map[string]int
}

// openJSON reads the whole file once, since any object may bring a new column.
func openJSON(source *source, head []byte, byLine bool) (*jsonFile, error) {
	j := &jsonFile{source: source, index: map[string]int{}, arrayAt: findArray(head)}
	j.byLine = byLine || (j.arrayAt == 0 && hasObjectLines(head))
	for _, err := range j.records() {
		if err != nil {
			return nil, err
		}
		if len(j.names) > maxColumns {
			return nil, fmt.Errorf("its objects have more than %d different keys", maxColumns)
		}
	}
	return j, nil
}

// hasObjectLines looks at two lines, so that a damaged first one is rejected like any other.
func hasObjectLines(head []byte) bool {
	first, rest, _ := bytes.Cut(bytes.TrimSpace(head), []byte("\n"))
	second, _, _ := bytes.Cut(bytes.TrimLeft(rest, "\n"), []byte("\n"))
	return json.Valid(first) || (bytes.HasPrefix(second, []byte("{")) && json.Valid(second))
}

// findArray finds the rows in [...] and in {"users": [...]}.
func findArray(head []byte) (tokens int) {
	decoder := json.NewDecoder(bytes.NewReader(head))
	if first, _ := decoder.Token(); first == json.Delim('[') {
		return 1
	}
	for tokens = 3; decoder.More(); tokens += 2 {
		token, _ := decoder.Token()
		key, _ := token.(string)
		value, err := decoder.Token()
		if _, nested := value.(json.Delim); err != nil || nested || isKnownColumn(key) {
			if value == json.Delim('[') && slices.Contains([]string{"users", "accounts", "data", "rows", "items", "records"}, normalise(key)) {
				return tokens
			}
			break
		}
	}
	return 0
}

func (j *jsonFile) columns() []string { return j.names }

func (j *jsonFile) describe() string {
	if j.byLine {
		return "JSON Lines"
	}
	return "JSON"
}

func (j *jsonFile) records() iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		read := j.readStream
		if j.byLine {
			read = j.readLines
		}
		if err := read(func(next record) bool { return yield(next, nil) }); err != nil {
			yield(record{}, err)
		}
	}
}

func (j *jsonFile) readLines(yield func(record) bool) error {
	text := &lines{reader: j.source.open()}
	for next, ok := text.next(); ok; next, ok = text.next() {
		found := record{line: next.number, problem: errTooLong}
		if !next.tooLong {
			if trim(next.text) == "" {
				continue
			}
			found = j.read(next.number, []byte(strings.TrimSuffix(trim(next.text), ",")))
		}
		if !yield(found) {
			return nil
		}
	}
	return text.err
}

// A meter counts lines, and stops a value that has no end from filling memory.
type meter struct {
	io.Reader
	lines, allowance int
}

func (m *meter) Read(p []byte) (int, error) {
	if m.allowance <= 0 {
		return 0, errTooLong
	}
	n, err := m.Reader.Read(p[:min(len(p), 4096)])
	m.lines += bytes.Count(p[:n], []byte("\n"))
	m.allowance -= n
	return n, err
}

func (j *jsonFile) readStream(yield func(record) bool) error {
	read := &meter{Reader: j.source.open(), lines: 1, allowance: maxRecord}
	decoder := json.NewDecoder(read)
	var ahead bytes.Buffer
	lineNow := func() int {
		ahead.Reset()
		_, _ = ahead.ReadFrom(decoder.Buffered())
		return read.lines - bytes.Count(ahead.Bytes(), []byte("\n"))
	}
	broken := func(err error) error {
		if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
			err = errors.New("the file ends too early")
		}
		return fmt.Errorf("the JSON is broken at or after line %d: %w", lineNow(), err)
	}
	for range j.arrayAt {
		if _, err := decoder.Token(); err != nil {
			return broken(err)
		}
	}
	for ; decoder.More(); read.allowance = maxRecord {
		var raw json.RawMessage
		if err := decoder.Decode(&raw); err != nil {
			return broken(err)
		}
		if !yield(j.read(lineNow()-bytes.Count(raw, []byte("\n")), raw)) {
			return nil
		}
	}
	if err := finishStream(decoder, min(j.arrayAt, 2)); err != nil {
		return broken(err)
	}
	return nil
}

// finishStream checks that the open brackets are closed and that nothing follows them, since further rows would be lost unnoticed.
func finishStream(decoder *json.Decoder, open int) error {
	for open > 0 {
		switch token, err := decoder.Token(); {
		case err != nil:
			return err
		case token == json.Delim('['), token == json.Delim('{'):
			open++
		case token == json.Delim(']'), token == json.Delim('}'):
			open--
		}
	}
	if _, err := decoder.Token(); !errors.Is(err, io.EOF) {
		return errors.New("there is more after the end")
	}
	return nil
}

func (j *jsonFile) read(number int, raw []byte) record {
	var members object
	if !utf8.Valid(raw) {
		return record{line: number, problem: errNotUTF8}
	}
	if err := json.Unmarshal(raw, &members); err != nil || members == nil {
		return record{line: number, problem: errors.New("it is not a whole JSON object")}
	}
	found := record{line: number, cells: make([]string, len(j.names))}
	j.flatten(&found, "", members, 1)
	return found
}

func (j *jsonFile) flatten(into *record, prefix string, members object, depth int) {
	for _, key := range slices.Sorted(maps.Keys(members)) {
		text, nested := scalar(members[key])
		if nested != nil && depth < maxDepth && normalise(key) != normalise(exportedAttributes) {
			j.flatten(into, prefix+key+".", nested, depth+1)
			// An object in a column such as deleted is kept, so that the row is rejected. Ignoring it could let a deleted user sign in.
			if !controlsSignIn(prefix + key) {
				continue
			}
		}
		column, known := j.index[prefix+key]
		if !known {
			column = len(j.names)
			j.index[prefix+key] = column
			j.names = append(j.names, prefix+key)
			into.cells = append(into.cells, "")
		}
		into.cells[column] = text
	}
}

// scalar returns a value as text, a number to its last digit. An array stays
// JSON, and so does an object, whose members are returned too.
func scalar(raw json.RawMessage) (text string, members object) {
	switch {
	case len(raw) == 0, string(raw) == "null":
		return "", nil
	case raw[0] == '"' && !bytes.ContainsRune(raw, '\\'):
		return trim(string(raw[1 : len(raw)-1])), nil
	case raw[0] == '"':
		_ = json.Unmarshal(raw, &text) // it was checked with its object
		return trim(text), nil
	case raw[0] != '{':
		return string(raw), nil
	}
	_ = json.Unmarshal(raw, &members)
	for _, wrapper := range []string{"$oid", "$date", "$uuid", "$numberLong", "$numberInt", "$numberDouble", "$numberDecimal", "_seconds"} {
		// Only $date wraps another wrapper. Following more would cost a pass over the row for each.
		if inner, is := members[wrapper]; is && bytes.Count(inner, []byte("{")) <= 1 {
			return scalar(inner)
		}
	}
	return string(raw), members
}
