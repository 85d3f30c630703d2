// Package userfile reads users out of other systems' exports, as people really
// save them, and writes exports that it reads back.
package userfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"iter"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/maintenance"
)

// Options holds what a file cannot say about itself. The zero value suits most.
type Options struct {
	// Format is csv, json, jsonl or htpasswd.
	Format   string
	Encoding string
	// Map gives the column of a field, or nothing to leave the field out.
	Map map[string]string
	// Attributes holds columns to keep, each as COLUMN or NAME=COLUMN.
	Attributes []string
	// Providers renames providers. An empty new name leaves that provider's linked identities out.
	Providers map[string]string
	// Domain turns htpasswd's user names into email addresses.
	Domain string
	// DateOrder is dmy or mdy.
	DateOrder      string
	AssumeVerified bool
	DropBadHashes  bool
}

// A Layout is how a file is being read.
type Layout struct {
	Format   string `json:"format"`
	Encoding string `json:"encoding"`
	// Holds is "users", or "links" for a file of linked identities only.
	Holds   string      `json:"holds"`
	Mapping []ColumnUse `json:"mapping"`
	Ignored []string    `json:"ignoredColumns"`
	// Assumptions are for the operator to check.
	Assumptions []string `json:"assumptions"`
}

// A ColumnUse says what a column is read as.
type ColumnUse struct {
	Column string `json:"column"`
	Field  string `json:"field"`
}

// A Row is one user, or their linked identities, or a Problem that rejects the row.
type Row struct {
	maintenance.ImportRow
	Line    int
	Problem error
	Notes   []string
}

// A record is a row's cells, in the order of its format's columns.
type record struct {
	line    int
	cells   []string
	problem error
}

type format interface {
	describe() string
	columns() []string
	// records yields an error only last, and only if the file cannot be read on.
	records() iter.Seq2[record, error]
}

// A File is an export whose layout is known.
type File struct {
	Layout Layout

	options        Options
	source         *source
	format         format
	mapping        *mapping
	attributeNames []string
	providers      map[string]string
}

// Open finds out what a file is. It holds no more than a row in memory, here or later.
func Open(content io.ReaderAt, size int64, options Options) (_ *File, err error) {
	if !slices.Contains([]string{"", "dmy", "mdy"}, options.DateOrder) {
		return nil, errors.New("--date-order is dmy or mdy")
	}
	f := &File{options: options, providers: map[string]string{}}
	if f.source, err = openSource(io.NewSectionReader(content, 0, size), options.Encoding); err != nil {
		return nil, err
	}
	if f.format, err = f.findFormat(); err != nil {
		return nil, err
	}
	if len(f.format.columns()) == 0 {
		return nil, errors.New("it holds no JSON object with a user in it")
	}
	if f.mapping, err = newMapping(f.format.columns(), options); err != nil {
		return nil, err
	}
	for from, to := range options.Providers {
		f.providers[strings.ToLower(from)] = to
	}
	f.attributeNames = slices.Sorted(maps.Keys(f.mapping.attributes))
	f.Layout = f.describe()
	return f, nil
}

func (f *File) findFormat() (format, error) {
	head, err := f.source.open().Peek(headSize)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	head = bytes.TrimLeft(head, " \t\n\uFEFF")
	named := f.options.Format
	switch {
	case !slices.Contains([]string{"", "csv", "json", "jsonl", "htpasswd"}, named):
		return nil, errors.New("--format is csv, json, jsonl or htpasswd")
	case len(head) == 0:
		return nil, errors.New("it is empty")
	case named == "htpasswd":
		return htpasswd{f.source, f.options.Domain}, nil
	case strings.HasPrefix(named, "json"), named == "" && startsLikeJSON(head):
		return openJSON(f.source, head, named == "jsonl")
	}
	found, err := findHeader(f.source, f.countKnownColumns)
	switch {
	case err != nil:
		return nil, err
	case found != nil:
		return found, nil
	case bytes.Contains(head, []byte("\n{")), bytes.Contains(head, []byte("\n[")):
		return nil, errors.New("it looks like JSON with something else before it; remove that")
	case named == "" && htpasswdLine.Match(head):
		return htpasswd{f.source, f.options.Domain}, nil
	}
	return nil, fmt.Errorf("none of its first %d lines is a header with a column such as email; add one, or name the column with --map email=COLUMN", maxTitleLines)
}

