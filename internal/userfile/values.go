package userfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"
)

var (
	errNotUTF8       = errors.New("it is not valid UTF-8; if the whole file has another encoding, name that with --encoding")
	errNotATime      = errors.New("is not a time such as 2030-01-31T09:00:00Z")
	errAmbiguousDate = errors.New("can be read day first or month first; say which with --date-order dmy or mdy")
)

func trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\u200B' || r == '\uFEFF' })
}

var lineEndsInNames = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\x1a", "", "\x00", "", "\uFEFF", "")

// tidyName makes a name the same in every format, whatever reading a text does to it.
func tidyName(name string) string { return trim(lineEndsInNames.Replace(name)) }

// isNull reports whether a cell is a database's null. "Null" does not count, because it is a surname.
func isNull(text string) bool { return text == "NULL" || text == "null" || text == `\N` }

// saysNothing is like isNull, but accepts more spellings. Use it only for cells that never hold free text.
func saysNothing(text string) bool {
	switch strings.ToLower(text) {
	case "", "null", `\n`, "(null)", "none", "nil", "undefined", "nan", "na", "n/a", "#n/a", "-":
		return true
	}
	return false
}

// parseFlag reads yes or no, also as spreadsheets translate them. A time means yes, and is returned.
func parseFlag(text, dateOrder string) (yes bool, since time.Time, _ error) {
	switch strings.ToLower(text) {
	case "true", "t", "yes", "y", "1", "1.0", "on", "wahr", "vrai", "verdadero", "ja", "oui", "sí":
		return true, since, nil
	case "false", "f", "no", "n", "0", "0.0", "off", "falsch", "faux", "falso", "nein", "non":
		return false, since, nil
	}
	since, err := parseTime(text, dateOrder)
	switch {
	case errors.Is(err, errAmbiguousDate):
		return true, time.Time{}, nil
	case err != nil:
		return false, since, errors.New("is neither yes, no nor a time")
	}
	return !since.IsZero(), since, nil
}

var (
	numericDate = regexp.MustCompile(`^(\d{1,4})([-/.])(\d{1,2})[-/.](\d{1,4})(?:[T ,]+(.*))?$`)
	// zoneName is the end of a date from JavaScript, or from Go.
	zoneName     = regexp.MustCompile(` \(.*\)$| UTC$| GMT$`)
	wordedDates  = []string{time.RFC1123Z, "Mon, 2 Jan 2006 15:04:05", "Mon Jan 2 2006 15:04:05 GMT-0700", "2 Jan 2006", "2 January 2006", "Jan 2, 2006", "January 2, 2006", "2-Jan-2006", "2-Jan-06"}
	clockLayouts = []string{"15:04:05Z07", "15:04:05", "15:04:05Z07:00", "15:04:05Z0700", "15:04:05 Z07:00", "15:04:05 Z0700", "15:04", "15:04Z07:00", "3:04:05 PM", "3:04 PM", ""}
)

// parseTime reads a time, in UTC unless it says otherwise. What databases write for "never" is the zero time.
func parseTime(text, dateOrder string) (time.Time, error) {
	if saysNothing(text) || strings.HasPrefix(text, "0000-00-00") {
		return time.Time{}, nil
	}
	at, err := time.Parse(time.RFC3339, text)
	if err != nil {
		at, err = parseOtherTime(zoneName.ReplaceAllString(text, ""), dateOrder)
	}
	switch {
	case err != nil:
		return time.Time{}, err
	case at.Unix() == 0 || at.Year() <= 1:
		return time.Time{}, nil
	case at.UTC().Year() > 9999:
		return time.Time{}, errNotATime
	}
	return at.UTC(), nil
}

func parseOtherTime(text, dateOrder string) (time.Time, error) {
	if parts := numericDate.FindStringSubmatch(text); parts != nil {
		return parseNumericDate(parts[1], parts[2], parts[3], parts[4], parts[5], dateOrder)
	}
	if number, err := strconv.ParseFloat(text, 64); err == nil {
		const spreadsheetEpoch = 25569 // 1970, in a spreadsheet's days
		switch {
		case number == 0:
			return time.Time{}, nil
		case number > 30_000 && number < 80_000:
			return time.Unix(int64((number-spreadsheetEpoch)*86400+0.5), 0), nil
		case number > 1e8 && number < 1e10:
			return time.UnixMilli(int64(number * 1000)), nil
		case number > 1e11 && number < 1e13:
			return time.UnixMilli(int64(number)), nil
		}
	}
	for _, date := range wordedDates {
		for _, clock := range clockLayouts {
			if at, err := time.Parse(strings.TrimSpace(date+" "+clock), text); err == nil {
				return at, nil
			}
		}
	}
	return time.Time{}, errNotATime
}

func parseNumericDate(first, separator, second, third, clock, order string) (at time.Time, _ error) {
	in := func(layout string) (time.Time, bool) {
		for _, clockLayout := range clockLayouts {
			if at, err := time.Parse(layout+" "+clockLayout, first+"-"+second+"-"+third+" "+clock); err == nil {
				return at, true
			}
		}
		return time.Time{}, false
	}
	if at, ok := in("2006-1-2"); len(first) == 4 && ok {
		return at, nil
	}
	year := "2006"
	if len(third) == 2 {
		year = "06"
	}
	dayFirst, isDayFirst := in("2-1-" + year)
	monthFirst, isMonthFirst := in("1-2-" + year)
	switch {
	case isDayFirst && order != "mdy" && (order == "dmy" || separator == "." || !isMonthFirst || dayFirst.Equal(monthFirst)):
		return dayFirst, nil
	case isMonthFirst && order != "dmy" && (order == "mdy" || !isDayFirst):
		return monthFirst, nil
	case isDayFirst && isMonthFirst:
		return at, errAmbiguousDate
	}
	return at, errNotATime
}

