package userfile

import (
	"errors"
	"iter"
	"regexp"
	"strings"
)

// An htpasswd file has lines of user:hash.
type htpasswd struct {
	source *source
	domain string
}

var htpasswdLine = regexp.MustCompile(`\A(\s*#.*\n)*\s*[^\s:,;"]+ *: *\S`)

func (htpasswd) describe() string  { return "htpasswd" }
func (htpasswd) columns() []string { return []string{"id", "email", "password"} }

func (h htpasswd) records() iter.Seq2[record, error] {
	return func(yield func(record, error) bool) {
		text := &lines{reader: h.source.open()}
		for next, ok := text.next(); ok; next, ok = text.next() {
			entry := trim(next.text)
			if (entry != "" || next.tooLong) && !strings.HasPrefix(entry, "#") && !yield(h.read(next.number, entry), nil) {
				return
			}
		}
		if text.err != nil {
			yield(record{}, text.err)
		}
	}
}

// read keeps a user name as the id, since the app knew them by it. An email address can change, and makes a poor id.
func (h htpasswd) read(number int, entry string) record {
	user, rest, _ := strings.Cut(entry, ":")
	hash, _, _ := strings.Cut(rest, ":")
	user, hash = trim(user), trim(hash)
	switch {
	case user == "" || hash == "":
		return record{line: number, problem: errors.New("it is not of the form user:hash")}
	case strings.Contains(user, "@"):
		return record{line: number, cells: []string{"", user, hash}}
	case h.domain == "":
		return record{line: number, problem: errors.New("the user name is not an email address; --domain example.com makes one of it")}
	}
	return record{line: number, cells: []string{user, user + "@" + h.domain, hash}}
}