// startsLikeJSON is false for a title in brackets, such as [Users].
func startsLikeJSON(head []byte) bool {
	rest := bytes.TrimSpace(head[1:])
	return head[0] == '{' || (head[0] == '[' && (len(rest) == 0 || bytes.ContainsAny(rest[:1], "{[]")))
}

func (f *File) countKnownColumns(names []string) (known int) {
	chosen := slices.Collect(maps.Values(f.options.Map))
	for _, name := range names {
		if isKnownColumn(name) || (name != "" && slices.ContainsFunc(chosen, func(column string) bool { return normalise(column) == normalise(name) })) {
			known++
		}
	}
	return known
}

func (f *File) describe() Layout {
	layout := Layout{Format: f.format.describe(), Encoding: f.source.name, Holds: "users", Mapping: []ColumnUse{}, Ignored: []string{}, Assumptions: []string{}}
	for column, name := range f.mapping.names {
		uses := f.mapping.use[column]
		for _, attribute := range f.attributeNames {
			if use := "attribute " + attribute; slices.Contains(f.mapping.attributes[attribute], column) && !strings.Contains(uses, use) {
				uses = strings.TrimPrefix(uses+", "+use, ", ")
			}
		}
		if uses != "" {
			layout.Mapping = append(layout.Mapping, ColumnUse{name, uses})
		} else if name != "" {
			layout.Ignored = append(layout.Ignored, name)
		}
	}
	assume := func(applies bool, assumption string) {
		if applies {
			layout.Assumptions = append(layout.Assumptions, assumption)
		}
	}
	if f.mapping.identitiesOnly {
		layout.Holds = "links"
	}
	assume(f.source.guessed, "It is not UTF-8, and is read as Windows-1252. If that is wrong, name its encoding with --encoding.")
	assume(!f.mapping.identitiesOnly && !f.mapping.has(fieldVerified), "It has no verification column, so its users count as verified.")
	assume(f.mapping.has(fieldVerified) && f.options.AssumeVerified, "All its users count as verified, whatever it says.")
	assume(!f.mapping.has(fieldID), "It has no id column, so its users get new ids.")
	for _, name := range layout.Ignored {
		words := normalise(name)
		if !f.HoldsUsers() || besideAFlag.MatchString(words) {
			continue
		}
		assume(blocksSignIn.MatchString(words), fmt.Sprintf("The column %s is ignored, so it blocks nobody from signing in. If it should, give --map 'disabled=%[1]s' or --map 'deleted=%[1]s'.", name))
		assume(verifies.MatchString(words) && !f.mapping.has(fieldVerified), fmt.Sprintf("If the column %s says who is verified, give --map 'verified=%[1]s'.", name))
	}
	return layout
}

// These match the normalised names of columns that it may be unsafe to ignore.
var (
	blocksSignIn = regexp.MustCompile(`deleted|disabled|banned|locked|suspended|archived|removed|deactivated|inactive`)
	verifies     = regexp.MustCompile(`verifi|confirm|activated|validated`)
	besideAFlag  = regexp.MustCompile(`(token|code|reason|by|byid|sentat)$|phone`)
)

// Rows reads the file from its start. An error is the last thing that it yields.
func (f *File) Rows() iter.Seq2[Row, error] {
	return func(yield func(Row, error) bool) {
		for next, err := range f.format.records() {
			if err == nil && len(f.format.columns()) != len(f.mapping.names) {
				err = errors.New("the file changed while it was being read")
			}
			if err != nil {
				yield(Row{}, err)
				return
			}
			if !yield(f.read(next), nil) {
				return
			}
		}
	}
}

// HoldsUsers is false for a file of linked identities only.
func (f *File) HoldsUsers() bool { return !f.mapping.identitiesOnly }

// Progress says how far Rows has come, from 0 to 1.
func (f *File) Progress() float64 { return f.source.progress() }