var (
	// reformatted matches 1.08E+20, 42.0 and 1,234,567.
	reformatted = regexp.MustCompile(`^(\d([.,]\d+)?[eE]\+\d+|\d[.,]\d+[eE]\d+|\d+[.,]0{1,2}|\d{1,3}([, \x{A0}\x{202F}']\d{3})+|\d{1,3}(\.\d{3}){2,})$`)
	// rounded matches a subject of Google's length that is cut to a spreadsheet's 15 digits.
	rounded  = regexp.MustCompile(`^\d{12}([1-9]\d\d|\d[1-9]\d|\d\d[1-9])0{5,7}$`)
	objectID = regexp.MustCompile(`^ObjectId\("?([0-9a-fA-F]{24})"?\)$`)
)

// parseKey reads an id or a subject, which is worthless unless every digit is right.
func parseKey(text string) (string, error) {
	if reformatted.MatchString(text) || rounded.MatchString(text) {
		return "", errors.New("is a number that a spreadsheet has reformatted or rounded; export the file again, and do not save it from a spreadsheet")
	}
	if strings.HasPrefix(text, "ObjectId(") {
		return objectID.ReplaceAllString(text, "$1"), nil
	}
	if digits, marked := strings.CutPrefix(text, "'"); marked && strings.Trim(digits, "0123456789") == "" {
		return digits, nil
	}
	return text, nil
}

// parseList reads a JSON array, a PostgreSQL array, or names between commas, semicolons or bars.
func parseList(text string) (names []string, _ error) {
	if strings.HasPrefix(text, "[") && json.Unmarshal([]byte(text), &names) == nil {
		return names, nil
	}
	if strings.Contains(text, `":`) {
		return nil, errors.New("is not a list of names")
	}
	names = nil
	for name := range strings.FieldsFuncSeq(strings.Trim(text, "[]{}"), func(r rune) bool { return strings.ContainsRune(",;|", r) }) {
		if name = strings.Trim(name, `"' `); name != "" {
			names = append(names, name)
		}
	}
	return names, nil
}

// unwrapHash drops what Spring and Django put before a hash. Django marks "no password" with !.
func unwrapHash(text string) string {
	for _, wrapper := range []string{"{bcrypt}", "{argon2}", "bcrypt$", "argon2"} {
		if hash, is := strings.CutPrefix(text, wrapper); is && strings.HasPrefix(hash, "$") {
			return hash
		}
	}
	if saysNothing(text) || unusablePassword.MatchString(text) {
		return ""
	}
	return text
}

var unusablePassword = regexp.MustCompile(`^(\*|!|![A-Za-z0-9]{40})$`)

var otherHashes = []struct {
	name string
	form *regexp.Regexp
}{
	{"Apache MD5 ($apr1$)", regexp.MustCompile(`^\$apr1\$`)},
	{"SHA-1 ({SHA})", regexp.MustCompile(`^\{S?SHA\}`)},
	{"MD5-crypt ($1$)", regexp.MustCompile(`^\$1\$`)},
	{"SHA-256-crypt ($5$)", regexp.MustCompile(`^\$5\$`)},
	{"SHA-512-crypt ($6$)", regexp.MustCompile(`^\$6\$`)},
	{"yescrypt ($y$)", regexp.MustCompile(`^\$g?y\$`)},
	{"phpass ($P$)", regexp.MustCompile(`^\$[PHS]\$`)},
	{"a flawed early bcrypt ($2$ or $2x$)", regexp.MustCompile(`^\$2x?\$`)},
	{"bcrypt over a digest of the password", regexp.MustCompile(`^(\$?bcrypt[_-]sha256|\$wp\$)`)},
	{"Argon2d", regexp.MustCompile(`^\$argon2d\$`)},
	{"PBKDF2", regexp.MustCompile(`^[${]?pbkdf2|^AQAAAA`)},
	{"scrypt", regexp.MustCompile(`^[${]?scrypt|^\$7\$|^[0-9a-f]{32}:[0-9a-f]{128}$`)},
	{"MD5", regexp.MustCompile(`^md5\$|^[[:xdigit:]]{32}$`)},
	{"SHA-1", regexp.MustCompile(`^sha1\$|^\*?[[:xdigit:]]{40}$`)},
	{"SHA-256", regexp.MustCompile(`^sha256\$|^[[:xdigit:]]{64}$`)},
	{"SHA-512", regexp.MustCompile(`^sha512\$|^[[:xdigit:]]{128}$`)},
	{"DES crypt or plain text", regexp.MustCompile(`^[./0-9A-Za-z]{13}$`)},
}

// unsupportedHash names a hash's kind, and shows nothing of it: it may be the password itself.
func unsupportedHash(hash string) error {
	kind := "plain text or an unknown kind of hash"
	for _, other := range otherHashes {
		if other.form.MatchString(hash) {
			kind = other.name
			break
		}
	}
	return fmt.Errorf("the password is stored as %s, and only bcrypt and Argon2 are supported", kind)
}
