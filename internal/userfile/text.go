package userfile

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

const (
	// maxRecord is the longest row, in bytes.
	maxRecord = 1 << 20
	// headSize is how much is looked at to tell what a file is.
	headSize = 64 << 10
)

var errTooLong = fmt.Errorf("it is longer than %d MiB", maxRecord>>20)

// A source is a file's text, which can be read more than once.
type source struct {
	file     *io.SectionReader
	encoding encoding.Encoding
	name     string // of the encoding
	guessed  bool
	skip     int64 // the byte-order mark
}

// byteOrderMarks lists UTF-32 first: its little-endian mark starts with UTF-16's.
var byteOrderMarks = []struct {
	mark, name string
	encoding   encoding.Encoding
}{
	{"\xff\xfe\x00\x00", "UTF-32", utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)},
	{"\x00\x00\xfe\xff", "UTF-32", utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)},
	{"\xff\xfe", "UTF-16", unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)},
	{"\xfe\xff", "UTF-16", unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)},
	{"\xef\xbb\xbf", "UTF-8", encoding.Nop},
}

var notText = map[string]string{
	"PK\x03\x04":       "it is a workbook or a zip file; save the sheet as CSV, with ids and subjects as text",
	"\xd0\xcf\x11\xe0": "it is a workbook; save the sheet as CSV, with ids and subjects as text",
	"\x1f\x8b":         "it is compressed; unpack it with gunzip, or if it is a backup, use auth restore",
}

func openSource(file *io.SectionReader, named string) (*source, error) {
	head := make([]byte, min(file.Size(), 1024))
	if _, err := file.ReadAt(head, 0); err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	for magic, remedy := range notText {
		if bytes.HasPrefix(head, []byte(magic)) {
			return nil, errors.New(remedy)
		}
	}
	for _, known := range byteOrderMarks {
		if bytes.HasPrefix(head, []byte(known.mark)) {
			return &source{file: file, encoding: known.encoding, name: known.name, skip: int64(len(known.mark))}, nil
		}
	}
	if named != "" {
		chosen, err := htmlindex.Get(named)
		if err != nil {
			return nil, fmt.Errorf("%q is not an encoding such as utf-8, windows-1250 or shift_jis", named)
		}
		return &source{file: file, encoding: chosen, name: named}, nil
	}
	// Without a mark, UTF-16 shows by the zero half of each ASCII character.
	if bytes.Count(head, []byte{0}) > len(head)/4 {
		order := unicode.LittleEndian
		if bytes.IndexByte(head, 0)%2 == 0 {
			order = unicode.BigEndian
		}
		return &source{file: file, encoding: unicode.UTF16(order, unicode.IgnoreBOM), name: "UTF-16"}, nil
	}
	switch counts, err := countBytes(file); {
	case err != nil:
		return nil, err
	case counts.validSequences >= counts.invalid: // a few damaged rows are rejected, rather than all the others garbled
		return &source{file: file, encoding: encoding.Nop, name: "UTF-8"}, nil
	case counts.unwestern > counts.invalid/4:
		return nil, errors.New("it is neither UTF-8 nor, by its look, Windows-1252; name its encoding, like --encoding windows-1251, gbk or shift_jis")
	}
	return &source{file: file, encoding: charmap.Windows1252, name: "Windows-1252", guessed: true}, nil
}

type byteCounts struct {
	// validSequences counts UTF-8's characters beyond ASCII, and invalid the bytes that are no part of one.
	validSequences, invalid int
	// unwestern counts those that are rare in Western text: the third in a row, and Shift JIS's leading bytes.
	unwestern int
}

func countBytes(file io.Reader) (counts byteCounts, _ error) {
	for reader, run := bufio.NewReaderSize(file, headSize), 0; ; run++ {
		switch r, size, err := reader.ReadRune(); {
		case errors.Is(err, io.EOF):
			return counts, nil
		case err != nil:
			return counts, err
		case r < utf8.RuneSelf:
			run = 0
		case size > 1:
			counts.validSequences++
		default:
			_ = reader.UnreadRune()
			b, _ := reader.ReadByte()
			counts.invalid++
			if run >= 3 || b == 0x81 || b == 0x83 || (b >= 0x8d && b <= 0x90) {
				counts.unwestern++
			}
		}
	}
}

// open starts at the beginning, and yields UTF-8 in which lines end with \n.
func (s *source) open() *bufio.Reader {
	_, _ = s.file.Seek(s.skip, io.SeekStart) // it fails only before the start
	return bufio.NewReaderSize(transform.NewReader(s.file, transform.Chain(s.encoding.NewDecoder(), &lineEnds{})), headSize)
}

func (s *source) progress() float64 {
	at, _ := s.file.Seek(0, io.SeekCurrent)
	return float64(at) / float64(max(s.file.Size(), 1))
}

// lineEnds turns \r\n and \r into \n, and drops the Ctrl-Z that ends a DOS file.
type lineEnds struct {
	afterReturn bool
}

func (l *lineEnds) Reset() { l.afterReturn = false }

func (l *lineEnds) Transform(dst, src []byte, _ bool) (written, read int, _ error) {
	for ; read < len(src); read++ {
		if written == len(dst) {
			return written, read, transform.ErrShortDst
		}
		b, afterReturn := src[read], l.afterReturn
		l.afterReturn = b == '\r'
		if l.afterReturn {
			b = '\n'
		} else if (b == '\n' && afterReturn) || b == '\x1a' {
			continue
		}
		dst[written] = b
		written++
	}
	return written, read, nil
}

// A line is one line of text, without its end.
type line struct {
	number  int
	text    string
	tooLong bool
}

// lines reads a line at a time, and can take lines back.
type lines struct {
	reader   *bufio.Reader
	number   int
	returned []line
	// err is why the text ended, if not because the file did.
	err error
}

func (l *lines) next() (next line, ok bool) {
	if len(l.returned) > 0 {
		next, l.returned = l.returned[0], l.returned[1:]
		return next, true
	}
	text, more, err := l.reader.ReadLine()
	if more {
		text = bytes.Clone(text)
	}
	for more && err == nil {
		var rest []byte
		rest, more, err = l.reader.ReadLine()
		if len(text) <= maxRecord {
			text = append(text, rest...)
		}
	}
	if err != nil && !errors.Is(err, io.EOF) {
		l.err = err
	}
	if l.err != nil || (err != nil && len(text) == 0) {
		return line{}, false
	}
	l.number++
	if len(text) > maxRecord {
		return line{number: l.number, tooLong: true}, true
	}
	// Files that were joined have a byte-order mark at each seam.
	return line{number: l.number, text: string(bytes.TrimPrefix(text, []byte("\uFEFF")))}, true
}

func (l *lines) takeBack(taken []line) { l.returned = append(taken, l.returned...) }
